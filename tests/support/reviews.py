"""Editing a review as its page does."""

from arrhy.review.episode_edits import Episode


def do(review, *edits):
    for edit in edits:
        review.edit(edit, review.revision)
    return review.labels


def episode(kind, start_s, stop_s, fs=360):
    return Episode(kind=kind, start=start_s * fs, stop=stop_s * fs)


def state_of(labels):
    columns = (labels.sample, labels.label, labels.group, labels.checked)
    spans = (*labels.spans.values(), *labels.stated.values(), *labels.denied.values())
    return [each.tolist() for each in (*columns, *spans)]
