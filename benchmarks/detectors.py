"""Beat detectors side by side: F1 on whole records (150 ms window, VF left out) and CPU time.

Needs the `bench` extra. Every detector gets MLII, else the first lead, unless it says two leads.
"""

import time
import warnings
from collections.abc import Callable

import numpy as np
from recordings import Annotated, annotated, parser
from scipy.ndimage import find_objects, label, uniform_filter1d

import arrhy
from arrhy.base.arrays import Floats, Ints
from arrhy.evaluation.ec57 import BeatScore, compare_beats, pool
from arrhy.records.databases import DS2
from arrhy.records.labels.annotations import Annotations
from arrhy.signal.filters import band_pass


def two_averages(x: Floats, fs: float) -> Ints:
    """After Elgendi (2013)."""
    energy = band_pass(x, fs, 8, 20, order=3).astype(np.float64) ** 2
    width = round(0.097 * fs)
    above = (
        uniform_filter1d(energy, width)
        > uniform_filter1d(energy, round(0.611 * fs)) + 0.08 * energy.mean()
    )
    blocks = [
        block for (block,) in find_objects(label(above)[0]) if block.stop - block.start >= width
    ]
    return np.array([block.start + energy[block].argmax() for block in blocks], np.int64)


def sleepecg(x: Floats, fs: float) -> Ints:
    from sleepecg import detect_heartbeats

    return detect_heartbeats(x, fs)


def neurokit(x: Floats, fs: float) -> Ints:
    import neurokit2

    return neurokit2.ecg_findpeaks(neurokit2.ecg_clean(x, int(fs)), int(fs))["ECG_R_Peaks"]


def xqrs(x: Floats, fs: float) -> Ints:
    from wfdb.processing import xqrs_detect

    return xqrs_detect(x, fs, verbose=False)


DETECTORS: dict[str, Callable[[Floats, float], Ints]] = {
    "arrhy": arrhy.detect_beats,
    "arrhy-two-leads": arrhy.detect_beats,
    "pan-tompkins": lambda x, fs: arrhy.detect_beats(x, fs, detector="pan-tompkins"),
    "teager": lambda x, fs: arrhy.detect_beats(x, fs, detector="teager"),
    "sleepecg": sleepecg,
    "neurokit2": neurokit,
    "two-averages": two_averages,
    "xqrs": xqrs,
}


def f1(scores: list[BeatScore]) -> str:
    ratios = pool(scores).ratios
    (found, beats), (_, detections) = ratios["qrs_sensitivity"], ratios["qrs_positive_predictivity"]
    return f"{200 * found / (beats + detections):.2f}"


def run(name: str, records: list[Annotated]) -> tuple[list[BeatScore], float]:
    scores, cpu_s = [], 0.0
    for record in records:
        leads = record.signal if name.endswith("two-leads") else record.signal[:, 0]
        x = np.ascontiguousarray(leads, np.float64)
        if not scores:
            DETECTORS[name](x[:20_000], record.fs)  # imports and compiled code are loaded once
        started = time.process_time()
        peaks = DETECTORS[name](x, record.fs)
        cpu_s += time.process_time() - started
        test = Annotations.of_beats(np.sort(peaks), np.full(len(peaks), "N"))
        scores.append(compare_beats(record.reference, test, record.fs, 0, len(x)))
    return scores, cpu_s


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--only", nargs="+", choices=DETECTORS, default=list(DETECTORS))
    options = arguments.parse_args()
    warnings.simplefilter("ignore")
    data = {name: list(annotated(options.source, name)) for name in ("mitdb", "svdb", "nstdb")}
    print(
        "| detector | mitdb | of which DS2 | svdb | nstdb | CPU s for mitdb |\n" + "|---" * 6 + "|"
    )
    for name in options.only:
        mitdb, cpu_s = run(name, data["mitdb"])
        ds2 = [
            score for score, record in zip(mitdb, data["mitdb"], strict=True) if record.name in DS2
        ]
        others = [f1(run(name, data[database])[0]) for database in ("svdb", "nstdb")]
        print("|", " | ".join([name, f1(mitdb), f1(ds2), *others, f"{cpu_s:.2f}"]), "|", flush=True)


if __name__ == "__main__":
    main()
