"""What a record teaches about waves, sample by sample. Most records have no wave marks at all."""

from collections.abc import Mapping

import numpy as np

from arrhy.base.arrays import Array, Floats, Ints
from arrhy.base.spans import inside
from arrhy.features.scaled_leads import RATE_HZ
from arrhy.models.networks.unet import OUTPUTS
from arrhy.records.labels.reference import Reference
from arrhy.records.labels.rhythms import reference_rhythms
from arrhy.records.labels.symbols import DE_CHAZAL
from arrhy.records.labels.wave_marks import (
    POSSIBLE_S,
    SURE_S,
    MarkedWaves,
    reference_waves,
    wave_spans,
)
from arrhy.signal.matching import MATCH_WINDOW_S, match_beats

#: Besides 0 and 1, a target may be unknown, or say that the wave lies somewhere in this stretch.
UNKNOWN, SOMEWHERE = -1, 2
P, QRS, T, SPIKE, FIBRILLATION, FLUTTER = range(len(OUTPUTS))
#: From the R peak: where a sinus beat's P wave lies, and where a paced beat's spike does.
_SINUS_P_S, _SPIKE_S = np.array([-0.36, -0.05]), np.array([-0.17, 0.02])
#: In logarithms of a ratio, a change of interval that may be an early beat. And the shortest interval.
_UNEVEN, _SHORTEST_RR_S = 0.1, 0.42
_WHOLE_S = np.array([[0, np.inf]])


def wave_targets(reference: Reference, detections: Ints, samples: int) -> Array:
    """(samples, OUTPUTS) at RATE_HZ."""
    targets, fs = no_targets(samples), reference.fs
    rhythms = {kind: spans / fs for kind, spans in reference_rhythms(reference).items()}
    marked = reference_waves(reference)
    if reference.has_audited_beats or not marked:
        peaks_s, classes = _mark_beats(targets, reference, detections)
        _mark_spikes(targets, reference, peaks_s, classes, rhythms)
        if reference.has_beat_classes and not len(reference.marks.rhythm()):
            sinus_s = _WHOLE_S  # beats at an even pace are seldom anything else
        else:
            sinus_s = rhythms["sinus"]
        _mark_sinus_beats(targets, peaks_s, inside(peaks_s, sinus_s) & np.isin(classes, ["N", ""]))
    if marked:
        mark_waves(targets, marked)
    for kind in ("sinus", "bigeminy", "trigeminy", "AVB2", "AF", "flutter"):
        fill(targets[:, FIBRILLATION], rhythms[kind], kind == "AF")
        fill(targets[:, FLUTTER], rhythms[kind], kind == "flutter")
    fill(targets[:, P], np.vstack([rhythms["AF"], rhythms["flutter"]]), 0)
    for column in targets.T:
        fill(column, np.vstack([rhythms["VF"], rhythms["unreadable"]]), UNKNOWN)
    return targets


def no_targets(samples: int) -> Array:
    return np.full((samples, len(OUTPUTS)), UNKNOWN, np.int8)


def mark_waves(targets: Array, marked: MarkedWaves) -> None:
    for kind in marked.kinds:
        column = targets[:, OUTPUTS.index(kind)]
        column[:] = UNKNOWN
        fill(column, marked.known_s, 0)
        fill(column, wave_spans(marked.waves, kind, POSSIBLE_S[kind]), UNKNOWN)
        fill(column, wave_spans(marked.waves, kind, SURE_S[kind]), 1)


def _mark_beats(targets: Array, reference: Reference, detections: Ints) -> tuple[Floats, Array]:
    """The reference's beats, or else the detector's. It returns their times and classes."""
    fs, beats = reference.fs, reference.marks.beats()
    if reference.has_audited_beats:
        peaks, classes = beats.sample.copy(), reference.beat_classes(beats, DE_CHAZAL)
        partner = match_beats(peaks, detections, fs)
        # Some databases mark a beat well off its peak.
        peaks[partner[partner >= 0]] = detections[partner >= 0]
        is_sure = np.isin(np.arange(len(peaks)), partner)
        is_sure |= not reference.conventions.beats_from_other_channels
    else:
        peaks, classes = detections, np.full(len(detections), "")
        is_sure = np.ones(len(peaks), bool)
    peaks_s, sides = peaks / fs, np.array([-1, 1])
    if len(peaks):
        fill(targets[:, QRS], peaks_s[None, [0, -1]], 0)
    fill(targets[:, QRS], peaks_s[:, None] + sides * POSSIBLE_S["QRS"], UNKNOWN)
    fill(targets[:, QRS], peaks_s[~is_sure, None] + sides * MATCH_WINDOW_S, UNKNOWN)
    fill(targets[:, QRS], peaks_s[is_sure, None] + sides * SURE_S["QRS"], 1)
    return peaks_s, classes


def _mark_spikes(
    targets: Array,
    reference: Reference,
    peaks_s: Floats,
    classes: Array,
    rhythms: Mapping[str, Floats],
) -> None:
    is_paced = inside(peaks_s, rhythms["paced"]) & np.isin(classes, ["Q", ""])
    if is_paced.any():
        fill(targets[:, SPIKE], peaks_s[is_paced, None] + _SPIKE_S, SOMEWHERE)
    elif reference.has_beat_classes or reference.labelled:
        targets[:, SPIKE] = 0


def _mark_sinus_beats(targets: Array, peaks_s: Floats, is_sinus: Array) -> None:
    """Between sinus beats at an even pace there is one P wave, shortly before each."""
    rr_s = np.maximum(np.diff(peaks_s), 1e-3)
    is_even = np.abs(np.log(rr_s / np.roll(rr_s, 1))) < _UNEVEN
    is_even &= np.roll(is_even, 1) & np.roll(is_even, -1)
    own = np.flatnonzero(is_sinus[1:] & is_sinus[:-1] & is_even & (rr_s > _SHORTEST_RR_S))
    fill(targets[:, P], np.column_stack([peaks_s[own], peaks_s[own + 1]]), 0)
    fill(targets[:, P], peaks_s[own + 1, None] + _SINUS_P_S, SOMEWHERE)


def fill(column: Array, spans_s: Floats, value: int) -> None:
    spans: Ints = np.ceil(np.clip(spans_s * RATE_HZ, 0, len(column))).astype(np.int64)
    for start, stop in spans.tolist():
        column[start:stop] = value
