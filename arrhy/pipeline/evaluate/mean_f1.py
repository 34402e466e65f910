"""The one figure by which the gate and a sweep rank models: the end-to-end mean F1.

It is the mean over the findings that a model's role is there for, and that the patients have enough
of. A result's `macro_f1` is another figure: of the model alone, at the reference positions.
"""

from collections.abc import Sequence

import numpy as np

from arrhy.base.arrays import Floats
from arrhy.evaluation.bootstrap import resampled_totals
from arrhy.evaluation.end_to_end import BEAT_CLASSES, WAVE_FINDINGS, RecordCounts
from arrhy.evaluation.results import Result
from arrhy.signal.windows import WINDOW_S

MEAN_F1 = "end-to-end mean F1"
#: A class with fewer beats, or a rhythm with fewer windows, says too little to be judged by.
FEWEST_EXAMPLES = 20
RHYTHMS = ("AF", "flutter", "AVB2", "AVB3", "paced")
#: For each role: what it is there to find, and all that its score is made of.
SOUGHT = {"beats": ("S", "V"), "vf": ("VF",), "af": RHYTHMS, "waves": ("P waves",)}
JUDGED = SOUGHT | {
    "beats": BEAT_CLASSES,
    "vf": ("VF", "VT", "unreadable"),
    "waves": (*WAVE_FINDINGS,),
}
Records = Sequence[RecordCounts]


def records_of(result: Result) -> Records:
    return result.end_to_end.per_record if result.end_to_end else []


def judged_findings(records: Records, role: str) -> list[str]:
    return [name for name in JUDGED[role] if has_enough(records, name)]


def mean_f1_of(models: Sequence[Records], findings: Sequence[str]) -> tuple[list[float], Floats]:
    """Each model's figure, and (models, draws): its figures when the patients are resampled.

    All are of the same records in the same order, and each draw is the same for all.
    """
    counts = np.array([[counts_of(records, name) for name in findings] for records in models])
    draws = resampled_totals(np.moveaxis(counts, 2, 0), [record.patient for record in models[0]])
    return _mean_f1(counts.sum(axis=2)).tolist(), _mean_f1(draws).T


def counts_of(records: Records, finding: str) -> Floats:
    """(records, 4): the right, the true, the called and all."""
    return np.array([record.counts_of(finding) for record in records], float).reshape(-1, 4)


def enough(finding: str) -> float:
    """In beats, waves or seconds."""
    return FEWEST_EXAMPLES * (1 if finding in (*BEAT_CLASSES, *WAVE_FINDINGS) else WINDOW_S)


def has_enough(records: Records, finding: str) -> bool:
    return bool(counts_of(records, finding)[:, 1].sum() >= enough(finding))


def _mean_f1(counts: Floats) -> Floats:
    """From (..., findings, 4), over the findings that occur."""
    right, true, called = np.moveaxis(counts, -1, 0)[:3]
    f1 = 2 * right / np.maximum(true + called, 1e-9)
    return f1.sum(axis=-1) / np.maximum((true > 0).sum(axis=-1), 1)
