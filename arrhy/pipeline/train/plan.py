"""Planning a training: its split, and the name of the model that it will give."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from arrhy.base.digests import key_of
from arrhy.base.errors import InputError
from arrhy.methods.catalogue import find_method
from arrhy.methods.method import Method
from arrhy.models.options import network_arguments, options_of
from arrhy.pipeline.ingest.plan import Plan
from arrhy.pipeline.ingest.summary import unlabelled_databases
from arrhy.pipeline.keys import key_of_records, training_key
from arrhy.pipeline.settings import Settings
from arrhy.pipeline.stage_versions import version_of
from arrhy.pipeline.stored_rows import rows_of
from arrhy.pipeline.tables import method_output
from arrhy.pipeline.train.parents import named_parent
from arrhy.pipeline.train.patient_splits import Sides, split_by_patient
from arrhy.pipeline.train.protocols import Split, make_split
from arrhy.records.databases import find_database
from arrhy.store.entries import Entry
from arrhy.store.models import ModelCard
from arrhy.store.patients import as_known_now, named, published_test, same_patients, without
from arrhy.store.rows import Rows

#: The settings that change a method's table, and all those that can change a model's weights.
INGEST_SETTINGS = {"lead", "detector", "noise_db"}
TRAINING_SETTINGS = INGEST_SETTINGS | {
    "protocol",
    "epochs",
    "seed",
    "devices",
    "precision",
    "options",
}


@dataclass(frozen=True)
class TrainingPlan:
    """A split, and the name of the model that it will give."""

    inputs_key: str
    method: Method
    split: Split
    settings: Settings
    #: Records of noise alone, records of annotations alone, and those whose labels are no class.
    noise: list[Entry]
    timings: list[Entry]
    unclassified: list[Entry]
    warnings: list[str]
    parent: ModelCard | None
    #: What it was planned from.
    entries: Sequence[Entry]
    sides: Sides | None

    @property
    def model_id(self) -> str:
        tuned = self.parent and key_of(self.inputs_key, self.parent.id, version_of("fine-tuning"))
        return f"{self.method.name}-{tuned or self.inputs_key}"

    @property
    def checkpoints(self) -> str:
        return checkpoints_of(self.model_id)

    def require_test_side(self) -> None:
        """Refuse, before training, a split that could not be evaluated."""
        if not len(self.split.test):
            raise InputError(
                "There are no test beats: testing on new patients needs at least two patients"
                + (
                    " that the parent never saw. Add records."
                    if self.parent
                    else ". Add records, or use --protocol paper."
                )
            )


def checkpoints_of(model_id: str) -> str:
    return f"checkpoints/{model_id}"


def refuse_impossible_split(plan: Plan, settings: Settings) -> None:
    """Refuse, from names alone and before any download, a split that cannot work."""
    if settings.folds and (
        settings.protocol == "paper" or settings.train_records or settings.test_records
    ):
        raise InputError(
            "--folds makes its own splits. Leave out --protocol, --train-records and --test-records."
        )
    if settings.protocol == "paper" or not plan.jobs:
        return
    unread = [
        Entry(*job.record, job.patient.name, 0, 0, (), checksum="", signal_checksum=str(job.record))
        for job in plan.jobs
    ]
    split_by_patient(
        unread + plan.done, settings.seed, settings.train_records, settings.test_records
    )


def plan_training(
    entries: Sequence[Entry], method_name: str, settings: Settings, sides: Sides | None = None
) -> TrainingPlan:
    """The same records, settings and stage versions always give the same model name.

    `sides` takes the place of the protocol's own choice of patients.
    """
    method, settings = find_method(method_name), settings.but(method=[method_name])
    if settings.options:  # those of other methods must not change this one's name
        known = options_of(method.learner())
        settings = settings.but(
            options={n: v for n, v in sorted(settings.options.items()) if n in known}
        )
    rows = rows_of([entry for entry in entries if not entry.no_signal], method_name, settings)
    if parent := named_parent(method_name, settings):
        options = _inherited_arguments(parent, method) | settings.options
        settings = settings.but(options=options, start_from=parent.id)
    seen = as_known_now(rows.store, parent.train) if parent else None
    split = make_split(rows, method, settings, sides, seen)
    noise = [e for e in rows.entries if e.record in find_database(e.database).noise_records]
    noise = without(noise, split.test.records)
    others = _other_records(entries, rows, split, settings, noise) if method.targets.partial else []
    timings, unclassified = ([e for e in others if bool(e.no_signal) == b] for b in (True, False))
    key = key_of(
        method_output(settings, method_name).table.name,
        [key_of_records(side.records) for side in (split.train, split.validation, split.test)],
        key_of_records(noise + others),
        settings.some(TRAINING_SETTINGS - INGEST_SETTINGS),
        training_key(method),
    )
    warnings = list(unlabelled_databases(rows, method))
    return TrainingPlan(
        key, method, split, settings, noise, timings, unclassified, warnings, parent, entries, sides
    )


def _inherited_arguments(parent: ModelCard, method: Method) -> dict[str, Any]:
    """A child has its parent's network, unless it is told otherwise."""
    options = parent.settings.get("set", {})
    arguments = network_arguments(method.learner()) if options else {}
    return {name: value for name, value in options.items() if name in arguments}


def _other_records(
    entries: Sequence[Entry], rows: Rows, split: Split, settings: Settings, noise: list[Entry]
) -> list[Entry]:
    """The records with no row in any class, which may still train; but none of a test patient."""
    others = without(entries, rows.labelled().records + noise)
    others = named(others, settings.train_records) if settings.train_records else others
    tested = split.test.records + named(entries, settings.test_records)
    return without(others, same_patients(others, tested) + published_test(others))
