"""Extra training material from the store's raw files: noise, and training patients retimed."""

from collections.abc import Iterator, Sequence

import numpy as np

from arrhy.base.arrays import Features, Floats
from arrhy.records.databases import RecordId, find_database
from arrhy.records.labels.symbols import DE_CHAZAL
from arrhy.records.leads import choose_leads
from arrhy.signal.chunks import CHUNK_S
from arrhy.signal.detectors.catalogue import DEFAULT_DETECTOR, DETECTORS
from arrhy.signal.filters import band_pass, bridge_gaps
from arrhy.signal.matching import match_beats
from arrhy.signal.resampling import resample
from arrhy.signal.windows import window_centres
from arrhy.store.entries import Entry
from arrhy.store.files import Store
from arrhy.store.raw import has_raw, raw_folder, recording_in, reference_in
from arrhy.synthetic.retiming import Waves, extract_waves, synthesize_ecg
from arrhy.synthetic.rhythms import synthesize_rhythm
from arrhy.training.ensemble_learner import EnsembleLearner
from arrhy.training.learner import FeatureExtractor

RATE_HZ = 256
_BAND_HZ = (0.7, 35)
_MOST_SOURCES = 80
_BEATS = 900


def noise_at(store: Store, entries: Sequence[Entry], rate_hz: float, seed: int) -> Floats:
    """The noise records' signals end to end, at unit power; coloured noise if there are none."""
    parts = []
    for entry in entries:
        with raw_folder(store, entry) as folder:
            recording = recording_in(folder, entry)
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
    usable = [
        entry
        for entry in entries
        if entry.reference_beats and find_database(entry.database).labels.has_beat_classes
    ]
    for index in np.random.default_rng(seed).permutation(len(usable))[:_MOST_SOURCES]:
        if has_raw(store, entry := usable[index]) and (waves := _waves(store, entry, leads)):
            sources[entry.id] = waves
    return sources


def synthesize_runs(
    learner: EnsembleLearner,
    feature_extractor: FeatureExtractor,
    sources: Sequence[Waves],
    count: int,
    noise: Floats,
    rng: np.random.Generator,
) -> Iterator[Features]:
    """`count` runs of the method's features, each one source's waves in a synthetic rhythm."""
    if not learner.label_synthetic:
        return
    with_p_waves = [waves for waves in sources if waves.has_p_waves]
    donors = [waves.ectopic for waves in sources if len(waves.ectopic) > 3]
    for number in range(count if with_p_waves and donors else 0):
        waves = with_p_waves[number % len(with_p_waves)]
        rr_s = waves.rr_s * np.exp(rng.uniform(-0.15, 0.45))
        rhythm = synthesize_rhythm(rng, rr_s, _BEATS, learner.synthetic_fibrillation)
        ectopic = waves.ectopic if len(waves.ectopic) > 3 else donors[rng.integers(len(donors))]
        signal, peaks = synthesize_ecg(waves, ectopic, rhythm, rng)
        places = np.arange(len(signal))[:, None] + rng.integers(len(noise), size=2)
        signal += noise.take(places, mode="wrap") * np.exp(rng.uniform(np.log(0.003), np.log(0.04)))
        labels = learner.label_synthetic(rhythm.kinds)
        if learner.rows_are_windows:
            labels = labels.take(
                np.searchsorted(peaks, window_centres(len(signal), RATE_HZ)), mode="clip"
            )
        yield feature_extractor(signal, RATE_HZ)(peaks) | {"label": labels}


def _waves(store: Store, entry: Entry, leads: Sequence[str]) -> Waves | None:
    with raw_folder(store, entry) as folder:
        recording = recording_in(folder, entry, leads)
        signal = recording.samples(
            0, round(CHUNK_S * entry.fs), choose_leads(recording.leads, leads)
        )
        reference = reference_in(folder, entry)
    beats = reference.marks.beats()
    peaks = DETECTORS[DEFAULT_DETECTOR](signal, entry.fs)
    labels = np.append(reference.beat_classes(beats, DE_CHAZAL), "")[
        match_beats(beats.sample, peaks, entry.fs)
    ]
    signal, ratio = resample(bridge_gaps(signal[:, [0, -1]]), entry.fs, RATE_HZ)
    filtered = band_pass(signal, RATE_HZ, *_BAND_HZ)
    return extract_waves(filtered, RATE_HZ, np.round(peaks * ratio).astype(np.int64), labels)
