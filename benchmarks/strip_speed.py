"""`arrhy annotate` on one 30 s strip and on 500, beside a script that calls NeuroKit2 on them."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from measure import measure
from recordings import parser

import arrhy

#: It is given the samples as arrays, so that it pays for no reader.
NEUROKIT = """
import sys, numpy, neurokit2
for path in sys.argv[1:]:
    try:
        neurokit2.ecg_process(numpy.load(path), sampling_rate=300)
    except Exception:
        pass
"""


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--strips", type=int, default=500)
    options = arguments.parse_args()
    headers = sorted((options.source / "challenge-2017").glob("*/training/**/*.hea"))
    headers = headers[: options.strips]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with tempfile.TemporaryDirectory() as scratch:
        arrays = [Path(scratch, f"{header.stem}.npy") for header in headers]
        for header, array in zip(headers, arrays, strict=True):
            np.save(array, arrhy.read(header).signal[:, 0].astype(float))
        one = next(n for n, header in enumerate(headers) if arrhy.read(header).duration_s == 30)
        for title, own, words, runs in (
            ("one strip, with its page", slice(one, one + 1), [], 5),
            (f"{len(headers)} strips, with --no-page", slice(None), ["--no-page"], 1),
        ):
            ours = [Path(sys.executable).with_name("arrhy"), "annotate", *headers[own], *words]
            commands = [*ours, "--out", scratch], [sys.executable, "-c", NEUROKIT, *arrays[own]]
            measured = [[measure(command, **quiet) for command in commands] for _ in range(runs)]
            if any(each.status > 1 for pair in measured for each in pair):
                raise SystemExit("A command failed.")
            ours_s, theirs_s = np.median([[each.wall_s for each in pair] for pair in measured], 0)
            print(
                f"{title}: {ours_s:.2f} s, NeuroKit2 {theirs_s:.2f} s, {theirs_s / ours_s:.2f} times"
            )


if __name__ == "__main__":
    main()
