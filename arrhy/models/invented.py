"""Extra training material from the store's raw files: noise, and training patients retimed."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from arrhy.arrays import Array, Features, Floats
from arrhy.methods._method import Method
from arrhy.records.databases import RecordId, find_database
from arrhy.records.leads import choose_leads
from arrhy.records.retime import Waves, play, take_waves
from arrhy.records.rhythms import invent_rhythm
from arrhy.records.symbols import DE_CHAZAL
from arrhy.records.wfdb_files import open_wfdb
from arrhy.signal.chunks import CHUNK_S
from arrhy.signal.detectors import DEFAULT_DETECTOR, DETECTORS
from arrhy.signal.filters import band_pass, bridge_gaps
from arrhy.signal.matching import match_beats
from arrhy.signal.resampling import resample
from arrhy.signal.windows import window_centres
from arrhy.store.entries import Entry
from arrhy.store.files import Store
from arrhy.store.raw import has_raw, raw_folder, reference_in

RATE_HZ = 256
_BAND_HZ = (0.7, 35)
_MOST_SOURCES = 80
_BEATS = 900


def noise_at(store: Store, entries: Sequence[Entry], rate_hz: float, seed: int) -> Floats:
    """The noise records' signals end to end, at unit power; coloured noise if there are none."""
    parts = []
    for entry in entries:
        with raw_folder(store, entry) as folder:
            recording = open_wfdb(folder / f"{entry.stem}.hea")
            signal = recording.samples(0, round(CHUNK_S * entry.fs), range(len(recording.leads)))
        parts += list(resample(bridge_gaps(signal), entry.fs, rate_hz)[0].T)
    if not parts:
        white = np.random.default_rng(seed).normal(size=round(CHUNK_S * rate_hz))
        parts = [white, np.cumsum(white)]
    parts = [band_pass(part, rate_hz, *_BAND_HZ) for part in parts]
    return np.concatenate([part / (part.std() + 1e-12) for part in parts])


def sources_of(
    store: Store, entries: Sequence[Entry], leads: Sequence[str], seed: int
) -> dict[RecordId, Waves]:
    """The waves of some of the records that have labelled beats."""
    sources = {}
    usable = [entry for entry in entries if find_database(entry.database).has_beat_classes]
    for index in np.random.default_rng(seed).permutation(len(usable))[:_MOST_SOURCES]:
        if has_raw(store, entry := usable[index]) and (waves := _waves(store, entry, leads)):
            sources[entry.id] = waves
    return sources


def invented_runs(
    method: Method,
    sources: Sequence[Waves],
    count: int,
    label: Callable[[Array], Array],
    noise: Floats,
    rng: np.random.Generator,
) -> Iterator[Features]:
    """`count` runs of the method's features, each one source's waves in an invented rhythm."""
    players = [waves for waves in sources if waves.has_p_waves]
    donors = [waves.ectopic for waves in sources if len(waves.ectopic) > 3]
    for number in range(count if players and donors else 0):
        waves = players[number % len(players)]
        rr_s = waves.rr_s * np.exp(rng.uniform(-0.15, 0.45))
        rhythm = invent_rhythm(
            rng, rr_s, _BEATS, fibrillation=0.6 if method.label_windows else 0.25
        )
        ectopic = waves.ectopic if len(waves.ectopic) > 3 else donors[rng.integers(len(donors))]
        signal, peaks = play(waves, ectopic, rhythm, rng)
        places = np.arange(len(signal))[:, None] + rng.integers(len(noise), size=2)
        signal += noise.take(places, mode="wrap") * np.exp(rng.uniform(np.log(0.003), np.log(0.04)))
        labels = label(rhythm.kinds)
        if method.label_windows:
            labels = labels.take(
                np.searchsorted(peaks, window_centres(len(signal), RATE_HZ)), mode="clip"
            )
        yield method.describer(signal, RATE_HZ)(peaks) | {"label": labels}


def _waves(store: Store, entry: Entry, leads: Sequence[str]) -> Waves | None:
    with raw_folder(store, entry) as folder:
        recording = open_wfdb(folder / f"{entry.stem}.hea")
        signal = recording.samples(
            0, round(CHUNK_S * entry.fs), choose_leads(recording.leads, leads)
        )
        beats = reference_in(folder, entry).beats()
    peaks = DETECTORS[DEFAULT_DETECTOR](signal, entry.fs)
    labels = np.append(DE_CHAZAL.classify(beats.symbol), "")[
        match_beats(beats.sample, peaks, entry.fs)
    ]
    signal, ratio = resample(bridge_gaps(signal[:, [0, -1]]), entry.fs, RATE_HZ)
    filtered = band_pass(signal, RATE_HZ, *_BAND_HZ)
    return take_waves(filtered, RATE_HZ, np.round(peaks * ratio).astype(np.int64), labels)
