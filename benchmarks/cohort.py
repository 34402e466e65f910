"""A cohort of ten-second strips into Parquet: time beside a bare process pool, memory, and a rerun."""

import multiprocessing
import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import big_inputs
import pyarrow.dataset
from measure import measure
from recordings import parser

from arrhy.base.allocator import keep_freed_memory
from arrhy.pipeline.annotate.inputs import find_inputs
from arrhy.pipeline.annotate.job import annotate_file, make_job
from arrhy.pipeline.settings import Settings

ARRHY = Path(sys.executable).with_name("arrhy")
QUIET = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}


def bare_pool(inbox: str) -> None:
    """It labels the same strips on two processes, and keeps nothing."""
    keep_freed_memory()
    work = partial(annotate_file, make_job("unused", (), None, Settings(), form="parquet"))
    with multiprocessing.get_context("fork").Pool(2) as pool:
        for _ in pool.imap_unordered(work, find_inputs([inbox]), chunksize=64):
            pass


def main(source: Path, count: int, has_pool: bool, scratch: Path) -> None:
    inbox = big_inputs.many_short_records(source, scratch / "inbox", count)
    command = [ARRHY, "annotate", inbox, "--out", scratch / "out", "--format", "parquet"]
    command += ["--skip-done", "--workers", 2]
    print(f"{count:,} strips: {(ours := measure(command, **QUIET))}")
    refused = pyarrow.dataset.dataset(scratch / "out" / "failures").count_rows()
    print(f"refused: {refused}; files: {len(list(scratch.glob('out/*/*')))}")
    print(f"again: {measure(command, **QUIET)}", flush=True)
    if has_pool:
        code = f"import cohort; cohort.bare_pool({str(inbox)!r})"
        one_thread = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
        pool = measure([sys.executable, "-c", code], cwd=Path(__file__).parent, env=one_thread)
        print(f"bare pool: {pool}\nratio: {ours.wall_s / pool.wall_s:.2f}")


if __name__ == "__main__":
    arguments = parser(__doc__)
    arguments.add_argument("--count", type=int, default=100_000)
    arguments.add_argument("--no-pool", action="store_true")
    options = arguments.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        main(options.source.resolve(), options.count, not options.no_pool, Path(folder))
