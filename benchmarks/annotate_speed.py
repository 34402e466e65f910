"""`arrhy annotate` on a long two-lead record, beside the time wfdb's xqrs takes only to detect."""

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

HALF_HOUR = big_inputs.SAMPLES


def xqrs_seconds(record: Path) -> float:
    """On the first lead, half an hour at a time, not counting the reading."""
    seconds = 0.0
    for start in range(0, wfdb.rdheader(str(record)).sig_len, HALF_HOUR):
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
        print(
            "half an hour:", measure([*command, first, "--out", scratch], stdout=subprocess.DEVNULL)
        )
        ours = measure([*command, record, "--out", scratch], stdout=subprocess.DEVNULL)
        page_kb = Path(scratch, f"{record.name}.html").stat().st_size / 1e3
        print(f"{options.hours} hours: {ours}; the page is {page_kb:.0f} kB", flush=True)
        if not options.no_xqrs:
            theirs_s = xqrs_seconds(record)
            print(f"xqrs: {theirs_s:.1f} s, {theirs_s / ours.wall_s:.1f} times as long")


if __name__ == "__main__":
    main()
