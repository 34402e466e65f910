"""Whether a challenger replaces the champion, by what `annotate` finds with each on the gate."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from arrhy.base.arrays import Floats
from arrhy.evaluation.diagnoses import Answers, figures_and_draws, macro_of
from arrhy.evaluation.end_to_end import BEAT_CLASSES, WAVE_FINDINGS, RecordCounts
from arrhy.evaluation.metrics import class_scores
from arrhy.pipeline.evaluate.mean_f1 import (
    FEWEST_EXAMPLES,
    JUDGED,
    MEAN_F1,
    RHYTHMS,
    SOUGHT,
    Records,
    counts_of,
    enough,
    has_enough,
    judged_findings,
    mean_f1_of,
)
from arrhy.reports.numbers import percent

#: The challenger must be ahead in this share of the resamplings of the gate's patients.
SURE = 0.9
#: A first champion must be this far ahead of always answering N.
FIRST_LEAD = 0.05
#: Of one kind, so many more false episodes may be chance.
_MORE_FALSE_EPISODES = 1
_ALARMS = ("VF", "VT", "SVT", "AF", "pause")


class Verdict(NamedTuple):
    promote: bool
    reason: str
    #: The end-to-end mean F1 of what was judged.
    challenger_f1: float | None = None
    champion_f1: float | None = None


def compare_with_champion(
    challenger: Records, champion: Records | None, role: str, margin: float
) -> Verdict:
    """Both are of the same records. `margin` is a ratio: 0.02 is two points."""
    judged = judged_findings(challenger, role)
    if not set(judged) & set(SOUGHT[role]):
        wanted = _wanted(role)
        return Verdict(
            False,
            f"not judged: the gate patients have under {wanted} that a person saw. "
            "Add labelled records of them, or of new patients who have some",
        )
    rival = champion or [_always_normal(record) for record in challenger]
    (new, old), resampled = mean_f1_of([challenger, rival], judged)
    name = "the champion" if champion else "always answering N"
    figures = f"{MEAN_F1} {percent(new)} against {percent(old)} for {name}"
    faults = list(_losses(challenger, champion, role, margin)) if champion else []
    return _verdict(new, old, figures, faults, list(resampled), is_first=not champion)


def compare_on_strips(
    challenger: Answers, champion: Answers | None, classes: Sequence[str], margin: float
) -> Verdict:
    """By AUROC, which needs no threshold. Without a champion, the rival is a guess."""
    counts = np.minimum(*((challenger.truth == answer).sum(axis=0) for answer in (0, 1)))
    if not len(judged := np.flatnonzero(counts >= FEWEST_EXAMPLES)):
        return Verdict(
            False,
            f"not judged: the gate patients have no class with {FEWEST_EXAMPLES} strips that have it "
            "and as many that lack it. Add labelled records",
        )
    guess = challenger._replace(probabilities=np.zeros_like(challenger.probabilities))
    ours, theirs = (figures_and_draws(side) for side in (challenger, champion or guess))
    new, old = (float(figures[judged, 0].mean()) for figures, _ in (ours, theirs))
    rival = "the champion" if champion else "a guess"
    told = f"mean AUROC {percent(new)} against {percent(old)} for {rival}"
    faults = [
        f"the AUROC of {classes[n]} fell from {percent(theirs[0][n, 0])} to {percent(ours[0][n, 0])}"
        for n in map(int, judged)
        if champion and theirs[0][n, 0] - ours[0][n, 0] > margin
    ]
    draws = [macro_of(own[:, judged])[:, 0] for _, own in (ours, theirs)]
    return _verdict(new, old, told, faults, draws, is_first=not champion)


def _verdict(
    new: float, old: float, figures: str, faults: list[str], draws: Sequence[Floats], is_first: bool
) -> Verdict:
    if new <= old:
        return Verdict(False, f"rejected: {figures}", new, old)
    if is_first and new - old < FIRST_LEAD:
        faults = [f"a first champion must lead by {100 * FIRST_LEAD:g} points"]
    if (ahead := np.mean(draws[0] > draws[1])) < SURE:
        faults = [*faults, f"it is ahead in only {ahead:.0%} of resamplings of the gate's patients"]
    for fault in faults:
        return Verdict(False, f"rejected: {fault}, despite {figures}", new, old)
    return Verdict(True, f"promoted: {figures}", new, old)


def has_examples(class_counts: dict[str, int], role: str) -> bool:
    """Whether so many stored rows of each class hold enough of what a role is there to find."""
    if role == "waves":  # a row is one sample of its window, which holds a beat or two
        return sum(class_counts.values()) >= FEWEST_EXAMPLES
    return any(class_counts.get(name, 0) >= FEWEST_EXAMPLES for name in SOUGHT[role])


def _losses(challenger: Records, champion: Records, role: str, margin: float) -> Iterator[str]:
    """A rhythm model is held to the beats too, since false AF or VF takes them away."""
    own = [name for name in JUDGED[role] if name not in (*BEAT_CLASSES, "unreadable")]
    for name in (*own, *(RHYTHMS if role == "waves" else ()), *SOUGHT["beats"]):
        new, old = (counts_of(side, name).sum(axis=0) for side in (challenger, champion))
        if not has_enough(challenger, name):
            if (added := (new[2] - new[0]) - (old[2] - old[0])) >= enough(name):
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


def _wanted(role: str) -> str:
    first = SOUGHT[role][0]
    what = {"beats": "S or V beats", "waves": first}.get(role, f"s of {first}")
    return f"{enough(first):g} {what}"


def _always_normal(record: RecordCounts) -> RecordCounts:
    """The same beats found, and all called N."""
    if not record.beats:
        return record
    matrix, classes = np.array(record.beats), len(BEAT_CLASSES)
    matrix[:, 0] = matrix[:, :classes].sum(axis=1)
    matrix[:, 1:classes] = 0
    return replace(record, beats=matrix.tolist())
