"""Rhythms and episodes, as they follow from the beats and from what lies under them.

`annotate` and a review both end here, so neither can report what its beats do not support.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from arrhy.base.arrays import Array, Ints
from arrhy.base.spans import NO_SPANS, inside, merge, overlap, subtract
from arrhy.holter.findings.tables import KINDS
from arrhy.records.labels.beat_runs import final_pause, patterns, pauses, slow_runs, tachycardias
from arrhy.records.labels.rhythms import RHYTHM_KINDS

Spans = Mapping[str, Ints]
#: No beat is reported inside these.
BREAKS = ("VF", "unreadable")
#: The rhythms that are found by counting beats, the gravest first, and what each gives way to.
COUNTED = {
    "VT": (),
    "SVT": (),
    "IVR": ("AVB3", "paced"),
    **dict.fromkeys(("bigeminy", "trigeminy"), ("AF", "flutter", "AVB2", "AVB3", "paced")),
}
#: For those that are runs: the label of their beats.
BEATS_OF = {"VT": "V", "SVT": "S", "IVR": "V"}


class Derived(NamedTuple):
    #: By RHYTHM_KINDS. Together they cover the recording, once.
    rhythms: dict[str, Ints]
    #: By KINDS. But for the pauses, they are the rhythms of the same names.
    episodes: dict[str, Ints]


def derive(
    sample: Ints,
    label: Array,
    underlying: Spans,
    fs: float,
    n_samples: int,
    stated: Spans | None = None,
    denied: Spans | None = None,
) -> Derived:
    """`underlying` are the rhythms that a model finds, of which none overlap, and the beats lie
    outside its breaks. A reviewer may have `stated` or `denied` a counted rhythm, or denied a pause."""
    stated, denied = stated or {}, denied or {}
    breaks = of_kinds(underlying, *BREAKS)
    counted = {
        "VT": tachycardias(sample, label, "V", fs, breaks),
        "SVT": tachycardias(sample, label, "S", fs, breaks),
        "IVR": slow_runs(sample, label, fs, breaks),
        "bigeminy": patterns(sample, label, 2, fs, breaks),
        "trigeminy": patterns(sample, label, 3, fs, breaks),
    }
    gaps = all_pauses(sample, fs, breaks, n_samples)
    said = {
        kind: _supported_by_beats(
            kind, subtract(of_kinds(stated, kind), np.vstack([breaks, gaps])), sample, label
        )
        for kind in COUNTED
    }
    rhythms, taken = {}, breaks
    for kind, gives_way_to in COUNTED.items():
        # A pattern that a reviewer stated does not take VT away.
        rivals = of_kinds(said, *(BEATS_OF if kind == "VT" else COUNTED))
        ruled_out = np.vstack([rivals, of_kinds(underlying, *gives_way_to), of_kinds(denied, kind)])
        spans = merge(np.vstack([subtract(counted[kind], ruled_out), said[kind]]))
        rhythms[kind] = _supported_by_beats(kind, subtract(spans, taken), sample, label)
        taken = merge(np.vstack([taken, rhythms[kind]]))
    on_top = of_kinds(rhythms, *COUNTED)
    rhythms |= {
        k: subtract(own, on_top) for k, own in underlying.items() if k not in (*COUNTED, "other")
    }
    rhythms["other"] = subtract(np.array([[0, n_samples]]), of_kinds(rhythms, *rhythms))
    rhythms = {kind: rhythms.get(kind, NO_SPANS) for kind in RHYTHM_KINDS}
    gaps = gaps[~inside(gaps.mean(axis=1), of_kinds(denied, "pause"))]
    return Derived(rhythms, {kind: gaps if kind == "pause" else rhythms[kind] for kind in KINDS})


def all_pauses(sample: Ints, fs: float, breaks: Ints, n_samples: int) -> Ints:
    return np.vstack([pauses(sample, fs, breaks), final_pause(sample, fs, breaks, n_samples)])


def underlying_of(rhythms: Spans) -> dict[str, Ints]:
    """What `derive` was given, as far as its result tells. Under a counted rhythm lies the one that
    is on both its sides, if it can."""
    under = {kind: spans for kind, spans in rhythms.items() if kind not in COUNTED}
    runs = merge(of_kinds(rhythms, *COUNTED))
    for kind in set(under) - set(BREAKS):
        is_within = inside(runs[:, 0] - 1, under[kind]) & inside(runs[:, 1], under[kind])
        hidden = of_kinds(rhythms, *(name for name, others in COUNTED.items() if kind in others))
        under[kind] = merge(
            np.vstack([under[kind], runs[is_within & (overlap(runs, hidden) == 0)]])
        )
    return under


def of_kinds(spans: Spans, *kinds: str) -> Ints:
    return np.vstack([NO_SPANS, *(spans.get(kind, NO_SPANS) for kind in kinds)])


def _supported_by_beats(kind: str, spans: Ints, sample: Ints, label: Array) -> Ints:
    """A run holds three beats or more, all of its own label. A pattern holds two V beats or more."""
    first = np.searchsorted(sample, spans[:, 0])
    stop = np.searchsorted(sample, spans[:, 1], "right")
    total = np.append(0, np.cumsum(label == BEATS_OF.get(kind, "V")))
    fitting = total[stop] - total[first]
    return spans[(fitting >= 3) & (fitting == stop - first) if kind in BEATS_OF else fitting >= 2]
