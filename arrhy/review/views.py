"""What the page is sent. Only the stretch in view holds samples, so its cost does not grow."""

from typing import Any, Literal, cast

import numpy as np

from arrhy.base.arrays import Floats, Ints
from arrhy.base.errors import InputError
from arrhy.base.spans import inside, merge, overlap
from arrhy.holter.findings.summary import heart_rate
from arrhy.holter.findings.tables import COLOURS
from arrhy.review.beat_edits import AddBeat, LabelGroup, SplitGroup, members
from arrhy.review.edits import Change
from arrhy.review.episode_edits import ChangeEpisode, Episode
from arrhy.review.finish import checked_part
from arrhy.review.labels import EDITED_KINDS, EXAMPLES, NO_GROUP, NOT_A_BEAT, Labels, evenly_spaced
from arrhy.review.review import Review
from arrhy.signal.chunks import Chunk
from arrhy.signal.display import for_display

View = dict[str, Any]
Target = Literal["ectopic", "episode"]
LONGEST_VIEW_S = 120
_OVERVIEW_POINTS, _MOST_POINTS = 700, 5000
_OVERLAID = 24
_WAVES_MARGIN_S = 4
#: Seconds before and after the R peak: of an overlaid beat, and of an example in its context.
_BEAT_S, _CONTEXT_S = (0.35, 0.5), (2.6, 2.6)
#: Samples are sent as whole numbers, of which this many make the lead's usual beat height.
STEPS_A_BEAT = 200


def summary(review: Review) -> View:
    labels, recording, finished = review.labels, review.recording, review.folder.finished()
    checked, start = checked_part(labels, review.model), recording.start
    return {
        "fs": recording.fs,
        "samples": recording.n_samples,
        "leads": review.model.leads,
        "start_s": start and 3600 * start.hour + 60 * start.minute + start.second,
        "warnings": review.model.warnings,
        "revision": review.revision,
        "can_undo": bool(review.changes),
        "can_redo": bool(review.undone),
        "patient": finished.patient if finished else "",
        "comment": finished.comment if finished else "",
        "kinds": EDITED_KINDS,
        "is_finished": bool(finished and finished.revision == review.revision),
        "beats": int(labels.is_reported.sum()),
        "checked_beats": checked.beats,
        "episodes": checked.all_episodes,
        "checked_episodes": checked.episodes,
        "groups": _groups(labels),
        "overview": _overview(review),
        "colours": COLOURS,
    }


def overlay(review: Review, heights: Floats, group: int) -> View:
    """Evenly spaced beats of a group, each as its leads."""
    peaks = evenly_spaced(review.labels.sample[members(review.labels, group)], _OVERLAID)
    before, after = (round(seconds * review.recording.fs) for seconds in _BEAT_S)
    return {"beats": [_leads(review, heights, p - before, p + after, 120) for p in peaks.tolist()]}


def examples(review: Review, heights: Floats, group: int, turn: int) -> View:
    """Evenly spaced beats of a group in their context. Each `turn` gives others."""
    own = review.labels.sample[members(review.labels, group)]
    before, after = (round(seconds * review.recording.fs) for seconds in _CONTEXT_S)
    peaks = np.sort(evenly_spaced(np.roll(own, -turn * (1 + len(own) // 37)), EXAMPLES)).tolist()
    return {"strips": [strip(review, heights, p - before, p + after) | {"at": p} for p in peaks]}


def strip(review: Review, heights: Floats, start: int, stop: int) -> View:
    labels = review.labels
    _check_view(start, stop, labels.fs)
    rows = np.arange(*np.searchsorted(labels.sample, [start, stop]))
    rows = rows[labels.outside_breaks[rows]]
    columns = labels.sample[rows], labels.reported_label[rows], labels.checked[rows]
    calibrated = [channel in review.recording.calibrated for channel in review.model.channels]
    return {
        "start": start,
        "stop": stop,
        "leads": _leads(review, heights, start, stop, _MOST_POINTS),
        "millivolt": _with_gaps(np.where(calibrated, STEPS_A_BEAT / heights, np.nan)),
        "beats": list(
            zip(*(c.tolist() for c in columns), _intervals_ms(labels, rows), strict=True)
        ),
        "episodes": [
            _episode(labels, kind, span)
            for kind, spans in labels.spans.items()
            for span in spans[(spans[:, 0] < stop) & (spans[:, 1] > start)]
        ],
    }


def waves(review: Review, start: int, stop: int) -> View:
    """The shipped model's marks in a view, each as its kind and its first and last sample."""
    from arrhy.holter.delineate import delineate_chunk, shipped_delineator

    recording, margin = review.recording, round(_WAVES_MARGIN_S * review.recording.fs)
    _check_view(start, stop, recording.fs)
    chunk = Chunk(max(start - margin, 0), min(stop + margin, recording.n_samples), start, stop)
    if chunk.stop - chunk.start < margin:
        return {"waves": []}
    found = delineate_chunk(shipped_delineator(), recording, review.model.channels, chunk)
    shown = found[~inside(found["peak_s"] * recording.fs, review.labels.breaks)]
    fs = recording.fs
    return {"waves": [[kind, a * fs, b * fs] for kind, a, _, b in shown.tolist()]}


def _check_view(start: int, stop: int, fs: float) -> None:
    if not 0 < stop - start <= LONGEST_VIEW_S * fs + 1:
        raise InputError(f"A view is at most {LONGEST_VIEW_S} s long.")


def _intervals_ms(labels: Labels, rows: Ints) -> list[Any]:
    """From the beat before each of these; None across a break, and for what is no beat."""
    beats = labels.sample[labels.is_reported]
    sample, before = labels.sample[rows], np.searchsorted(beats, labels.sample[rows])
    spans = np.column_stack([np.append(0, beats)[before], sample])
    is_known = labels.is_reported[rows] & (before > 0) & (overlap(spans, labels.breaks) == 0)
    return _with_gaps(np.where(is_known, 1000 * np.diff(spans)[:, 0] / labels.fs, np.nan))


def next_event(labels: Labels, target: Target, sample: int, backward: bool) -> View:
    """The nearest ectopic beat, or start of an episode, after or before a sample."""
    if target == "ectopic":
        places = labels.sample[labels.is_reported & np.isin(labels.reported_label, list("SVF"))]
    else:
        places = np.concatenate([spans[:, 0] for spans in labels.notable.values()])
    ahead = places[places < sample] if backward else places[places > sample]
    if not len(ahead):
        return {"sample": None}
    found = int(ahead.max() if backward else ahead.min())
    episodes = [
        _episode(labels, kind, span)
        for kind, spans in labels.notable.items()
        for span in spans[(spans[:, 0] == found) & (target == "episode")]
    ]
    return {"sample": found, "episode": episodes[0] if episodes else None}


def described(change: Change) -> View:
    """What an edit did, and the group or the sample at which to look for it."""
    if isinstance(change, SplitGroup):
        return {"text": "splitting a group", "group": change.group}
    if isinstance(change, ChangeEpisode):
        old, new = change.old, change.new
        own = cast(Episode, old or new)
        if not (old and new):
            return {"text": f"{'removing' if old else 'adding'} {own.kind}", "sample": own.start}
        if old.kind != new.kind:
            return {"text": f"retyping {old.kind} as {new.kind}", "sample": old.start}
        text = f"confirming {old.kind}" if old == new else f"moving an edge of {old.kind}"
        return {"text": text, "sample": old.stop if old.stop != new.stop else old.start}
    noun = "a group" if isinstance(change, LabelGroup) else "a beat"
    text = f"removing {noun}" if change.label == NOT_A_BEAT else f"labelling {noun} {change.label}"
    if isinstance(change, LabelGroup):
        return {"text": text, "group": change.group}
    return {
        "text": "adding a beat" if isinstance(change, AddBeat) else text,
        "sample": change.sample,
    }


def lead_heights(review: Review) -> Floats:
    """Each lead's usual beat height, so that every view has the same scale."""
    recording, half = review.recording, round(0.1 * review.recording.fs)
    peaks = evenly_spaced(review.model.beats["sample"], 40)
    peaks = peaks if len(peaks) else evenly_spaced(np.arange(0, recording.n_samples, half), 40)
    beats = (recording.samples(p - half, p + half, review.model.channels) for p in peaks.tolist())
    heights = np.median([np.nan_to_num(np.ptp(beat, axis=0)) for beat in beats], axis=0)
    return np.where(heights > 0, heights, heights.max() or 1)


def _groups(labels: Labels) -> list[View]:
    """The most doubtful first. Their order does not change as they are decided."""
    own = np.flatnonzero(labels.group != NO_GROUP)
    numbers, firsts, sizes = np.unique(labels.group[own], return_index=True, return_counts=True)
    doubts = np.bincount(labels.group[own], 1 - labels.model_confidence[own])[numbers] / sizes
    digests = np.bincount(labels.group[own], labels.sample[own])[numbers]
    return [
        {
            "group": int(numbers[place]),
            "beats": int(sizes[place]),
            "digest": f"{digests[place]:.0f}",
            "doubt": round(float(doubts[place]), 4),
            "label": str(labels.label[first]),
            "model_label": str(labels.model_label[first]),
            "checked": bool(labels.checked[first]),
        }
        for place in np.argsort(-doubts, kind="stable")
        for first in [own[firsts[place]]]
    ]


def _overview(review: Review) -> View:
    """The heart rate, and for each lane the shares of the recording at which it is marked."""
    labels, total = review.labels, review.recording.n_samples
    points = int(np.clip(review.recording.duration_s / 2.5, 2, _OVERVIEW_POINTS))
    edges_s = np.linspace(0, review.recording.duration_s, points + 1)
    lanes = dict(labels.notable)
    for name in "VS":
        own = labels.sample[labels.is_reported & (labels.reported_label == name)]
        lanes[name] = np.column_stack([own, own])
    return {
        "rate": _with_gaps(heart_rate(labels.as_findings(review.model), edges_s)),
        "lanes": [
            [name, np.round(merge(spans, total / _OVERVIEW_POINTS) / total, 5).tolist()]
            for name, spans in lanes.items()
            if len(spans)
        ],
    }


def _episode(labels: Labels, kind: str, span: Ints) -> View:
    start, stop = span.tolist()
    is_checked = labels.is_confirmed(kind, span[None])[0]
    return {"kind": kind, "start": start, "stop": stop, "checked": bool(is_checked)}


def _leads(review: Review, heights: Floats, start: int, stop: int, most: int) -> list[list[Any]]:
    """Evenly spaced points. Where there are too many, each is the extreme of those it stands for."""
    signal = for_display(review.recording, review.model.channels, start, stop)
    step = -(-len(signal) // most)
    blocks = np.pad(signal, ((0, -len(signal) % step), (0, 0)), "edge").T.reshape(
        len(heights), -1, step
    )
    extremes = np.take_along_axis(blocks, np.abs(blocks).argmax(axis=-1)[..., None], axis=-1)
    return [_with_gaps(lead) for lead in extremes[..., 0] * STEPS_A_BEAT / heights[:, None]]


def _with_gaps(values: Floats) -> list[Any]:
    """Whole numbers, and None where there is none."""
    whole = np.round(np.clip(np.nan_to_num(values), -(10**6), 10**6)).astype(int).astype(object)
    return np.where(np.isfinite(values), whole, np.array(None)).tolist()
