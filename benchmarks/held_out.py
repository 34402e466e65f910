"""`annotate` on labelled records, by the members of the shipped ensembles that never saw them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

import arrhy
from arrhy.base.progress import silent
from arrhy.holter.annotate import conclude
from arrhy.holter.findings import Findings, beat_table, episode_table
from arrhy.holter.lead_choice import Choice
from arrhy.holter.models import AnnotationModels
from arrhy.holter.scan import Scan, scan_recording
from arrhy.methods.saved import Model, find_model, shipped_store
from arrhy.models.networks.blocks import members_of
from arrhy.records.databases import find_database
from arrhy.records.labels.conventions import Reading
from arrhy.records.labels.reference import Reference, label_by_text, read_reference
from arrhy.records.leads import choose_leads
from arrhy.signal.detectors.catalogue import DEFAULT_DETECTOR, DETECTORS


@dataclass
class Case:
    choice: Choice
    reference: Reference
    scan: Scan
    models: AnnotationModels
    #: Its row in its database's table of labels, if there is one.
    label: str

    @cached_property
    def findings(self) -> Findings:
        """A refused recording counts as unreadable throughout."""
        try:
            return conclude(self.scan, self.choice, self.models)
        except arrhy.InputError:
            fs, none = self.reference.fs, np.empty(0)
            whole = {"unreadable": np.array([[0, self.choice.recording.n_samples]])}
            return Findings(beat_table(none, none, none, fs), episode_table(whole, fs), fs, (), "")


def cases(
    source: Path, records: Sequence[str], leads: int = 2, models: AnnotationModels | None = None
) -> Iterator[Case]:
    """`records` are of one database, as DATABASE/RECORD."""
    database = find_database(records[0].partition("/")[0])
    folder, conventions = source / database.name / database.version, database.labels
    lines = (folder / conventions.table.file).read_text().split() if conventions.table else []
    table = {Path(line.split(",")[0]).name: " ".join(line.split(",")[1:]) for line in lines}
    roles = {role: (model, _members(model)) for role, model in vars(models or _shipped()).items()}
    for record in records:
        path = folder / record.partition("/")[2]
        recording, label = arrhy.read(path), table.get(path.name, "")
        reading = Reading(labels=label_by_text(label, conventions))
        files = {
            e: f for e in conventions.extensions(reading) if (f := Path(f"{path}.{e}")).exists()
        }
        shape = recording.fs, recording.n_samples
        reference = read_reference(
            files, path.name, recording.comments, *shape, conventions, reading
        )
        unaware = AnnotationModels(
            **{role: members.get(record, whole) for role, (whole, members) in roles.items()}
        )
        channels = choose_leads(recording.leads)[:leads]
        scan = scan_recording(recording, channels, unaware, DETECTORS[DEFAULT_DETECTOR], 1, silent)
        yield Case(Choice(recording, channels), reference, scan, unaware, label)


def _shipped() -> AnnotationModels:
    names = ("shipped", "shipped:vf", "shipped:af")
    return AnnotationModels(*(find_model(shipped_store(), name) for name in names))


def _members(model: Model) -> dict[str, Model]:
    """For each training record, the one member whose fold held it out."""
    members: dict[str, Model] = {}
    for member in members_of(model.weights):
        own = {k: v for k, v in model.weights.items() if k.startswith(f"{member}.") or "." not in k}
        members |= dict.fromkeys(model.card.folds[member], Model(model.card, own))
    return members
