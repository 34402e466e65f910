"""The figures of all that `annotate` finds, where missed and false beats and episodes count."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np
from pydantic import BaseModel

from arrhy.base.arrays import Floats
from arrhy.evaluation.bootstrap import Interval, intervals_of_counts, ranges_of_counts
from arrhy.evaluation.ec57 import LABELS, STANDARD_START_S, BeatScore, average, pool
from arrhy.evaluation.episodes import EpisodeCounts, EpisodeScores, score_episodes
from arrhy.evaluation.metrics import ClassScores, class_scores, ratio
from arrhy.evaluation.wave_scores import IntervalScores, score_intervals
from arrhy.records.labels.conventions import RECORD_LABELS
from arrhy.records.labels.episodes import EPISODE_KINDS

BEAT_CLASSES = tuple(LABELS[:5])
#: For a record label, what must be found under it.
_SOUGHT = {label: f"mostly {own.kind}" for label, own in RECORD_LABELS.items() if own.kind}
#: What a record's counts call each kind of wave, since P and T would not do beside the classes.
WAVE_FINDINGS = {"P waves": "P", "QRS complexes": "QRS", "T waves": "T"}


#: The edges between bands of stated confidence.
CONFIDENCE_EDGES = (0.7, 0.9, 0.99)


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


class Standard(BaseModel, frozen=True):
    """By the letter of EC57, with the ec57 class map."""

    from_s: float
    matrix: dict[str, dict[str, int]]
    gross: dict[str, float | None]
    average: dict[str, float | None]


class Detection(BaseModel, frozen=True):
    """Beats of any class, over whole records, outside what the reference marks as unreadable."""

    sensitivity: float | None = None
    precision: float | None = None
    beats: int = 0


class ConfidenceBand(BaseModel, frozen=True):
    lowest: float
    beats: int
    mean_stated: float | None
    share_right: float | None


class LabelScores(BaseModel, frozen=True):
    """The recordings with one label, and the share of them that show each finding."""

    recordings: int
    found: dict[str, float]
    #: Of the finding that the label names, against recordings with other labels.
    f1: float | None = None


@dataclass(frozen=True, slots=True)
class RecordCounts:
    """One record's share of the figures. `beats` has the rows and columns of `matrix`."""

    record: str
    patient: str
    beats: list[list[int]]
    episodes: dict[str, EpisodeCounts]
    #: Why `annotate` refused it, if it did. It then counts as unreadable throughout.
    refusal: str = ""
    #: In a test out of fold: the member that labelled it.
    fold: str = ""
    rhythms: dict[str, EpisodeCounts] = field(default_factory=dict)
    waves: dict[str, tuple[int, int, int]] = field(default_factory=dict)
    interval_errors: dict[str, float | None] = field(default_factory=dict)

    def counts_of(self, finding: str) -> Sequence[float]:
        """Of a class of beats, a kind of wave, or a kind of episode or else of rhythm: right, true,
        called and all. For the last two, those are seconds."""
        if finding in WAVE_FINDINGS:
            right, true, called = self.waves.get(WAVE_FINDINGS[finding], (0, 0, 0))
            return right, true, called, true + called - right
        if finding not in BEAT_CLASSES:
            own = (self.episodes if finding in EPISODE_KINDS else self.rhythms).get(finding)
            return own[:4] if own else (0, 0, 0, 0)
        return _class_counts(np.array(self.beats), finding) if self.beats else (0, 0, 0, 0)


class EndToEnd(BaseModel, frozen=True):
    """`per_class` is over whole records, by the de-chazal map, and excuses no false call."""

    detector: str
    ec57: Standard
    matrix: dict[str, dict[str, int]]
    per_class: dict[str, ClassScores]
    #: The ID of the model in each role.
    models: dict[str, str] = {}
    detection: Detection = Detection()
    episodes: dict[str, EpisodeScores] = {}
    rhythms: dict[str, EpisodeScores] = {}
    waves: dict[str, ClassScores] = {}
    wave_intervals: dict[str, IntervalScores] = {}
    by_label: dict[str, LabelScores] = {}
    confidence: list[ConfidenceBand] = []
    #: By class or kind, then by figure: 95% by bootstrap over patients, and the range over folds.
    intervals: dict[str, dict[str, Interval]] = {}
    fold_ranges: dict[str, dict[str, Interval]] = {}
    per_record: list[RecordCounts] = []


def counts_of_record(
    record: str, patient: str, tally: Tally, refusal: str = "", fold: str = ""
) -> RecordCounts:
    beats = tally.whole.counts.tolist() if tally.whole else []
    return RecordCounts(
        record,
        patient,
        beats,
        tally.episodes,
        refusal,
        fold,
        tally.rhythms,
        tally.waves,
        tally.interval_errors,
    )


def scoring_start_s(durations_s: Iterable[float]) -> float:
    """The standard's five minutes of learning would leave little of a short record."""
    return 0.0 if min(durations_s) < 2 * STANDARD_START_S else STANDARD_START_S


def score_end_to_end(
    tallies: Sequence[Tally],
    records: Sequence[RecordCounts],
    from_s: float,
    detector: str,
    models: dict[str, str],
) -> EndToEnd:
    standard = [tally.standard for tally in tallies if tally.standard]
    gross, whole = pool(standard), pool(tally.whole for tally in tallies if tally.whole)
    matched, beats, called = np.sum([tally.detection for tally in tallies], axis=0).tolist()
    episodes, rhythms = (_spans(records, table) for table in ("episodes", "rhythms"))
    waves = {
        name: kind for name, kind in WAVE_FINDINGS.items() if any(kind in r.waves for r in records)
    }
    findings = dict.fromkeys([*(BEAT_CLASSES if standard else ()), *episodes, *rhythms, *waves])
    counts = {name: np.array([r.counts_of(name) for r in records], float) for name in findings}
    return EndToEnd(
        detector=detector,
        ec57=Standard(
            from_s=from_s, matrix=gross.matrix, gross=gross.figures, average=average(standard)
        ),
        matrix=whole.matrix,
        per_class=scores_by_class(whole),
        models=models,
        detection=Detection(
            sensitivity=ratio(matched, beats), precision=ratio(matched, called), beats=beats
        ),
        episodes=episodes,
        rhythms=rhythms,
        waves={
            kind: class_scores(*counts[name].sum(axis=0)).model_copy(update={"specificity": None})
            for name, kind in waves.items()
        },
        wave_intervals=score_intervals([record.interval_errors for record in records]),
        by_label=_by_label(tallies),
        confidence=_bands([t.confidence for t in tallies if t.confidence is not None]),
        intervals=intervals_of_counts(counts, [record.patient for record in records]),
        fold_ranges=ranges_of_counts(counts, [record.fold for record in records]),
        per_record=list(records),
    )


def scores_by_class(score: BeatScore) -> dict[str, ClassScores]:
    return {name: class_scores(*_class_counts(score.counts, name)) for name in BEAT_CLASSES}


def _class_counts(matrix: Floats, name: str) -> tuple[int, int, int, int]:
    own = LABELS.index(name)
    return (
        int(matrix[own, own]),
        int(matrix[own].sum()),
        int(matrix[:, own].sum()),
        int(matrix.sum()),
    )


def _spans(records: Sequence[RecordCounts], table: str) -> dict[str, EpisodeScores]:
    counts: dict[str, list[EpisodeCounts]] = defaultdict(list)
    patients: dict[str, set[str]] = defaultdict(set)
    for record in records:
        for kind, own in getattr(record, table).items():
            counts[kind].append(own)
            patients[kind] |= {record.patient} if own.true else set()
    return {kind: score_episodes(own, len(patients[kind])) for kind, own in counts.items()}


def _by_label(tallies: Sequence[Tally]) -> dict[str, LabelScores]:
    labelled = [each for tally in tallies for each in tally.labels]
    sizes = Counter(label for label, _ in labelled)
    both = Counter((label, finding) for label, found in labelled for finding in found)
    findings = Counter(finding for _, found in labelled for finding in found)
    # "Another rhythm" takes in ectopy, block and flutter, so only AF and noise are wrong under it.
    findings.subtract(
        {f: both["O", f] for f in set(_SOUGHT.values()) - {"mostly AF", "mostly unreadable"}}
    )
    return {
        label: LabelScores(
            recordings=size,
            found={finding: both[label, finding] / size for finding in sorted(findings)},
            f1=ratio(2 * both[label, sought], size + findings[sought]) if sought else None,
        )
        for label, size in sorted(sizes.items())
        for sought in [_SOUGHT.get(label, "")]
    }


def _bands(by_record: Sequence[Floats]) -> list[ConfidenceBand]:
    bands = zip((0, *CONFIDENCE_EDGES), np.sum(by_record, axis=0), strict=True) if by_record else ()
    return [
        ConfidenceBand(
            lowest=lowest,
            beats=beats,
            mean_stated=ratio(stated, beats),
            share_right=ratio(right, beats),
        )
        for lowest, (beats, stated, right) in bands
    ]
