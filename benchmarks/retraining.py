"""`arrhy retrain` from an empty store, on real patients whom the shipped models never saw.

They are DS2's, as a ward with recorders of one lead might have them. A model of one epoch from
nothing challenges the shipped one first, and then a fine-tuned one does.
"""

import shutil
import tempfile
import time
from pathlib import Path

import wfdb
from recordings import parser
from review_loop import run
from scipy.signal import butter, sosfilt

from arrhy.pipeline.shipping.recipe import load_recipe


def write_ward(source: Path, ward: Path, lead: str, high_pass_hz: float) -> None:
    ward.mkdir()
    for name in load_recipe().records["mitdb"].set_aside:
        record = wfdb.rdrecord(str(source / name))
        if lead in record.sig_name:
            signal = record.p_signal[:, [record.sig_name.index(lead)]]
            if high_pass_hz:
                sections = butter(2, high_pass_hz, "highpass", fs=record.fs, output="sos")
                signal = sosfilt(sections, signal, axis=0)
            wfdb.wrsamp(name, record.fs, ["mV"], [lead], signal, fmt=["16"], write_dir=str(ward))
            shutil.copyfile(source / f"{name}.atr", ward / f"{name}.atr")


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--lead", default="V1")
    arguments.add_argument("--high-pass-hz", type=float, default=0, help="the recorder's filter")
    options = arguments.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        ward = Path(scratch, "ward")
        write_ward(options.source / "mitdb" / "1.0.0", ward, options.lead, options.high_pass_hz)
        for start in (["--from", "nothing", "--epochs", 1], []):
            started = time.perf_counter()
            run(Path(scratch), "retrain", "ward", "--source", ward, *start)
            print(f"{time.perf_counter() - started:.0f} s", flush=True)


if __name__ == "__main__":
    main()
