"""Telling a table for machine learning, with an example in each row, from a recording."""

from collections.abc import Sequence

import numpy as np

from arrhy.base.arrays import Floats
from arrhy.base.errors import RecordError
from arrhy.records.leads import is_named_as_ecg

_FEWEST_ROWS, _MOST_ROWS = 64, 20_000
#: With so many columns it may hold features, and with so many a signal in each row or column.
_FOR_FEATURES, _FOR_SIGNALS = 5, 24
#: In a signal, samples 32 rows apart differ so many times more than neighbours do.
_GROWTH = 1.6
#: Leads of one heart correlate at least so well with some other.
_RELATED = 0.6
REMEDY = (
    "arrhy reads whole recordings: give each sample a row and each lead a column. Several go "
    "in files of their own, or in one array of (recordings, samples, leads)"
)


def refuse_examples(rows: Floats, names: Sequence[str] = ()) -> None:
    """R and UCR call their columns V1, V2 and so on, so such names do not speak for an ECG."""
    is_named = 0 < sum(is_named_as_ecg(name) and name[0] != "V" for name in names) <= 15
    if not is_named and (
        kind := _kind_of_examples(np.nan_to_num(rows[:_MOST_ROWS]).clip(-1e9, 1e9))
    ):
        raise RecordError(
            f"no ECG channel: it seems to be a table for machine learning, with {kind}. {REMEDY}. "
            "If one of its columns is an ECG, name that with --lead"
        )


def _kind_of_examples(rows: Floats) -> str:
    if len(rows) < _FEWEST_ROWS or rows.shape[1] < _FOR_FEATURES:
        return ""
    steps = np.diff(rows, axis=0)
    is_live = (steps != 0).mean(axis=0) > 0.2  # and no label or ID
    rows, steps = rows[:, is_live], steps[:, is_live]
    if rows.shape[1] >= _FOR_SIGNALS:
        if np.median(np.abs(np.diff(rows)).mean(axis=0)) < np.median(np.abs(steps).mean(axis=0)):
            return "one beat or one example in each row"
        likeness = np.abs(np.corrcoef(steps.T + 1e-30 * np.arange(len(steps)))) - np.eye(
            rows.shape[1]
        )
        is_smooth = np.median(_growth(rows, steps)) > _GROWTH
        if is_smooth and np.median(likeness.max(axis=1)) < _RELATED:
            return f"{rows.shape[1]} unrelated signals side by side"
    is_rough = rows.shape[1] >= _FOR_FEATURES and _growth(rows, steps).max() < _GROWTH
    return "one beat or one example in each row" * bool(is_rough)


def _growth(rows: Floats, steps: Floats) -> Floats:
    return np.sqrt(np.square(rows[32:] - rows[:-32]).mean(axis=0) / np.square(steps).mean(axis=0))
