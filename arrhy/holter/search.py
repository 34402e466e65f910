"""A second look at the signal, where a reviewer overrules the models: for beats, gaps and waves."""

from collections.abc import Iterator, Sequence

import numpy as np

from arrhy.base.arrays import Floats, Ints
from arrhy.base.spans import NO_SPANS, at_least, inside, merge, runs_of
from arrhy.base.threads import one_thread
from arrhy.holter.beats.among_waves import beats_in_waves, measure_beats
from arrhy.holter.findings.tables import CLASSES, MOST_CONFIDENCE, beat_table
from arrhy.holter.leads.chunk import Leads
from arrhy.holter.models import among_the_shipped
from arrhy.holter.rhythm.ventricular import crests
from arrhy.holter.scan import classify_beats
from arrhy.records.recording import Recording
from arrhy.signal.chunks import CHUNK_S, Chunk, split_into_chunks
from arrhy.signal.detectors.catalogue import DEFAULT_DETECTOR, DETECTORS

#: The beats so far around a stretch say what the patient's usual one is.
_MARGIN_S = 60
#: A tachycardia with a longer interval than this has waves that the detector passed over.
_LONGEST_FAST_S = 0.9
#: A shorter gap hides no beat.
_SHORTEST_GAP_S = 0.2


def search_beats(
    recording: Recording, channels: Sequence[int], spans: Ints, is_tachycardia: bool
) -> np.recarray:
    """As `Findings.beats`, by the shipped models. In a tachycardia every wave is taken for a beat."""
    models, fs = among_the_shipped([]), recording.fs
    samples: list[Ints] = [np.empty(0, np.int64)]
    probabilities = [np.empty((0, len(CLASSES)), np.float32)]
    with one_thread():
        for chunk in _chunks(spans, fs, recording.n_samples):
            leads = Leads(recording, channels, chunk)
            own = np.array([[chunk.own_start, chunk.own_stop]]) - chunk.start
            waves = leads.find_waves(models.waves)
            peaks = DETECTORS[DEFAULT_DETECTOR](leads.signal, fs)
            if is_tachycardia:
                peaks = _with_every_wave(peaks, leads.signal, own, fs)
            else:
                peaks = beats_in_waves(peaks, waves, fs, len(leads.signal))
            peaks, found = classify_beats(
                models.beats, leads, peaks, own if is_tachycardia else NO_SPANS
            )
            samples.append(peaks[inside(peaks, own)] + chunk.start)
            probabilities.append(found[inside(peaks, own)])
    found = np.vstack(probabilities)
    label, confidence = np.array(CLASSES)[found.argmax(axis=1)], found.max(axis=1)
    return beat_table(np.concatenate(samples), label, np.minimum(confidence, MOST_CONFIDENCE), fs)


def missing_spans(recording: Recording, channels: Sequence[int], spans: Ints) -> Ints:
    """The parts of `spans` in which no lead has any samples."""
    found: list[Ints] = [NO_SPANS]
    for chunk in _chunks(spans, recording.fs, recording.n_samples):
        signal = recording.samples(chunk.own_start, chunk.own_stop, channels)
        found.append(runs_of(np.all(~np.isfinite(signal), axis=1)) + chunk.own_start)
    return at_least(merge(np.vstack(found)), _SHORTEST_GAP_S * recording.fs)


def measure_again(recording: Recording, channels: Sequence[int], sample: Ints) -> Floats:
    """(beats, MEASURES), by the shipped `waves` model."""
    model, parts = among_the_shipped([]).waves, []
    with one_thread():
        for chunk in split_into_chunks(recording.n_samples, recording.fs, margin_s=_MARGIN_S):
            if recording.skips(chunk.start, chunk.stop):
                continue
            waves = Leads(recording, channels, chunk).find_waves(model)
            parts.append(
                measure_beats(sample[chunk.owns(sample)] - chunk.start, waves, recording.fs)
            )
    return np.vstack(parts)


def _chunks(spans: Ints, fs: float, n_samples: int) -> Iterator[Chunk]:
    margin, length = round(_MARGIN_S * fs), round(CHUNK_S * fs)
    for first, last in spans.tolist():
        for start in range(first, last, length):
            stop = min(start + length, last)
            yield Chunk(max(start - margin, 0), min(stop + margin, n_samples), start, stop)


def _with_every_wave(peaks: Ints, signal: Floats, span: Ints, fs: float) -> Ints:
    """The detector seeks steep complexes, and flutter has none. Its crests take their place."""
    (start, stop), is_inside = span[0].tolist(), inside(peaks, span)
    if np.diff([start, *peaks[is_inside], stop]).max() < _LONGEST_FAST_S * fs:
        return peaks
    return np.union1d(peaks[~is_inside], crests(signal[start:stop], fs) + start)
