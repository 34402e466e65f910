"""Speed and memory of ingest and training. Run each part on an otherwise idle machine."""

import cProfile
import multiprocessing
import os
import pstats
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import big_inputs
from measure import Measured, measure
from recordings import parser

from arrhy.methods.catalogue import DEFAULT_METHOD, METHOD_NAMES
from arrhy.pipeline.ingest.plan import plan_ingest
from arrhy.pipeline.ingest.records import ingest_records
from arrhy.pipeline.settings import Settings
from arrhy.pipeline.tables import store_of

ARRHY = Path(sys.executable).with_name("arrhy")
QUIET = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
STEPS = {
    "download_record": "copy and verify",
    "samples": "read the signal",
    "read_annotations": "read the reference",
    "detect": "detect",
    "filtered": "resample and filter",
    "predict": "find the waves",
    "features_at": "features",
    "append": "encode Parquet",
    "upload": "write to the store",
}


def arrhy(*words: object) -> Measured:
    return measure([ARRHY, *words], **QUIET)


def record(source: Path, scratch: Path) -> None:
    """CPU time from file to Parquet for a half-hour record; and for the default, where it goes."""
    for method in METHOD_NAMES:
        settings = Settings(source=str(source), store=str(scratch / method), method=[method])
        jobs, store = plan_ingest(["mitdb"], settings).jobs, store_of(settings)
        ingest_records(store, jobs[:1], [])
        started = time.process_time()
        ingest_records(store, jobs[1::4], [])
        print(
            f"{method}: {(time.process_time() - started) / len(jobs[1::4]):.2f} s of CPU a record"
        )
        if method == DEFAULT_METHOD:
            with cProfile.Profile() as profile:
                ingest_records(store, jobs[2::4], [])
            stats = pstats.Stats(profile)
            for (file, _, name), (_, _, _, total_s, _) in stats.stats.items():
                if name in STEPS and "/arrhy/" in file and not file.endswith("extract.py"):
                    print(f"  {STEPS[name]}: {total_s / stats.total_tt:.0%}")


def bare_pool(source: Path, store: Path, method: str) -> None:
    settings = Settings(source=str(source), store=str(store), method=[method])
    calls = [(store_of(settings), [job], []) for job in plan_ingest(["many"], settings).jobs]
    with multiprocessing.get_context("fork").Pool(2) as pool:
        outcomes = pool.starmap(ingest_records, calls, chunksize=1)
    sys.exit(any(outcome.reason for (outcome,) in outcomes))


def overhead(source: Path, scratch: Path) -> None:
    """480 half-hour records: the command against a bare two-process pool; then a rerun of mitdb."""
    many = big_inputs.many_half_hours(source, scratch / "many", copies=10)
    code = (
        f"import scale; scale.bare_pool({str(many)!r}, {str(scratch / 'a')!r}, {DEFAULT_METHOD!r})"
    )
    one_thread = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    pool = measure([sys.executable, "-c", code], cwd=Path(__file__).parent, env=one_thread)
    ours = arrhy("ingest", "many", "--source", many, "--store", scratch / "b", "--workers", 2)
    print(f"bare pool: {pool}\narrhy ingest: {ours}\nratio: {ours.wall_s / pool.wall_s:.2f}")
    for title in ("mitdb", "mitdb again"):
        print(f"{title}: {arrhy('ingest', 'mitdb', '--source', source, '--store', scratch / 'c')}")


def short(source: Path, scratch: Path) -> None:
    """5,000 ten-second records."""
    many = big_inputs.many_short_records(source, scratch / "many", 5000)
    for title in ("5,000 short records", "again"):
        print(f"{title}: {arrhy('ingest', 'many', '--source', many, '--store', scratch / 'store')}")
    print(len(list(scratch.glob(f"store/tables/{DEFAULT_METHOD}-*/*/*"))), "files to train from")


def long(source: Path, scratch: Path) -> None:
    """Memory for one record of 24 hours and one of 240."""
    for hours in (24, 240):
        folder = big_inputs.long_record(source, scratch / str(hours), hours).parent
        print(
            f"{hours} hours: {arrhy('ingest', 'long', '--source', folder, '--store', folder / 'store')}"
        )


def training(source: Path, scratch: Path) -> None:
    """Memory of one epoch of sae on mitdb, and on ten copies of it."""
    for copies in (1, 10):
        many = big_inputs.many_half_hours(source, scratch / str(copies), copies)
        options = ["many", "--store", scratch / f"store{copies}", "--method", "sae"]
        arrhy("ingest", *options, "--source", many)
        print(
            f"{48 * copies} records: {arrhy('train', *options, '--epochs', 1, '--protocol', 'paper')}"
        )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (record, overhead, short, long, training)}
    arguments = parser(__doc__)
    arguments.add_argument("part", choices=parts)
    options = arguments.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        parts[options.part](options.source.resolve(), Path(scratch))
