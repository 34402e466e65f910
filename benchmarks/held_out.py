"""`annotate` on labelled records, by the members of the shipped ensembles that never saw them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from recordings import headers

import arrhy
from arrhy.base.progress import silent
from arrhy.holter.annotate import conclude
from arrhy.holter.findings import Findings
from arrhy.holter.models import AnnotationModels, find_models
from arrhy.holter.scan import Scan, scan_recording
from arrhy.methods.saved import Model
from arrhy.records.labels.annotations import Annotations, read_annotations
from arrhy.records.leads import choose_leads
from arrhy.records.recording import Recording
from arrhy.signal.detectors.catalogue import DEFAULT_DETECTOR, DETECTORS
from arrhy.store.files import Store
from arrhy.training.ensemble_learner import members_of


@dataclass(frozen=True)
class Case:
    recording: Recording
    reference: Annotations
    scan: Scan

    @property
    def findings(self) -> Findings:
        return conclude(self.scan, self.recording, (), "")


def cases(source: Path, database: str, names: Sequence[str] = (), leads: int = 2) -> Iterator[Case]:
    shipped = find_models(Store("unused"), [])
    for header in headers(source, database):
        if header.with_suffix(".atr").exists() and (not names or header.stem in names):
            recording, record = arrhy.read(header), f"{database}/{header.stem}"
            models = AnnotationModels(
                **{role: unaware_of(record, m) for role, m in vars(shipped).items()}
            )
            channels = choose_leads(recording.leads)[:leads]
            scan = scan_recording(
                recording, channels, models, DETECTORS[DEFAULT_DETECTOR], 1, silent
            )
            yield Case(recording, read_annotations(header.with_suffix(".atr")), scan)


def unaware_of(record: str, model: Model) -> Model:
    """The one member whose fold held the record out; the whole ensemble if none trained on it."""
    for member in members_of(model.weights):
        if record in model.card.folds[member]:
            others = tuple(f"{other}." for other in members_of(model.weights) if other != member)
            return Model(
                model.card, {k: v for k, v in model.weights.items() if not k.startswith(others)}
            )
    return model
