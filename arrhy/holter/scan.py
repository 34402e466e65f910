"""One pass over a recording, a chunk at a time: quality, then detection, then the models."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, fields
from functools import partial

import numpy as np

from arrhy.base.arrays import Array, Features, Floats, Ints, Mask
from arrhy.base.progress import Progress
from arrhy.base.spans import merge, runs_of
from arrhy.holter.earlier_rhythms import beatless_windows
from arrhy.holter.episodes import PAUSE_S
from arrhy.holter.findings import CLASSES
from arrhy.holter.models import AnnotationModels
from arrhy.holter.ordinary_beats import without_conducted_rhythms
from arrhy.holter.quality import judge_leads, window_sizes
from arrhy.holter.visible_beats import as_ordinary, windows_with_beats
from arrhy.methods.method import Filtered, Method
from arrhy.methods.saved import Model
from arrhy.models.networks.context import to_classes
from arrhy.records.labels.allowed import BEAT_OUTPUTS
from arrhy.records.recording import Recording
from arrhy.signal.chunks import Chunk, split_into_chunks
from arrhy.signal.detectors.catalogue import Detector
from arrhy.signal.pacing import without_pacing_spikes
from arrhy.signal.quality import dead_samples, quiet_gaps
from arrhy.signal.windows import window_centres, window_spans

#: A detection this likely to be false is dropped.
FALSE_BEAT = 0.6
#: If more than this share are, they have disturbed the others' timing, which is measured again.
_DISTURBING = 0.01


@dataclass(frozen=True)
class Scan:
    """Beats with their probability of each AAMI class, spans that are dead or at rest, and for each
    window the rhythm models' probabilities."""

    peaks: Ints
    probabilities: Floats
    dead: Ints
    quiet: Ints
    ventricular: Floats
    atrial: Floats
    #: (windows, leads): where the `vf` model sees no ECG.
    rejected: Mask
    #: (windows, leads): the size of the filtered signal.
    sizes: Floats
    #: In place of those, for a model of version 1: the windows with hardly a sure beat.
    beatless: Mask


def scan_recording(
    recording: Recording,
    channels: Sequence[int],
    models: AnnotationModels,
    detector: Detector,
    threads: int,
    progress: Progress,
) -> Scan:
    chunks = list(split_into_chunks(recording.n_samples, recording.fs))
    work = partial(_scan_chunk, recording, channels, models, detector)
    parts = []
    pool = ThreadPoolExecutor(threads)
    try:
        for part in pool.map(work, chunks) if len(chunks) > 1 else map(work, chunks):
            parts.append(part)
            progress(len(parts), len(chunks), "half hours")
    finally:
        pool.shutdown(cancel_futures=True)
    whole: dict[str, Array] = {
        f.name: np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(Scan)
    }
    whole |= {name: merge(whole[name]) for name in ("dead", "quiet")}
    return Scan(**whole)


class _Leads:
    """A chunk's signal, filtered once for all methods that filter alike."""

    def __init__(self, signal: Floats, fs: float) -> None:
        self.signal, self.fs = signal, fs
        self._filtered: dict[object, Filtered] = {}

    def filtered(self, method: Method) -> Filtered:
        kind = method.filter, method.rate_hz, method.n_leads, method.zeroes_gaps
        if kind not in self._filtered:
            self._filtered[kind] = method.filtered(self.signal, self.fs)
        return self._filtered[kind]

    def features(self, model: Model, peaks: Ints) -> Features:
        return model.method.features_at(self.filtered(model.method), peaks)

    def reject(self, rejected: Mask) -> None:
        """Make gaps of these (windows, leads)."""
        self.signal = self.signal.copy() if rejected.any() else self.signal
        for lead, windows in enumerate(rejected.T):
            spans = window_spans(windows, self.fs, len(self.signal))
            for start, stop in spans:
                self.signal[start:stop, lead] = np.nan
            for filtered in self._filtered.values():
                filtered.erase(lead, spans)


def _scan_chunk(
    recording: Recording,
    channels: Sequence[int],
    models: AnnotationModels,
    detector: Detector,
    chunk: Chunk,
) -> Scan:
    signal, fs = recording.samples(chunk.start, chunk.stop, channels), recording.fs
    dead = dead_samples(signal, fs)
    if dead.any():  # as a gap, a rail or a flat line has no steps to be taken for beats
        signal = np.where(dead, np.float32(np.nan), signal)
    centres = window_centres(len(signal), fs)
    rejected, beatless = np.zeros((len(centres), len(channels)), bool), np.zeros(len(centres), bool)
    sizes = np.zeros(rejected.shape, np.float32)
    if models.judges_quality:
        leads = _Leads(signal := without_pacing_spikes(signal, fs), fs)
        seen = leads.filtered(models.vf.method)
        sizes = window_sizes(seen)[:, : len(channels)]
        rejected, by_lead, ventricular = judge_leads(models.vf, seen, len(channels))
        if rejected.all(axis=1).any() and not rejected.all():
            visible = windows_with_beats(rejected, by_lead, seen, fs, detector(signal, fs))
            rejected &= ~visible
            ventricular = as_ordinary(ventricular, np.any(visible, axis=1))
        leads.reject(rejected)
    else:
        leads = _Leads(signal, fs)
    if (dead[:, 0].all() or rejected[:, 0].all()) and len(channels) > 1:
        leads = _Leads(leads.signal[:, ::-1], fs)  # for what reads only the first lead
    peaks = detector(leads.signal, fs)
    if not models.judges_quality:
        ventricular = models.vf.predict(leads.features(models.vf, peaks))
        beatless = beatless_windows(leads.signal, fs, ventricular)
    peaks, probabilities = _label_beats(models.beats, partial(leads.features, models.beats), peaks)
    if models.judges_quality:
        seen, is_normal = leads.filtered(models.vf.method), probabilities.argmax(axis=1) == 0
        ventricular = without_conducted_rhythms(ventricular, seen, fs, peaks, is_normal)
    own_beats, own_windows = chunk.owns(peaks + chunk.start), chunk.owns(centres + chunk.start)
    return Scan(
        peaks[own_beats] + chunk.start,
        probabilities[own_beats],
        runs_of(dead[:, 0] & dead[:, -1]) + chunk.start,
        quiet_gaps(signal, fs, peaks, 0.95 * PAUSE_S) + chunk.start,
        ventricular[own_windows],
        models.af.predict(leads.features(models.af, peaks))[own_windows],
        rejected[own_windows],
        sizes[own_windows],
        beatless[own_windows],
    )


def _label_beats(
    model: Model, features: Callable[[Ints], Features], peaks: Ints
) -> tuple[Ints, Floats]:
    """The detections that are beats, and their probabilities of CLASSES."""
    probabilities = np.zeros((len(peaks), len(CLASSES)), np.float32)
    if not len(peaks):
        return peaks, probabilities
    if not model.method.allowed_outputs:
        class_map = model.method.class_map
        for name, column in zip(class_map.classes, model.predict(features(peaks)).T, strict=True):
            probabilities[:, CLASSES.index(class_map.aami_class(name))] += column
        return peaks, probabilities
    outputs = model.predict_outputs(features(peaks))
    kept = outputs[:, BEAT_OUTPUTS.index("false")] < FALSE_BEAT
    peaks, outputs = peaks[kept], outputs[kept]
    if len(peaks) and 1 - kept.mean() > _DISTURBING:
        outputs = model.predict_outputs(features(peaks))
    return peaks, to_classes(outputs, {})
