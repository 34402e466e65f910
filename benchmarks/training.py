"""What the cluster gains a training, and what it costs one. Run each on an otherwise idle machine."""

import shutil
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

from measure import measure
from recordings import parser

ARRHY = Path(sys.executable).with_name("arrhy")
ROUNDS = 3


def seconds(*words: object) -> float:
    done = measure(words, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    if done.status:
        sys.exit(f"{' '.join(map(str, words))} failed.")
    return done.wall_s


def folds(source: Path, scratch: Path, other: Path | None) -> None:
    """Four folds of bilstm on mitdb, which is ingested beforehand: the whole command."""
    job = ["mitdb", "--source", source, "--method", "bilstm"]
    seconds(ARRHY, "ingest", *job, "--store", scratch / "1")
    shutil.copytree(scratch / "1", scratch / "2")
    job += ["--folds", 4]
    one, two = (
        seconds(ARRHY, "run", *job, "--store", scratch / str(n), "--workers", n) for n in (1, 2)
    )
    print(f"one worker: {one:.0f} s; two: {two:.0f} s; ratio {two / one:.2f}")


def single(source: Path, scratch: Path, other: Path | None) -> None:
    """A small run from nothing, in turn with another release's command: the median of three."""
    job = ["run", "mitdb", "--source", source, "--records", "100,106,119,200,208,233"]
    for method in ("sae", "context"):
        times: dict[Path, list[float]] = {each: [] for each in (ARRHY, other) if each}
        for _ in range(ROUNDS):
            for command, own in times.items():
                store = tempfile.mkdtemp(dir=scratch)
                own.append(
                    seconds(command, *job, "--method", method, "--epochs", 2, "--store", store)
                )
        for command, own in times.items():
            spread = f"{min(own):.1f} to {max(own):.1f}"
            print(f"{method}, {command}: {statistics.median(own):.1f} s ({spread})")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (folds, single)}
    arguments = parser(__doc__)
    arguments.add_argument("part", choices=parts)
    arguments.add_argument("--against", type=Path, help="the `arrhy` command of another release")
    options = arguments.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        parts[options.part](options.source.resolve(), Path(folder), options.against)
