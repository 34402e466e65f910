"""One recording's review: its labels now, and the edits that led there."""

import threading
from collections import deque
from contextlib import suppress
from glob import escape
from pathlib import Path

import numpy as np
from filelock import FileLock, Timeout

from arrhy.base.arrays import Ints
from arrhy.base.errors import ArrhyError, InputError, RecordError
from arrhy.base.spans import intersect, merge, subtract
from arrhy.holter.findings.files import REVIEW_SUFFIX, SUFFIXES, findings_in
from arrhy.holter.findings.tables import Findings
from arrhy.records.recording import Recording
from arrhy.review.beat_edits import SplitGroup, members
from arrhy.review.edits import Change, Edit, Redo, Undo, done_and_undone
from arrhy.review.episode_edits import ChangeEpisode, Found
from arrhy.review.folder import ReviewFolder
from arrhy.review.groups import group_beats, split_group
from arrhy.review.labels import NO_GROUP, Labels

#: So many edits are undone at once. Before those, the journal is played again.
_KEPT_STATES = 20


class OutOfDate(ArrhyError):
    """An edit was made from a page that had not seen the latest one."""


class NotLabelled(RecordError):
    """The output folder has no labels of this recording."""


def starting_point(out: Path, name: str, recording: Recording) -> tuple[Findings, Ints | None]:
    """The model's findings that a review of this recording starts from, and their groups if known.

    Once a person has done anything, those stay the same, whatever is labelled later.
    """
    folder = ReviewFolder(out / f"{name}{REVIEW_SUFFIX}")
    stored = folder.load_start(recording)
    if folder.has_work:
        if not stored:
            raise RecordError(
                f"{folder.path} is the review of another recording of that name, or of this one "
                "read with other options; give another --out"
            )
        return stored
    paths = {suffix: out / f"{name}{suffix}" for suffix in SUFFIXES}
    files = {suffix: path.read_bytes() for suffix, path in paths.items() if path.is_file()}
    findings = findings_in(files, recording, is_reviewed=False)
    if not findings:
        raise NotLabelled(f"{out} has no labels of it")
    is_same = stored and stored[0].model == findings.model
    if stored and is_same and np.array_equal(stored[0].beats, findings.beats):
        is_whole = stored[0].rhythms.tobytes() == findings.rhythms.tobytes()
        return stored if is_whole else (findings, None)
    return findings, None


def name_of_review(out: Path, name: str, stem: str, recording: Recording) -> str:
    """`name`, unless this recording was reviewed under another when other files shared its stem."""
    folders = [
        out / f"{name}{REVIEW_SUFFIX}",
        *sorted(out.glob(f"*{escape(stem)}*{REVIEW_SUFFIX}")),
    ]
    for folder in map(ReviewFolder, folders):
        with suppress(InputError):
            if folder.has_work and folder.load_start(recording):
                return folder.path.name.removesuffix(REVIEW_SUFFIX)
    return name


class Review:
    """`revision` counts the edits ever made, undoing among them. Hold `lock` to use it."""

    def __init__(self, out: Path, name: str, recording: Recording) -> None:
        self.out, self.name, self.lock = out, name, threading.Lock()
        self.folder = ReviewFolder(out / f"{name}{REVIEW_SUFFIX}")
        self.folder.path.mkdir(exist_ok=True)
        self._owner = FileLock(self.folder.path / ".lock", thread_local=False)
        try:
            self._owner.acquire(blocking=False)
        except Timeout as error:
            raise RecordError("another `arrhy review` has it open") from error
        try:
            self.model, groups = starting_point(out, name, recording)
            self.recording = self.model.recording or recording
            if groups is None:
                groups = group_beats(self.recording, self.model)
                self.folder.save_start(self.model, self.recording, groups)
            edits = self.folder.edits()
        except BaseException:
            self.close()
            raise
        self._start = Labels.start(self.model, groups, self.recording.n_samples)
        self.revision, (self.changes, self.undone) = len(edits), done_and_undone(edits)
        self._states = deque([self._replayed()], _KEPT_STATES)

    @property
    def labels(self) -> Labels:
        return self._states[-1]

    def check_revision(self, seen: int) -> None:
        if seen != self.revision:
            raise OutOfDate("This review was changed in another tab, so that was not done.")

    def edit(self, edit: Edit, seen: int) -> None:
        """`seen` is the revision that the person was looking at."""
        self.check_revision(seen)
        if isinstance(edit, Undo):
            if not self.changes:
                raise InputError("There is nothing to undo.")
            self.folder.append(edit)
            self.undone.append(self.changes.pop())
            self._states.pop()
            self._states.extend([] if self._states else [self._replayed()])
        elif isinstance(edit, Redo):
            if not self.undone:
                raise InputError("There is nothing to redo.")
            labels = self._as_stored(self.undone[-1], self.labels).apply(self.labels)
            self.folder.append(edit)
            self.changes.append(self.undone.pop())
            self._states.append(labels)
        else:
            edit.check(self.labels)
            edit = self._completed(edit)
            edit.check_result(labels := edit.apply(self.labels))
            self.folder.append(edit)
            self.changes.append(edit)
            self.undone.clear()
            self._states.append(labels)
        self.revision += 1

    def close(self) -> None:
        self._owner.release()

    def _replayed(self) -> Labels:
        labels = self._start
        for place, change in enumerate(self.changes):
            self.changes[place] = change = self._as_stored(change, labels)
            labels = change.apply(labels)
        return labels

    def _completed(self, change: Change) -> Change:
        """With all that takes the signal, so that playing it again gives the same anywhere."""
        if isinstance(change, SplitGroup):
            own, channels = members(self.labels, change.group), self.model.channels
            return SplitGroup.of(
                change.group, split_group(self.recording, channels, self.labels.sample, own)
            )
        if isinstance(change, ChangeEpisode):
            change = change.as_meant(self.labels)
            return self._with_found_beats(change, self.labels, are_grouped=True)
        return change

    def _as_stored(self, change: Change, labels: Labels) -> Change:
        """An earlier release looked for no beats. New groups would renumber its later ones."""
        if isinstance(change, ChangeEpisode) and change.found is None:
            return self._with_found_beats(change, labels, are_grouped=False)
        return change

    def _with_found_beats(
        self, change: ChangeEpisode, labels: Labels, are_grouped: bool
    ) -> ChangeEpisode:
        bare = change.model_copy(update={"found": Found()})
        spans, old, new = bare.apply(labels).unsearched, change.old, change.new
        is_fast = new is not None and new.kind in ("VT", "SVT")
        if new and is_fast:
            # An earlier search took it for an ordinary rhythm, and passed over its smooth waves.
            renamed = subtract(new.span, old.span) if old and old.kind == new.kind else new.span
            spans = merge(np.vstack([spans, intersect(renamed, labels.searched)]))
        if not len(spans):
            return bare
        from arrhy.holter.search import missing_spans, search_beats

        beats = search_beats(self.recording, self.model.channels, spans, is_fast)
        groups = (
            labels.group.max(initial=-1) + 1 + np.unique(beats["label"], return_inverse=True)[1]
        )
        found = Found(
            spans=spans.tolist(),
            sample=beats["sample"].tolist(),
            label=beats["label"].tolist(),
            confidence=beats["confidence"].astype(float).round(3).tolist(),
            group=np.where(are_grouped, groups, NO_GROUP).tolist(),
            missing=missing_spans(self.recording, self.model.channels, spans).tolist(),
        )
        return change.model_copy(update={"found": found})
