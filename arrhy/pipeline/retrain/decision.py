"""Whether a challenger replaces the champion, by what `annotate` finds with each on the gate."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from arrhy.base.arrays import Floats
from arrhy.evaluation.bootstrap import resampled_totals
from arrhy.evaluation.end_to_end import BEAT_CLASSES, WAVE_FINDINGS, RecordCounts
from arrhy.evaluation.metrics import class_scores
from arrhy.reports.numbers import percent
from arrhy.signal.windows import WINDOW_S

#: A class with fewer beats, or a rhythm with fewer windows, says too little to be judged by.
FEWEST_EXAMPLES = 20
#: The challenger must be ahead in this share of the resamplings of the gate's patients.
SURE = 0.9
#: Of one kind, so many more false episodes may be chance.
_MORE_FALSE_EPISODES = 1
#: For each role: what it is there to find, and all that its score is made of.
_RHYTHMS = ("AF", "flutter", "AVB2", "AVB3", "paced")
_SOUGHT = {"beats": ("S", "V"), "vf": ("VF",), "af": _RHYTHMS, "waves": ("P waves",)}
_JUDGED = _SOUGHT | {
    "beats": BEAT_CLASSES,
    "vf": ("VF", "VT", "unreadable"),
    "waves": (*WAVE_FINDINGS,),
}
_ALARMS = ("VF", "VT", "SVT", "AF", "pause")
Records = Sequence[RecordCounts]


class Verdict(NamedTuple):
    promote: bool
    reason: str
    #: The mean F1 of what was judged.
    challenger_f1: float | None = None
    champion_f1: float | None = None


def compare_with_champion(
    challenger: Records, champion: Records | None, role: str, margin: float
) -> Verdict:
    """Both are of the same records. `margin` is a ratio: 0.02 is two points."""
    judged = [name for name in _JUDGED[role] if _has_enough(challenger, name)]
    if not set(judged) & set(_SOUGHT[role]):
        wanted = _wanted(role)
        return Verdict(
            False,
            f"not judged: the gate patients have under {wanted} that a person saw. "
            "Add labelled records of them, or of new patients who have some",
        )
    rival = champion or [_always_normal(record) for record in challenger]
    counts = np.array([[_counts(side, name) for name in judged] for side in (challenger, rival)])
    new, old = _mean_f1(counts.sum(axis=2)).tolist()
    name = "the champion" if champion else "always answering N"
    figures = f"macro F1 {percent(new)} against {percent(old)} for {name}"
    if new <= old:
        return Verdict(False, f"rejected: {figures}", new, old)
    faults = _losses(challenger, champion, role, margin) if champion else ()
    for fault in (*faults, *_by_chance(counts, [record.patient for record in challenger])):
        return Verdict(False, f"rejected: {fault}, despite {figures}", new, old)
    return Verdict(True, f"promoted: {figures}", new, old)


def has_examples(class_counts: dict[str, int], role: str) -> bool:
    """Whether so many stored rows of each class hold enough of what a role is there to find."""
    if role == "waves":  # a row is one sample of its window, which holds a beat or two
        return sum(class_counts.values()) >= FEWEST_EXAMPLES
    return any(class_counts.get(name, 0) >= FEWEST_EXAMPLES for name in _SOUGHT[role])


def _losses(challenger: Records, champion: Records, role: str, margin: float) -> Iterator[str]:
    """A rhythm model is held to the beats too, since false AF or VF takes them away."""
    own = [name for name in _JUDGED[role] if name not in (*BEAT_CLASSES, "unreadable")]
    for name in (*own, *(_RHYTHMS if role == "waves" else ()), *_SOUGHT["beats"]):
        new, old = (_counts(side, name).sum(axis=0) for side in (challenger, champion))
        if not _has_enough(challenger, name):
            if (added := (new[2] - new[0]) - (old[2] - old[0])) >= _enough(name):
                unit = (
                    "beats" if name in BEAT_CLASSES else "waves" if name in WAVE_FINDINGS else "s"
                )
                yield f"{added:,.0f} {unit} more are falsely called {name}"
            continue
        for figure in ("sensitivity", "precision"):
            now, before = (getattr(class_scores(*each), figure) or 0 for each in (new, old))
            if before - now > margin + 1e-12:
                yield (
                    f"{name} {figure} fell from {percent(before)} to {percent(now)}, "
                    f"past the margin of {percent(margin, 1)} points"
                )
    for kind in _ALARMS:
        now, before = (
            sum(record.episodes[kind].false for record in side if kind in record.episodes)
            for side in (challenger, champion)
        )
        if now > before + _MORE_FALSE_EPISODES:
            yield f"false {kind} episodes rose from {before} to {now}"


def _by_chance(counts: Floats, patients: Sequence[str]) -> Iterator[str]:
    """`counts` is (both models, findings, records, 4)."""
    new, old = _mean_f1(resampled_totals(np.moveaxis(counts, 2, 0), patients)).T
    if (ahead := np.mean(new > old)) < SURE:
        yield f"it is ahead in only {ahead:.0%} of resamplings of the gate's patients"


def _mean_f1(counts: Floats) -> Floats:
    """From (..., findings, 4), over the findings that occur."""
    right, true, called = np.moveaxis(counts, -1, 0)[:3]
    f1 = 2 * right / np.maximum(true + called, 1e-9)
    return f1.sum(axis=-1) / np.maximum((true > 0).sum(axis=-1), 1)


def _counts(records: Records, finding: str) -> Floats:
    return np.array([record.counts_of(finding) for record in records], float).reshape(-1, 4)


def _enough(finding: str) -> float:
    return FEWEST_EXAMPLES * (1 if finding in (*BEAT_CLASSES, *WAVE_FINDINGS) else WINDOW_S)


def _has_enough(records: Records, finding: str) -> bool:
    return bool(_counts(records, finding)[:, 1].sum() >= _enough(finding))


def _wanted(role: str) -> str:
    first = _SOUGHT[role][0]
    what = {"beats": "S or V beats", "waves": first}.get(role, f"s of {first}")
    return f"{_enough(first):g} {what}"


def _always_normal(record: RecordCounts) -> RecordCounts:
    """The same beats found, and all called N."""
    if not record.beats:
        return record
    matrix, classes = np.array(record.beats), len(BEAT_CLASSES)
    matrix[:, 0] = matrix[:, :classes].sum(axis=1)
    matrix[:, 1:classes] = 0
    return replace(record, beats=matrix.tolist())
