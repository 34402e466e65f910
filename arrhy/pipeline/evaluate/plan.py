"""Planning an evaluation: its records, the models that label them, and its report's folder."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from arrhy.base.digests import key_of
from arrhy.base.errors import InputError
from arrhy.evaluation.metrics import Scores
from arrhy.evaluation.results import Result
from arrhy.methods.catalogue import method_of
from arrhy.methods.loading.roles import ROLES, STRIPS, role_of
from arrhy.methods.shipped import copies_of_shipped_training, shipped_ids, shipped_store
from arrhy.pipeline.evaluate.caveats import ingest_settings
from arrhy.pipeline.evaluate.packs import Members
from arrhy.pipeline.ingest.summary import Failure
from arrhy.pipeline.keys import evaluation_key, key_of_records
from arrhy.pipeline.settings import Settings
from arrhy.pipeline.tables import method_output, store_of
from arrhy.records.databases import RecordId, find_database
from arrhy.store.entries import Entry
from arrhy.store.files import Store
from arrhy.store.models import FOLD_MODELS, ModelCard, has_model, load_card, save_figures
from arrhy.store.patients import (
    as_known_now,
    is_assumed,
    named,
    patients_of,
    same_patients,
    without,
)


@dataclass(frozen=True)
class ModelInRole:
    """A model in its role, and its training records with their patients as they are now known."""

    role: str
    card: ModelCard
    trained_on: list[Entry]

    def folds_of(self, entries: Sequence[Entry]) -> list[str | None]:
        """For each record, the member that never saw its patient. It is "" if none of them did,
        and None if all did."""
        member_of = {
            record: name for name, records in self.card.folds.items() for record in records
        }
        patients = patients_of([*entries, *self.trained_on])
        members: dict[str, set[str | None]] = {}
        for entry, patient in zip(self.trained_on, patients[len(entries) :], strict=True):
            members.setdefault(patient, set()).add(member_of.get(str(entry.id)))
        found = (members.get(patient, {""}) for patient in patients[: len(entries)])
        return [next(iter(own)) if len(own) == 1 else None for own in found]


def models_in_roles(card: ModelCard, store: Store) -> list[ModelInRole]:
    """This model first."""
    others = (method for role, method in ROLES.items() if role_of(card) not in (role, STRIPS))
    cards = [card, *(load_card(shipped_store(), shipped_ids()[method]) for method in others)]
    return [ModelInRole(role_of(each), each, as_known_now(store, each.train)) for each in cards]


@dataclass(frozen=True)
class EvaluationPlan:
    """The records to score a model on, and the folder of its report."""

    card: ModelCard
    entries: list[Entry]
    settings: Settings
    folder: str
    #: This model first, then those that label with it.
    models: list[ModelInRole]
    #: Whether each record goes to the members of the ensembles that never saw its patient.
    out_of_fold: bool = False
    #: For a cross-validation: the plan of each fold's model. `card` then stands for them all.
    parts: Sequence["EvaluationPlan"] = ()
    #: The records that could not be ingested.
    left_out: Sequence[str] = ()

    def without(self, failed: Sequence[Failure]) -> "EvaluationPlan":
        """With a report of its own, which says that these are missing from it."""
        if not (names := sorted(each.name for each in failed)):
            return self
        return replace(self, left_out=names, folder=f"{self.folder}-{key_of(names)[:4]}")

    @cached_property
    def folds(self) -> list[dict[RecordId, str | None]]:
        """For each model, `ModelInRole.folds_of` the records. A whole ensemble is in no fold."""
        return [
            {
                entry.id: fold if self.out_of_fold or not fold else None
                for entry, fold in zip(self.entries, model.folds_of(self.entries), strict=True)
            }
            for model in self.models
        ]

    def members_for(self, entry: Entry) -> Members:
        models = zip(self.models, self.folds, strict=True)
        return tuple((model.card.id, folds[entry.id] or "") for model, folds in models)

    def seen_by(self, number: int, entries: Sequence[Entry]) -> list[Entry]:
        """The records whose patient is known to the networks that label them."""
        return [entry for entry in entries if self.folds[number][entry.id] is None]

    def stored_result(self) -> Result | None:
        """The result of this very evaluation, if it has been done."""
        store, path = store_of(self.settings), f"{self.folder}/metrics.json"
        if not store.exists(path):
            return None
        return store.read_as(path, Result).model_copy(update={"report": self.report_url})

    def save_result(self, result: Result, page: str) -> None:
        """metrics.json goes last, since it says that the evaluation is done."""
        store, card = store_of(self.settings), self.card
        store.write(f"{self.folder}/report.html", page.encode())
        if result.split == card.split and self.has_own_settings and has_model(store, card.id):
            kept = {
                *Scores.model_fields,
                "test_ids",
                "settings",
                *["diagnoses"] * bool(result.diagnoses),
            }
            save_figures(store, card.id, result.model_dump(include=kept))
        if self.parts:
            store.write_json(f"{self.folder}/{FOLD_MODELS}", {"models": list(card.folds)})
        store.write_json(f"{self.folder}/metrics.json", result)

    @property
    def used(self) -> dict[str, Any]:
        """The settings that the result is made with."""
        return ingest_settings(method_of(self.card), self.settings.model_dump())

    @property
    def has_own_settings(self) -> bool:
        return self.used == ingest_settings(method_of(self.card), self.card.settings)

    @property
    def report_url(self) -> str:
        return store_of(self.settings).url_of(f"{self.folder}/report.html")


def settings_for(card: ModelCard, settings: Settings) -> Settings:
    """The settings that ingest records for a model: its own detector unless another is given."""
    return settings.but(
        method=[method_of(card)],
        detector=settings.detector or card.settings["detector"],
        lead=settings.lead or card.settings["lead"],
        noise_db=card.settings["noise_db"] if settings.noise_db is None else settings.noise_db,
    )


def plan_evaluation(
    card: ModelCard,
    entries: Sequence[Entry],
    settings: Settings,
    as_given: bool = False,
    out_of_fold: bool = False,
) -> EvaluationPlan:
    """With `as_given`, exactly `entries` are scored, unless the settings name test records."""
    models = models_in_roles(card, store_of(settings))
    if settings.test_records:
        entries = named(entries, settings.test_records)
    elif out_of_fold and not as_given:
        entries = _held_out_by_a_member(models, entries)
    elif not as_given:
        entries = default_test_records(card, entries, models[0].trained_on)
    entries = sorted(entries, key=lambda entry: entry.id)
    key = key_of(
        key_of_records(entries),
        [(model.card.id, key_of_records(model.trained_on)) for model in models],
        any(map(is_assumed, entries)),
        method_output(settings, method_of(card)).table.name,
        out_of_fold,
        evaluation_key(),
    )
    databases = "+".join(dict.fromkeys(entry.database for entry in entries))
    folder = f"reports/{card.id}/{databases}-{key[:8]}"
    return EvaluationPlan(card, entries, settings, folder, models, out_of_fold)


def _held_out_by_a_member(models: Sequence[ModelInRole], entries: Sequence[Entry]) -> list[Entry]:
    folds = zip(*(model.folds_of(entries) for model in models), strict=True)
    if held_out := [entry for entry, own in zip(entries, folds, strict=True) if any(own)]:
        return held_out
    raise InputError(
        "--out-of-fold scores the patients that an ensemble was trained on, and these databases "
        "have none. Leave it out."
    )


def default_test_records(
    card: ModelCard, entries: Sequence[Entry], trained_on: Sequence[Entry]
) -> list[Entry]:
    """For each database, the first of these choices that leaves any record."""
    chosen, entries = [], without(entries, copies_of_shipped_training(entries)) or entries
    for database in dict.fromkeys(entry.database for entry in entries):
        own = [entry for entry in entries if entry.database == database]
        chosen += (
            _untouched_standard_test(card, own)
            or _own_test_side(card, own)
            or without(own, same_patients(own, trained_on))
            or own
        )
    return chosen


def _untouched_standard_test(card: ModelCard, entries: Sequence[Entry]) -> list[Entry]:
    """It comes before gate patients or named records, unless the model's own split drew on it."""
    database = find_database(entries[0].database)
    used = [entry for entry in card.train + card.test if entry.database == database.name]
    return [] if named(used, database.standard_test) else named(entries, database.standard_test)


def _own_test_side(card: ModelCard, entries: Sequence[Entry]) -> list[Entry]:
    tested = {entry.id for entry in card.test}
    return [entry for entry in entries if entry.id in tested]
