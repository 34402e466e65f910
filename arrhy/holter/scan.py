"""One pass over a recording, a chunk at a time."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial

import numpy as np

from arrhy.base.arrays import Floats, Ints, Mask
from arrhy.base.progress import Progress
from arrhy.base.spans import merge, runs_of
from arrhy.holter.episodes import PAUSE_S
from arrhy.holter.findings import CLASSES
from arrhy.holter.models import AnnotationModels
from arrhy.holter.rhythms import beatless_windows
from arrhy.methods.saved import Model
from arrhy.records.recording import Recording
from arrhy.signal.chunks import Chunk, split_into_chunks
from arrhy.signal.detectors.catalogue import Detector
from arrhy.signal.quality import dead_samples, quiet_gaps
from arrhy.signal.windows import window_centres


@dataclass(frozen=True)
class Scan:
    """Detections with their probability of each AAMI class, spans that are dead or at rest, and
    the rhythm models' probabilities for each window."""

    peaks: Ints
    probabilities: Floats
    dead: Ints
    quiet: Ints
    ventricular: Floats
    atrial: Floats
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
    for model in (models.beats, models.vf, models.af):
        _ = model.predict  # loaded here, once, and not by each thread
    pool = ThreadPoolExecutor(threads)
    try:
        for part in pool.map(work, chunks):
            parts.append(part)
            progress(len(parts), len(chunks), "half hours")
    finally:
        pool.shutdown(cancel_futures=True)
    return Scan(
        np.concatenate([part.peaks for part in parts]),
        np.vstack([part.probabilities for part in parts]),
        merge(np.vstack([part.dead for part in parts])),
        merge(np.vstack([part.quiet for part in parts])),
        np.vstack([part.ventricular for part in parts]),
        np.vstack([part.atrial for part in parts]),
        np.concatenate([part.beatless for part in parts]),
    )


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
    if dead[:, 0].all():  # for detectors and methods that read only the first lead
        signal = signal[:, ::-1]
    peaks = detector(signal, fs)

    def predict(model: Model) -> Floats:
        return model.predict(model.method.feature_extractor(signal, fs)(peaks))

    probabilities = np.zeros((len(peaks), len(CLASSES)), np.float32)
    if len(peaks):
        class_map = models.beats.method.class_map
        for name, column in zip(class_map.classes, predict(models.beats).T, strict=True):
            probabilities[:, CLASSES.index(class_map.aami_class(name))] += column
    ventricular = predict(models.vf)
    own_beats = chunk.owns(peaks + chunk.start)
    own_windows = chunk.owns(window_centres(len(signal), fs) + chunk.start)
    return Scan(
        peaks[own_beats] + chunk.start,
        probabilities[own_beats],
        runs_of(dead[:, 0] & dead[:, -1]) + chunk.start,
        quiet_gaps(signal, fs, peaks, 0.95 * PAUSE_S) + chunk.start,
        ventricular[own_windows],
        predict(models.af)[own_windows],
        beatless_windows(signal, fs, ventricular)[own_windows],
    )
