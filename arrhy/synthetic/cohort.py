"""A simulated cohort, written as WFDB records. It exercises the pipeline and proves nothing."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from arrhy.base.arrays import Array, Floats, Ints
from arrhy.base.digests import sha256_of
from arrhy.records.recording import SIMULATED_COMMENT

# A beat is a sum of Gaussian waves: (time in s, width in s, mV in lead II, mV in lead V1).
_Wave = tuple[float, float, float, float]
_SINUS_P: _Wave = (-0.17, 0.022, 0.13, 0.06)
_ECTOPIC_P: _Wave = (-0.13, 0.018, -0.09, 0.09)
_NARROW = [(-0.025, 0.008, -0.1, 0.2), (0, 0.01, 1.2, -0.5), (0.025, 0.009, -0.25, -0.6)]
_UPRIGHT_T: _Wave = (0.26, 0.05, 0.3, 0.1)
_VENTRICLES: dict[str, list[_Wave]] = {
    "N": [*_NARROW, _UPRIGHT_T],
    "L": [(-0.015, 0.02, 0.7, -0.7), (0.02, 0.022, 0.8, -0.8), (0.29, 0.06, -0.3, 0.45)],
    "R": [*_NARROW, (0.06, 0.02, -0.4, 0.9), (0.28, 0.05, 0.25, -0.2)],
    "V": [(0, 0.03, 1.5, -1.1), (0.07, 0.03, -0.5, 0.3), (0.28, 0.07, -0.55, 0.45)],
    "/": [(-0.05, 0.003, 0.9, 0.6), (0, 0.032, -1.1, -0.9), (0.3, 0.07, 0.5, 0.4)],
}
_CONDUCTIONS = "NLRN/NLRN"


@dataclass(frozen=True)
class SimulatedRecord:
    """Leads MLII and V1 in millivolts, and the true beats."""

    signal: Floats
    fs: float
    peaks: Ints
    symbols: Array


def simulate_record(
    seed: int,
    duration_s: float = 150,
    fs: float = 360,
    conduction: str = "N",
    noise_mv: float = 0.02,
    rr_s: float | None = None,
) -> SimulatedRecord:
    """One patient, whose ordinary beats are `conduction`: N, L, R or / (paced)."""
    rng = np.random.default_rng(seed)
    waves = {
        kind: np.array(shape) * rng.normal(1, [0.04, 0.08, 0.15, 0.15], (len(shape), 4))
        for kind, shape in _VENTRICLES.items()
    }
    rr_s = rr_s or rng.uniform(0.65, 1.05)
    for kind in waves.values():
        kind[-1, :2] *= min(rr_s / 0.8, 1.5) ** 0.5  # the T wave comes sooner at a faster rate
    own, ectopic = waves[conduction], waves["V"] * [1, 1, rng.choice([-1, 1]), 1]
    shapes = {
        conduction: own if conduction == "/" else np.vstack([own, _SINUS_P]),
        "A": np.vstack([own, _ECTOPIC_P]),
        "V": ectopic,
        "F": np.vstack([own * [1, 1, 0.5, 0.5], ectopic * [1, 1, 0.5, 0.5], _SINUS_P]),
    }
    times_s, symbols = _rhythm(rng, duration_s, conduction, rr_s)
    signal = np.zeros((round(duration_s * fs), 2))
    peaks = np.round(times_s * fs).astype(np.int64)
    reach = round(0.6 * fs)
    time_s = np.arange(-reach, reach)[:, None] / fs
    drawn = {
        k: np.exp(-0.5 * ((time_s - w[:, 0]) / w[:, 1]) ** 2) @ w[:, 2:] for k, w in shapes.items()
    }
    padded = np.pad(signal, ((reach, reach), (0, 0)))
    for peak, symbol in zip(peaks, symbols, strict=True):
        padded[peak : peak + 2 * reach] += drawn[symbol] * rng.normal(1, 0.04)
    signal = padded[reach:-reach] * rng.uniform(0.7, 1.3) + _noise(rng, len(signal), fs, noise_mv)
    return SimulatedRecord(signal.astype(np.float32), fs, peaks, symbols)


def write_record(record: SimulatedRecord, folder: Path, name: str) -> None:
    """Write NAME.hea, NAME.dat and NAME.atr."""
    import wfdb

    folder.mkdir(parents=True, exist_ok=True)
    wfdb.wrsamp(
        name,
        record.fs,
        units=["mV", "mV"],
        sig_name=["MLII", "V1"],
        p_signal=record.signal.astype(np.float64),
        fmt=["16", "16"],
        adc_gain=[1000, 1000],
        baseline=[0, 0],
        comments=[SIMULATED_COMMENT, f"patient: {name}"],
        write_dir=str(folder),
    )
    wfdb.wrann(name, "atr", record.peaks, list(record.symbols), write_dir=str(folder))


def write_cohort(folder: Path, patients: int = 18, duration_s: float = 150, seed: int = 0) -> None:
    """Write a database as PhysioNet lays one out, with RECORDS and SHA256SUMS.txt."""
    names = [f"sim{number:02}" for number in range(patients)]
    for number, name in enumerate(names):
        conduction = _CONDUCTIONS[number % len(_CONDUCTIONS)]
        write_record(
            simulate_record(seed * 1000 + number, duration_s, 360, conduction), folder, name
        )
    (folder / "RECORDS").write_text("".join(f"{name}\n" for name in names))
    files = sorted(path for name in names for path in folder.glob(f"{name}.*"))
    (folder / "SHA256SUMS.txt").write_text("".join(f"{sha256_of(f)} {f.name}\n" for f in files))


def _rhythm(
    rng: np.random.Generator, duration_s: float, conduction: str, rr_s: float
) -> tuple[Floats, Array]:
    chances = np.array([rng.uniform(0.04, 0.1), rng.uniform(0.04, 0.12), rng.uniform(0.01, 0.04)])
    chances *= rr_s > 0.45  # a racing heart leaves no room for early beats
    times_s, symbols = [0.5], [conduction]
    pause_s = 0.0
    while True:
        cycle_s = rr_s * (1 + 0.04 * np.sin(1.5 * times_s[-1]) + rng.normal(0, 0.015))
        symbol = rng.choice([*"AVF", conduction], p=[*chances, 1 - chances.sum()])
        symbol = symbol if symbols[-1] == conduction else conduction
        early = {"A": rng.uniform(0.6, 0.75), "V": rng.uniform(0.55, 0.72), "F": 0.94}.get(
            symbol, 1
        )
        if (time_s := times_s[-1] + cycle_s * early + pause_s) > duration_s - 0.5:
            return np.array(times_s), np.array(symbols)
        # An atrial beat resets the sinus node; a ventricular one is fully compensated.
        pause_s = cycle_s * (1 - early) * (0.3 if symbol == "A" else 1)
        times_s.append(time_s)
        symbols.append(str(symbol))


def _noise(rng: np.random.Generator, n_samples: int, fs: float, noise_mv: float) -> Floats:
    """Breathing, mains hum and muscle noise that comes in bursts."""
    time_s = np.arange(n_samples)[:, None] / fs
    phase = rng.uniform(0, 2 * np.pi, (3, 2))
    wander = 6 * np.sin(2 * np.pi * rng.uniform(0.15, 0.3) * time_s + phase[0])
    hum = 0.5 * np.sin(2 * np.pi * 60 * time_s + phase[1])
    bursts = 1 + 1.5 * (np.sin(0.2 * time_s + phase[2]) > 0.9)
    return np.asarray(noise_mv * (wander + hum + bursts * rng.normal(size=(n_samples, 2))))
