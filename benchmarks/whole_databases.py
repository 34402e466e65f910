"""Time and memory of whole databases of short records. Run each part on an idle machine."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from measure import Measured, measure
from recordings import parser

from arrhy.base.digests import sha256_of
from arrhy.features.strips import TWELVE_LEADS
from arrhy.records.recording import SIMULATED_COMMENT
from arrhy.synthetic.cohort import simulate_record

ARRHY = Path(sys.executable).with_name("arrhy")
RATE_HZ, DURATION_S, SHAPES = 128, 10, 200


def arrhy(*words: object) -> Measured:
    return measure([ARRHY, *words], stdout=subprocess.DEVNULL)


def challenge(source: Path, scratch: Path, counts: list[int]) -> None:
    """challenge-2017 from its files to a report, then an ingest with nothing to do."""
    options = ["challenge-2017", "--source", source, "--store", scratch / "store", "--method", "af"]
    for command in ("run", "ingest"):
        print(f"{command}: {arrhy(command, *options)}")


def simulated(source: Path, scratch: Path, counts: list[int]) -> None:
    """Simulated ten-second records through ingest, one epoch of training, and evaluation."""
    _ingest_and_run("af", ["II"], scratch, counts)


def strips(source: Path, scratch: Path, counts: list[int]) -> None:
    """The same with twelve leads, for a network on whole strips."""
    _ingest_and_run("strip-resnet", TWELVE_LEADS, scratch, counts)


def _ingest_and_run(method: str, leads: Sequence[str], scratch: Path, counts: list[int]) -> None:
    labels = ["N", "AF"] if method == "af" else ["NORM", "IMI"]
    for count in counts:
        folder = write_short_records(scratch / str(count), count, leads, labels)
        options = ["many", "--source", folder, "--store", scratch / f"store{count}"]
        options += ["--method", method, "--labels", folder / "labels.csv"]
        for title, words in (
            ("ingest", ["ingest"]),
            ("training and evaluation", ["run", "--epochs", 1]),
        ):
            print(f"{count:,} records, {title}: {arrhy(*words, *options)}", flush=True)


def write_short_records(
    folder: Path, count: int, leads: Sequence[str] = ("II",), labels: Sequence[str] = ("N", "AF")
) -> Path:
    """Every record has bytes of its own. The labels are arbitrary: this measures no accuracy."""
    rng = np.random.default_rng(0)
    shapes = [simulate_record(seed, DURATION_S, RATE_HZ).signal[:, :1] for seed in range(SHAPES)]
    names = [f"{number // 1000:03}/r{number:06}" for number in range(count)]
    for number, name in enumerate(names):
        path = folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        noise = rng.normal(0, 5, (RATE_HZ * DURATION_S, len(leads)))
        (1000 * shapes[number % SHAPES] + noise).astype("<i2").tofile(path.with_suffix(".dat"))
        path.with_suffix(".hea").write_text(
            f"{path.name} {len(leads)} {RATE_HZ} {len(noise)}\n"
            + "".join(f"{path.name}.dat 16 1000 16 0 0 0 0 {lead}\n" for lead in leads)
            + f"# {SIMULATED_COMMENT}\n"
        )
    files = [f"{name}.{suffix}" for name in names for suffix in ("hea", "dat")]
    lists = {
        "RECORDS": names,
        "SHA256SUMS.txt": [f"{sha256_of(folder / file)} {file}" for file in files],
        "labels.csv": ["record,label", *(f"{n},{rng.choice(labels)}" for n in names)],
    }
    for file, lines in lists.items():
        (folder / file).write_text("\n".join(lines) + "\n")
    return folder


def s3(source: Path, scratch: Path, counts: list[int]) -> None:
    """The requests that an ingest with nothing to do makes of a store on a loopback S3 server."""
    sys.path.append(str(Path(__file__).parents[1]))
    from tests.support.servers import S3Proxy, S3Server

    os.environ.update(
        AWS_ACCESS_KEY_ID="key", AWS_SECRET_ACCESS_KEY="secret", AWS_EC2_METADATA_DISABLED="true"
    )
    with S3Server() as server, S3Proxy(server.endpoint) as proxy:
        for count in counts:
            folder = write_short_records(scratch / str(count), count)
            options = ["many", "--source", folder, "--store", server.new_bucket(), "--method", "af"]
            arrhy("ingest", *options, "--store-endpoint", server.endpoint)
            proxy.requests.clear()
            again = arrhy("ingest", *options, "--store-endpoint", proxy.endpoint)
            print(f"{count:,} records: {len(proxy.requests)} requests, exit status {again.status}")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (challenge, simulated, strips, s3)}
    arguments = parser(__doc__)
    arguments.add_argument("part", choices=parts)
    arguments.add_argument("--counts", type=int, nargs="+", default=[10_000, 100_000])
    options = arguments.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        parts[options.part](options.source.resolve(), Path(scratch), options.counts)
