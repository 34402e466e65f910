"""One pass over a recording, a chunk at a time, through each model in its turn."""

from collections.abc import Sequence
from dataclasses import fields
from functools import partial

import numpy as np

from arrhy.base.arrays import Array, Floats, Ints
from arrhy.base.progress import Progress
from arrhy.base.side_by_side import map_side_by_side
from arrhy.base.spans import inside, merge, runs_of
from arrhy.holter.beats.among_waves import beats_in_waves, measure_beats
from arrhy.holter.beats.like_beats import pool_even_beats, pool_like_beats
from arrhy.holter.evidence import Evidence
from arrhy.holter.findings.tables import CLASSES
from arrhy.holter.leads.chunk import Leads
from arrhy.holter.leads.quality import judge_leads, possibly_fast
from arrhy.holter.models import AnnotationModels
from arrhy.holter.rhythm.ventricular import with_waves_of_tachycardia
from arrhy.methods.loading.roles import ROLES, AdaptedModel
from arrhy.models.networks.context import to_classes
from arrhy.records.labels.allowed import BEAT_OUTPUTS
from arrhy.records.labels.beat_runs import PAUSE_S
from arrhy.records.recording import Recording
from arrhy.signal.chunks import Chunk, split_into_chunks
from arrhy.signal.detectors.catalogue import Detector
from arrhy.signal.quality import quiet_gaps
from arrhy.signal.windows import window_centres

#: A detection this likely to be false is dropped.
FALSE_BEAT = 0.6
#: If more than this share are, they have disturbed the others' timing, which is measured again.
_DISTURBING = 0.01
#: How far beyond a chunk its models see.
_MARGIN_S = 60


def scan_recording(
    recording: Recording,
    channels: Sequence[int],
    models: AnnotationModels,
    detector: Detector,
    workers: int,
    progress: Progress,
) -> Evidence:
    chunks = list(split_into_chunks(recording.n_samples, recording.fs, margin_s=_MARGIN_S))
    work = partial(_scan_chunk, recording, channels, models, detector)
    parts = []
    for part in map_side_by_side(work, chunks, workers):
        parts.append(part)
        progress(len(parts), len(chunks), "half hours")
    whole: dict[str, Array] = {
        f.name: np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(Evidence)
    }
    whole |= {name: merge(whole[name]) for name in ("dead", "flat", "quiet")}
    return Evidence(**whole)


def _scan_chunk(
    recording: Recording,
    channels: Sequence[int],
    models: AnnotationModels,
    detector: Detector,
    chunk: Chunk,
) -> Evidence:
    leads, fs = Leads(recording, channels, chunk), recording.fs
    quality = judge_leads(models.vf, leads.filtered(models.vf.method), len(channels))
    leads.reject(quality.rejected)
    waves = leads.find_waves(models.waves)
    fast = possibly_fast(quality.joint, fs, len(leads.signal))
    peaks = beats_in_waves(detector(leads.signal, fs), waves, fs, len(leads.signal), fast)
    peaks, smooth = with_waves_of_tachycardia(peaks, quality.joint, leads.signal, fs)
    peaks, probabilities = classify_beats(models.beats, leads, peaks, smooth)
    rhythm = models.af.predict(leads.features(models.af, peaks))

    own_beats = chunk.owns(peaks + chunk.start)
    own_windows = chunk.owns(window_centres(len(leads.signal), fs) + chunk.start)
    return Evidence(
        peaks[own_beats] + chunk.start,
        probabilities[own_beats],
        measure_beats(peaks, waves, fs)[own_beats],
        quality.joint[own_windows],
        rhythm[own_windows],
        quality.rejected[own_windows],
        quality.sizes[own_windows],
        runs_of(leads.dead[:, 0] & leads.dead[:, -1]) + chunk.start,
        leads.flat + chunk.start,
        quiet_gaps(leads.unrejected, fs, peaks, 0.95 * PAUSE_S) + chunk.start,
    )


def classify_beats(
    model: AdaptedModel, leads: Leads, peaks: Ints, all_beats: Ints
) -> tuple[Ints, Floats]:
    """The detections that are beats, as all are in the spans `all_beats`, and their probabilities."""
    if not len(peaks):
        return peaks, np.zeros((0, len(CLASSES)), np.float32)
    outputs = model.predict(leads.features(model, peaks))
    kept = (outputs[:, BEAT_OUTPUTS.index("false")] < FALSE_BEAT) | inside(peaks, all_beats)
    peaks, outputs = peaks[kept], outputs[kept]
    if len(peaks) and 1 - kept.mean() > _DISTURBING:
        outputs = model.predict(leads.features(model, peaks))
    probabilities = pool_like_beats(to_classes(outputs, {}), leads.signal, peaks, leads.fs)
    if model.card.method == ROLES["beats"]:  # other methods' scores are not calibrated
        probabilities = pool_even_beats(probabilities, leads.signal, peaks, leads.fs)
    return peaks, probabilities
