"""The models that label a test record: the one under test, and shipped ones in the other roles."""

from collections.abc import Sequence
from dataclasses import dataclass

from arrhy.methods.loading.roles import ROLES, role_of
from arrhy.methods.shipped import shipped_ids, shipped_store
from arrhy.store.entries import Entry
from arrhy.store.files import Store
from arrhy.store.models import ModelCard, load_card
from arrhy.store.patients import as_known_now, patients_of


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
    others = (method for role, method in ROLES.items() if role != role_of(card))
    cards = [card, *(load_card(shipped_store(), shipped_ids()[method]) for method in others)]
    return [ModelInRole(role_of(each), each, as_known_now(store, each.train)) for each in cards]
