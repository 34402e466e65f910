"""A review on disk: the labels that it started from, and a journal that only grows.

Every write is flushed to the disk before it returns, so a kill loses no edit that was shown.
"""

import json
import os
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from pydantic import ValidationError
from safetensors import SafetensorError, safe_open
from safetensors.numpy import save

from arrhy.base.arrays import Ints
from arrhy.base.errors import RecordError
from arrhy.base.versions import FORMAT_VERSION, check_format
from arrhy.holter.findings.files import FINISHED
from arrhy.holter.findings.provenance import Provenance, provenance_of
from arrhy.holter.findings.tables import KINDS, Findings, beat_table, episode_table, rhythm_table
from arrhy.records.labels.rhythms import RHYTHM_KINDS
from arrhy.records.recording import Recording
from arrhy.review.edits import EDIT, Edit

_START, _JOURNAL = "start.safetensors", "edits.jsonl"
#: Of the rhythms in time order. An earlier release's review has none.
_SURE = "confidence of rhythms"


class Finished(NamedTuple):
    """The number of edits when the review was last finished, the patient's ID, and a comment."""

    revision: int
    patient: str
    comment: str = ""


@dataclass(frozen=True)
class ReviewFolder:
    path: Path

    @property
    def has_work(self) -> bool:
        journal = self.path / _JOURNAL
        return (journal.exists() and journal.stat().st_size > 0) or bool(self.finished())

    def save_start(self, findings: Findings, recording: Recording, groups: Ints) -> None:
        beats = findings.beats
        arrays = {name: np.ascontiguousarray(beats[name]) for name in ("sample", "confidence")}
        arrays |= {"label": beats["label"].astype("S1").view(np.uint8), "group": groups}
        arrays |= {kind: findings.spans(kind) for kind in KINDS}
        arrays |= {f"rhythm {kind}": findings.rhythm_spans(kind) for kind in RHYTHM_KINDS}
        arrays[_SURE] = np.ascontiguousarray(findings.rhythms["confidence"])
        provenance = provenance_of(findings, recording).model_dump_json()
        self._replace(_START, save(arrays, {"format": str(FORMAT_VERSION), "origin": provenance}))

    def load_start(self, recording: Recording) -> tuple[Findings, Ints] | None:
        """The model's findings and their groups; None if there are none of this recording."""
        if not (path := self.path / _START).exists():
            return None
        try:
            with safe_open(path, "numpy") as file:
                check_format(int(file.metadata()["format"]), f"The review {self.path}")
                provenance = Provenance.model_validate_json(file.metadata()["origin"])
                arrays = {name: file.get_tensor(name) for name in file.keys()}  # noqa: SIM118
        except (SafetensorError, ValidationError) as error:
            raise RecordError(f"{path} is damaged; move {self.path} away to start again") from error
        if not (analysed := provenance.find_in(recording)):
            return None
        label = arrays["label"].view("S1").astype("U1")
        rhythms = {k: arrays[name] for k in RHYTHM_KINDS if (name := f"rhythm {k}") in arrays}
        table = rhythm_table(rhythms, provenance.fs)
        table["confidence"] = arrays.get(_SURE, np.nan)
        findings = provenance.findings(
            analysed,
            beat_table(arrays["sample"], label, arrays["confidence"], provenance.fs),
            episode_table({kind: arrays[kind] for kind in KINDS}, provenance.fs),
            table if rhythms else None,
        )
        return findings, arrays["group"]

    def append(self, edit: Edit) -> None:
        with (self.path / _JOURNAL).open("a+b") as file:
            file.seek(0)
            # A line that a kill or a full disk cut short was never shown as done.
            file.truncate(file.read().rfind(b"\n") + 1)
            file.write(edit.model_dump_json().encode() + b"\n")
            file.flush()
            os.fsync(file.fileno())
        self._flush_names()

    def edits(self) -> list[Edit]:
        path, edits = self.path / _JOURNAL, []
        for number, line in enumerate(path.read_bytes().split(b"\n")[:-1] if path.exists() else ()):
            try:
                edits.append(EDIT.validate_json(line))
            except ValidationError as error:
                raise RecordError(f"line {number + 1} of {path} is damaged") from error
        return edits

    def finished(self) -> Finished | None:
        if not (path := self.path / FINISHED).exists():
            return None
        content = json.loads(path.read_bytes())
        return Finished(content["revision"], content["patient"], content.get("comment", ""))

    def mark_finished(self, finished: Finished) -> None:
        self._replace(FINISHED, json.dumps(finished._asdict()).encode())

    def _replace(self, name: str, data: bytes) -> None:
        with (scratch := self.path / f".{name}.part").open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        scratch.replace(self.path / name)
        self._flush_names()

    def _flush_names(self) -> None:
        with suppress(OSError):  # Windows cannot open a folder, and need not
            folder = os.open(self.path, os.O_RDONLY)
            try:
                os.fsync(folder)
            finally:
                os.close(folder)
