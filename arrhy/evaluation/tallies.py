"""One recording's findings against its reference, as counts that can be added up."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from arrhy.base.arrays import Floats, Ints
from arrhy.base.spans import NO_SPANS, inside, merge, overlap, subtract
from arrhy.evaluation.ec57 import BeatScore, compare_beats
from arrhy.evaluation.episodes import EpisodeCounts, count_episodes
from arrhy.evaluation.wave_scores import count_waves, interval_errors
from arrhy.records.labels.annotations import Annotations
from arrhy.records.labels.episodes import reference_episodes
from arrhy.records.labels.reference import Reference
from arrhy.records.labels.rhythms import reference_rhythms
from arrhy.records.labels.symbols import BEAT_SYMBOLS, DE_CHAZAL
from arrhy.records.labels.wave_marks import reference_waves
from arrhy.signal.matching import match_beats

#: The edges between bands of stated confidence.
CONFIDENCE_EDGES = (0.7, 0.9, 0.99)
#: A monitor may take this long to raise its alarm.
_BEFORE_ALARM_S = 16


@dataclass(frozen=True)
class Called:
    """What `annotate` found: its annotation file, each beat's confidence, and episodes by kind."""

    marks: Annotations
    confidence: Floats
    episodes: Mapping[str, Ints]
    rhythms: Mapping[str, Ints]
    intervals: Mapping[str, float | None]
    #: Marks the waves. It is called only where the reference has some.
    delineate: Callable[[], np.recarray]


@dataclass(frozen=True, slots=True)
class Tally:
    #: Where beats have classes: by the standard, and over the whole record by the de-chazal map.
    standard: BeatScore | None
    whole: BeatScore | None
    #: For each band of confidence: its beats, their summed confidence, and those that are right.
    confidence: Floats | None
    #: Beats on both sides, in the reference, and called; whatever their class.
    detection: tuple[int, int, int]
    episodes: dict[str, EpisodeCounts]
    #: For each label that the record has as a whole: its name, and what was found under it.
    labels: tuple[tuple[str, tuple[str, ...]], ...]
    rhythms: dict[str, EpisodeCounts]
    waves: dict[str, tuple[int, int, int]]
    interval_errors: dict[str, float | None]

    @property
    def has_truth(self) -> bool:
        return bool(self.whole or self.detection[1] or self.episodes or self.labels or self.waves)


def tally(reference: Reference, called: Called, n_samples: int, from_s: float) -> Tally:
    reference, fs = reference.as_seen(), reference.fs
    standard = whole = confidence = None
    if reference.has_beat_classes:
        sides = _classified_beats(reference, called.marks, n_samples)
        standard = compare_beats(*sides, fs, from_s, n_samples)
        whole = compare_beats(*sides, fs, 0, n_samples, DE_CHAZAL)
        confidence = _confidence(sides, called, fs)
    truths = reference_episodes(reference, n_samples)
    waves = reference_waves(reference)
    return Tally(
        standard,
        whole,
        confidence,
        _detection(reference, called.marks, n_samples),
        {
            kind: count_episodes(truth.episodes, called.episodes[kind], truth.known, fs)
            for kind, truth in truths.items()
            if len(truth.known)
        },
        tuple(
            (name, _found_in(span, reference, called))
            for name, (_, span) in zip(reference.label_names, reference.labelled, strict=False)
            if len(span)
        ),
        _rhythms(reference, called, n_samples),
        count_waves(waves, called.delineate()) if waves else {},
        interval_errors(waves, called.intervals) if waves else {},
    )


def _rhythms(reference: Reference, called: Called, n_samples: int) -> dict[str, EpisodeCounts]:
    """Over the time in which the reference names a rhythm of the heart, or denies that kind."""
    truths = {
        kind: spans.clip(0, n_samples) for kind, spans in reference_rhythms(reference).items()
    }
    del truths["unreadable"]
    named = np.vstack(list(truths.values()))
    scored = {
        kind: merge(np.vstack([named, reference.denied(kind).clip(0, n_samples)]))
        for kind in truths
    }
    return {
        kind: count_episodes(spans, called.rhythms[kind], scored[kind], reference.fs)
        for kind, spans in truths.items()
        if np.diff(scored[kind]).sum()
    }


def _classified_beats(
    reference: Reference, found: Annotations, n_samples: int
) -> tuple[Annotations, Annotations]:
    """Both sides, without what lies outside the annotated extent or on a beat of unknown class."""
    marks, beats = reference.marks, reference.marks.beats()
    unknown = np.isin(marks.symbol, BEAT_SYMBOLS) & ~reference.is_classified(marks)
    is_beat = np.isin(found.symbol, BEAT_SYMBOLS)
    kept = ~is_beat | inside(found.sample, reference.scored_extent(n_samples))
    if unknown.any() or not reference.conventions.marks_every_beat:
        partner = match_beats(beats.sample, sample := found.sample[is_beat], reference.fs)
        is_known = np.append(reference.is_classified(beats), False)[partner]
        kept[is_beat] &= np.where(partner < 0, reference.could_be_false(sample), is_known)
    return marks.take(~unknown), found.take(kept)


def _detection(reference: Reference, found: Annotations, n_samples: int) -> tuple[int, int, int]:
    """As EC57 counts beats, but not where the reference calls the signal unreadable."""
    if not (reference.has_audited_beats and reference.conventions.marks_every_beat):
        return 0, 0, 0
    marks, beats = reference.marks, found.beats()
    scored = subtract(reference.scored_extent(n_samples), marks.unreadable())
    is_scored = inside(marks.sample, scored) | ~np.isin(marks.symbol, BEAT_SYMBOLS)
    sides = marks.take(is_scored), beats.take(inside(beats.sample, scored))
    ratios = compare_beats(*sides, reference.fs, 0, n_samples).ratios
    return *ratios["qrs_sensitivity"], ratios["qrs_positive_predictivity"][1]


def _confidence(sides: tuple[Annotations, Annotations], called: Called, fs: float) -> Floats:
    truth, found = (side.beats() for side in sides)
    stated = called.confidence[np.searchsorted(called.marks.beats().sample, found.sample)]
    partner = match_beats(truth.sample, found.sample, fs)
    is_right = np.append(DE_CHAZAL.classify(truth.symbol), "")[partner] == found.symbol
    band, bands = np.digitize(stated, CONFIDENCE_EDGES), len(CONFIDENCE_EDGES) + 1
    return np.column_stack([np.bincount(band, each, bands) for each in (None, stated, is_right)])


def _found_in(span: Ints, reference: Reference, called: Called) -> tuple[str, ...]:
    if reference.conventions.labels_are_alarms:
        span = np.array([[max(span[0, 1] - round(_BEFORE_ALARM_S * reference.fs), 0), span[0, 1]]])

    def time_in(*kinds: str) -> float:
        return float(
            overlap(span, np.vstack([NO_SPANS, *map(called.episodes.__getitem__, kinds)]))[0]
        )

    length, beats = float(np.diff(span)[0, 0]), called.marks.beats()
    found = {
        **{
            f"mostly {kind}": overlap(span, spans)[0] > (length - time_in("unreadable")) / 2
            for kind, spans in called.rhythms.items()
            if kind != "unreadable"
        },
        "mostly unreadable": time_in("unreadable") > length / 2,
        "VF": time_in("VF") > 0,
        "VT or VF": time_in("VT", "VF") > 0,
        "VF, VT, SVT or AF": time_in("VF", "VT", "SVT", "AF") > 0,
        "S or V beat": np.isin(beats.symbol[inside(beats.sample, span)], ["S", "V"]).any(),
    }
    return tuple(name for name, is_found in found.items() if is_found)
