"""`arrhy annotate` on a long two-lead record, beside the time wfdb's xqrs takes only to detect.

A machine's speed drifts, so the two take turns: a whole run of arrhy, then a part of xqrs's work.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import big_inputs
import wfdb
from measure import measure
from recordings import parser
from wfdb.processing import xqrs_detect

HALF_HOUR, TURNS = big_inputs.SAMPLES, 5


def xqrs_seconds(record: Path, turn: int) -> float:
    """On the first lead, half an hour at a time, not counting the reading."""
    seconds = 0.0
    for start in range(0, wfdb.rdheader(str(record)).sig_len, HALF_HOUR)[turn::TURNS]:
        lead = wfdb.rdrecord(str(record), start, start + HALF_HOUR, channels=[0]).p_signal[:, 0]
        started = time.perf_counter()
        xqrs_detect(lead, 360, verbose=False)
        seconds += time.perf_counter() - started
    return seconds


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--hours", type=int, default=24)
    arguments.add_argument("--no-xqrs", action="store_true")
    options = arguments.parse_args()
    command = [Path(sys.executable).with_name("arrhy"), "annotate"]
    with tempfile.TemporaryDirectory() as scratch:
        record = big_inputs.long_record(options.source, Path(scratch, "long"), options.hours)
        first = options.source / "mitdb" / "1.0.0" / "101"
        half_hours, runs, theirs_s = [], [], 0.0
        for turn in range(TURNS):
            for path, own in ((first, half_hours), (record, runs)):
                own.append(measure([*command, path, "--out", scratch], stdout=subprocess.DEVNULL))
            theirs_s += 0 if options.no_xqrs else xqrs_seconds(record, turn)
        page_kb = Path(scratch, f"{record.name}.html").stat().st_size / 1e3
    for own in (half_hours, runs):
        own.sort(key=lambda run: run.wall_s)
    ours, spread = runs[TURNS // 2], f"{runs[0].wall_s:.1f} to {runs[-1].wall_s:.1f} s"
    print("half an hour, the median run:", half_hours[TURNS // 2])
    print(f"{options.hours} hours ({spread}), the median run: {ours}; the page is {page_kb:.0f} kB")
    if theirs_s:
        print(f"xqrs: {theirs_s:.1f} s, {theirs_s / ours.wall_s:.1f} times as long")


if __name__ == "__main__":
    main()
