"""Labelling a stored record exactly as `annotate` would, and counting what is right."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from arrhy.base.arrays import Floats, Ints
from arrhy.base.errors import RecordError
from arrhy.base.spans import inside, merge, overlap, subtract
from arrhy.evaluation.ec57 import compare_beats
from arrhy.evaluation.end_to_end import CONFIDENCE_EDGES, Tally
from arrhy.evaluation.episodes import EpisodeCounts, count_episodes
from arrhy.evaluation.wave_scores import count_waves, interval_errors
from arrhy.holter.annotate import annotate_with, choose_for
from arrhy.holter.delineate import delineate_with
from arrhy.holter.findings.files import to_annotations
from arrhy.holter.findings.tables import Findings, beat_table, episode_table, rhythm_table, spans_in
from arrhy.holter.models import AnnotationModels
from arrhy.methods.loading.roles import AdaptedModel
from arrhy.pipeline.settings import Settings
from arrhy.pipeline.tables import store_of
from arrhy.records.labels.annotations import Annotations
from arrhy.records.labels.episodes import reference_episodes
from arrhy.records.labels.reference import Reference
from arrhy.records.labels.rhythms import RHYTHM_KINDS, reference_rhythms
from arrhy.records.labels.symbols import BEAT_SYMBOLS, DE_CHAZAL
from arrhy.records.labels.wave_marks import WAVE_COLUMNS, reference_waves
from arrhy.records.recording import Loader, Recording
from arrhy.signal.filters import add_white_noise
from arrhy.signal.gaps import bridge_gaps
from arrhy.signal.matching import match_beats
from arrhy.store.entries import Entry
from arrhy.store.raw import raw_folder, recording_in, reference_in

#: A monitor may take this long to raise its alarm.
BEFORE_ALARM_S = 16


def label_and_count(
    models: AnnotationModels, entry: Entry, settings: Settings, from_s: float
) -> tuple[Tally, str]:
    """The counts, and the reason if the record was refused. It then counts as unreadable."""
    with raw_folder(store_of(settings), entry) as folder:
        recording, refusal = recording_in(folder, entry, settings.lead), ""
        if settings.noise_db is not None:
            recording = replace(
                recording, loader=partial(_noisy, recording.loader, settings.noise_db)
            )
        try:
            choice = choose_for(models, recording, settings.lead)
            findings = annotate_with(models, choice, settings.detector)
        except RecordError as error:
            findings, refusal = _unreadable(recording), str(error)
        reference = reference_in(folder, entry)
        return tally(reference, findings, entry.n_samples, from_s, models.waves), refusal


def _noisy(load: Loader, noise_db: float, start: int, stop: int, channels: Sequence[int]) -> Floats:
    return add_white_noise(
        bridge_gaps(np.asarray(load(start, stop, channels), np.float32)), noise_db
    )


def _unreadable(recording: Recording) -> Findings:
    none, fs = np.empty(0, np.int64), recording.fs
    whole = {"unreadable": np.array([[0, recording.n_samples]])}
    beats = beat_table(none, none, np.empty(0), fs)
    return Findings(beats, episode_table(whole, fs), rhythm_table(whole, fs), fs, (), "")


def tally(
    reference: Reference,
    found: Findings,
    n_samples: int,
    from_s: float,
    waves_model: AdaptedModel | None = None,
) -> Tally:
    """At the rate of the reference, which is not that of the findings if another lead was taken."""
    reference, fs = reference.as_seen(), reference.fs
    marks = to_annotations(found).at_rate(fs)
    standard = whole = confidence = None
    if reference.has_beat_classes:
        sides = _classified_beats(reference, marks, n_samples)
        standard = compare_beats(*sides, fs, from_s, n_samples)
        whole = compare_beats(*sides, fs, 0, n_samples, DE_CHAZAL)
        confidence = _confidence(sides, marks, found.beats["confidence"], fs)
    truths = reference_episodes(reference, n_samples)
    waves = reference_waves(reference)
    return Tally(
        standard,
        whole,
        confidence,
        _detection(reference, marks, n_samples),
        {
            kind: count_episodes(
                truth.episodes, spans_in(found.episodes, fs, kind), truth.known, fs
            )
            for kind, truth in truths.items()
            if len(truth.known)
        },
        tuple(
            (label.name, _found_in(label.span, reference, found, marks))
            for label in reference.labelled
            if len(label.span)
        ),
        _rhythms(reference, found, n_samples),
        count_waves(waves, _waves(found, waves_model)) if waves else {},
        interval_errors(waves, found.intervals) if waves else {},
    )


def _waves(found: Findings, model: AdaptedModel | None) -> np.recarray:
    if not (found.recording and model):
        return np.empty(0, WAVE_COLUMNS).view(np.recarray)
    return delineate_with(model, found.recording, found.channels)


def _rhythms(reference: Reference, found: Findings, n_samples: int) -> dict[str, EpisodeCounts]:
    fs = reference.fs
    return {
        kind: count_episodes(spans, spans_in(found.rhythms, fs, kind), scored, fs)
        for kind, (spans, scored) in scored_rhythms(reference, n_samples).items()
        if np.diff(scored).sum()
    }


def scored_rhythms(reference: Reference, n_samples: int) -> dict[str, tuple[Ints, Ints]]:
    """Each rhythm's true spans, and those in which it is scored: where the reference names a rhythm
    of the heart, or denies that kind."""
    truths = {
        kind: spans.clip(0, n_samples) for kind, spans in reference_rhythms(reference).items()
    }
    del truths["unreadable"]
    named = np.vstack(list(truths.values()))
    return {
        kind: (spans, merge(np.vstack([named, reference.denied(kind).clip(0, n_samples)])))
        for kind, spans in truths.items()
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


def _confidence(
    sides: tuple[Annotations, Annotations], marks: Annotations, confidence: Floats, fs: float
) -> Floats:
    truth, found = (side.beats() for side in sides)
    stated = confidence[np.searchsorted(marks.beats().sample, found.sample)]
    partner = match_beats(truth.sample, found.sample, fs)
    is_right = np.append(DE_CHAZAL.classify(truth.symbol), "")[partner] == found.symbol
    band, bands = np.digitize(stated, CONFIDENCE_EDGES), len(CONFIDENCE_EDGES) + 1
    return np.column_stack([np.bincount(band, each, bands) for each in (None, stated, is_right)])


def _found_in(
    span: Ints, reference: Reference, findings: Findings, marks: Annotations
) -> tuple[str, ...]:
    if reference.conventions.labels_are_alarms:
        span = np.array([[max(span[0, 1] - round(BEFORE_ALARM_S * reference.fs), 0), span[0, 1]]])

    def time_in(*kinds: str) -> float:
        return float(overlap(span, spans_in(findings.episodes, reference.fs, *kinds))[0])

    length, beats = float(np.diff(span)[0, 0]), marks.beats()
    found = {
        **{
            f"mostly {kind}": overlap(span, spans_in(findings.rhythms, reference.fs, kind))[0]
            > (length - time_in("unreadable")) / 2
            for kind in RHYTHM_KINDS
            if kind != "unreadable"
        },
        "mostly unreadable": time_in("unreadable") > length / 2,
        "VF": time_in("VF") > 0,
        "VT or VF": time_in("VT", "VF") > 0,
        "VF, VT, SVT or AF": time_in("VF", "VT", "SVT", "AF") > 0,
        "S or V beat": np.isin(beats.symbol[inside(beats.sample, span)], ["S", "V"]).any(),
    }
    return tuple(name for name, is_found in found.items() if is_found)
