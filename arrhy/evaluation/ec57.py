"""Beat-by-beat comparison by ANSI/AAMI EC57, with the counts of the WFDB scorer bxb."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from arrhy.base.arrays import Array, Ints
from arrhy.base.errors import InputError
from arrhy.base.spans import inside
from arrhy.evaluation.metrics import mean_of, ratio
from arrhy.records.labels.annotations import FOREVER, Annotations
from arrhy.records.labels.symbols import BEAT_SYMBOLS, EC57, ClassMap
from arrhy.signal.matching import match_beats, match_window

STANDARD_START_S = 300.0
#: Five classes of beat; O, no beat; X, no beat where the signal is marked unreadable.
LABELS = "NSVFQOX"
_N, _S, _V, _F, _Q, _O, _X = range(len(LABELS))


@dataclass(frozen=True)
class BeatScore:
    """Counts of reference label by test label, in the order N S V F Q O X."""

    counts: Array

    @property
    def matrix(self) -> dict[str, dict[str, int]]:
        """The counts by reference class (upper case), then test class (lower case)."""
        return {
            reference: {
                test.lower(): int(self.counts[row, column])
                for column, test in enumerate(LABELS)
                if row < _O or column < _O
            }
            for row, reference in enumerate(LABELS)
        }

    @property
    def ratios(self) -> dict[str, tuple[int, int]]:
        """Numerator and denominator of the standard's six figures."""
        counts = self.counts
        found, v, s = counts[:_O, :_O].sum(), counts[_V, _V], counts[_S, _S]
        ratios = {
            "qrs_sensitivity": (found, counts[:_O].sum()),
            "qrs_positive_predictivity": (found, counts[:, :_O].sum()),
            "veb_sensitivity": (v, counts[_V].sum()),
            "veb_positive_predictivity": (v, counts[[_N, _S, _V, _O, _X], _V].sum()),
            "sveb_sensitivity": (s, counts[_S].sum()),
            "sveb_positive_predictivity": (s, counts[[_N, _S, _V, _F, _O, _X], _S].sum()),
        }
        return {name: (int(top), int(bottom)) for name, (top, bottom) in ratios.items()}

    @property
    def figures(self) -> dict[str, float | None]:
        """The six figures from 0 to 1; None where undefined."""
        return {name: ratio(*pair) for name, pair in self.ratios.items()}


def pool(scores: Iterable[BeatScore]) -> BeatScore:
    """The gross score: every record's beats together."""
    return BeatScore(sum((score.counts for score in scores), np.zeros((7, 7), np.int64)))


def average(scores: Iterable[BeatScore]) -> dict[str, float | None]:
    """Each figure's mean over the records where it is defined."""
    figures = [score.figures for score in scores]
    return {name: mean_of(each[name] for each in figures) for name in pool([]).ratios}


def summarise_scores(scores: Mapping[str, BeatScore]) -> dict[str, Any]:
    """Per record, gross and average, as JSON."""
    gross = pool(scores.values())
    return {
        "records": {name: {"matrix": s.matrix, "ratios": s.ratios} for name, s in scores.items()},
        "gross": gross.figures | {"matrix": gross.matrix, "ratios": gross.ratios},
        "average": average(scores.values()),
    }


def compare_beats(
    reference: Annotations,
    test: Annotations,
    fs: float,
    from_s: float = STANDARD_START_S,
    n_samples: int | None = None,
    class_map: ClassMap = EC57,
) -> BeatScore:
    """Pair two sets of annotations from `from_s` to the end of the record, and count the pairs."""
    if not 0 <= from_s < float("inf"):
        raise InputError(f"Scoring cannot start at {from_s} s. Give a time of 0 or more.")
    start, window = int(from_s * fs + 0.5), match_window(fs)
    truth, tested = (_Side.of(side, window, class_map) for side in (reference, test))
    r, t, paired_at_start = _first_beats(truth.sample, tested.sample, start, window)
    partner = match_beats(truth.sample[r:], tested.sample[t:], fs)
    tests = t + np.flatnonzero(partner >= 0)
    references = r + partner[partner >= 0]
    extra = t + np.flatnonzero(partner < 0)
    extra = extra[~inside(tested.sample[extra], _with_end(reference.fibrillation()))]
    missed = np.setdiff1d(np.arange(r, len(truth.sample)), references)
    if paired_at_start:
        references, tests = np.append(references, r - 1), np.append(tests, t - 1)

    end = n_samples or (truth.sample[-1] if len(truth.sample) else -1)
    counts = np.zeros((len(LABELS), len(LABELS)), np.int64)
    for time, row, column in (
        (
            np.minimum(truth.sample[references], tested.sample[tests]),
            truth.label[references],
            tested.label[tests],
        ),
        (truth.sample[missed], truth.label[missed], tested.absence(truth.sample[missed])),
        (tested.sample[extra], truth.absence(tested.sample[extra]), tested.label[extra]),
    ):
        np.add.at(counts, (row[time <= end], column[time <= end]), 1)
    return BeatScore(counts)


@dataclass(frozen=True)
class _Side:
    """One file's beats outside its own fibrillation, and the spans that it calls unreadable."""

    sample: Ints
    label: Ints
    unreadable: Ints

    @classmethod
    def of(cls, annotations: Annotations, window: int, class_map: ClassMap) -> "_Side":
        # In the file's order, not by time: a beat may share its sample with a bracket.
        bracket = np.isin(annotations.symbol, ["[", "]"])
        latest = np.maximum.accumulate(np.where(bracket, np.arange(len(bracket)), -1))
        within = (latest >= 0) & (annotations.symbol[latest] == "[")
        kept = annotations.take(~within | bracket)
        beats = kept.beats()
        label = np.argmax(class_map.classify(beats.symbol)[:, None] == np.array([*LABELS]), axis=1)
        return cls(beats.sample, label, _shutdowns(kept, window))

    def absence(self, samples: Ints) -> Ints:
        """What this file says where it has no beat."""
        return np.where(inside(samples, self.unreadable), _X, _O)


def _shutdowns(annotations: Annotations, window: int) -> Ints:
    """From an unreadable mark to the mark that clears it.

    A mark followed by anything else stands, as in the AHA database, for the whole gap that it is
    in, less a window at each end.
    """
    sample, symbol = annotations.sample, annotations.symbol
    opens = annotations.marks_unreadable()
    landmarks = np.flatnonzero(np.isin(symbol, [*BEAT_SYMBOLS, "]"]))
    spans = []
    for mark in np.flatnonzero(opens):
        if mark + 1 == len(sample):
            spans.append((sample[mark], FOREVER))
        elif symbol[mark + 1] == "~" and not opens[mark + 1]:
            spans.append((sample[mark], sample[mark + 1]))
        else:
            before = np.searchsorted(landmarks, mark)
            first = (sample[landmarks[before - 1]] if before else 0) + window
            last = sample[mark + 1] - window
            spans.append((min(first, last), last))
    return _with_end(np.array(spans, np.int64).reshape(-1, 2))


def _with_end(spans: Ints) -> Ints:
    """bxb counts the sample of a closing mark as part of what it closes."""
    return spans + np.array([0, 1])


def _first_beats(reference: Ints, test: Ints, start: int, window: int) -> tuple[int, int, bool]:
    """Where pairing begins in each file, and whether the beats just before there are a pair."""
    r, t = int(np.searchsorted(reference, start)), int(np.searchsorted(test, start))
    first = np.append(reference[r : r + 1], FOREVER)[0]
    current, following = np.append(test[t : t + 2], [FOREVER, FOREVER])[:2]
    if t and first - test[t - 1] <= window and first - test[t - 1] < abs(first - current):
        return r + 1, t, True
    if current - start <= window and abs(first - following) < abs(first - current):
        return r, t + 1, False
    return r, t, False
