"""What `models list` and `models show` say of a store's models."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

from arrhy.base.errors import InputError
from arrhy.methods.loading.champions import (
    advice_if_damaged,
    champions,
    find_card,
    locate_model,
    registry_for,
)
from arrhy.methods.shipped import shipped_ids
from arrhy.store.files import Store
from arrhy.store.models import (
    ModelCard,
    load_card,
    load_figures,
    load_gate_figures,
    load_weights,
    model_ids,
    reports_of,
)
from arrhy.store.patients import patients_of

_LISTED = {"id", "method", "protocol", "parent", "created", "settings", "versions"}


def list_models(store: Store, methods: Sequence[str]) -> tuple[list[dict[str, Any]], list[str]]:
    """The models of these methods, or of all, the oldest first; and all that is wrong in the store."""
    serving, models, faults = champions(store).values(), [], faults_of_champions(store)
    for name in (n for n in model_ids(store) if not methods or n.rpartition("-")[0] in methods):
        try:
            models.append(_listed(store, find_card(store, name), name in serving))
        except InputError as error:
            faults.append(str(error))
    return sorted(models, key=lambda model: model["created"]), list(dict.fromkeys(faults))


def faults_of_champions(store: Store) -> list[str]:
    """Each that is missing or damaged, and each gap in the registry, with what to do about it."""
    faults = []
    for model in champions(store).values():
        try:
            with advice_if_damaged(store, model):
                if model not in shipped_ids().values():
                    load_card(store, model, with_records=False)
                    load_weights(store, model)
        except InputError as error:
            faults.append(str(error))
    return faults + [
        f"{file} is missing, so the history of {method} has a gap. Check that its champion is right."
        for method in store.names("registry")
        for file in registry_for(store, method).lost_events()
    ]


def show_model(store: Store, name: str) -> dict[str, Any]:
    card, (home, model) = find_card(store, name), locate_model(store, name)
    sides = {"train": card.train, "test": card.test}
    return _listed(home, card, model in champions(store).values()) | {
        **card.model_dump(include={"split", "classes", "train_beats", "train_seconds", "facts"}),
        "test_records": {str(entry.id): entry.checksum for entry in card.test},
        "data": {
            side: {
                "patients": len(set(patients_of(entries))) if entries else 0,
                "records": dict(Counter(entry.database for entry in entries)),
            }
            for side, entries in sides.items()
        },
        "gate": load_gate_figures(home, model),
        "reports": reports_of(store, model),
    }


def _listed(store: Store, card: ModelCard, is_champion: bool) -> dict[str, Any]:
    return card.model_dump(include=_LISTED) | {
        "champion": is_champion,
        "figures": load_figures(store, card.id),
        "train_records": {str(entry.id): entry.checksum for entry in card.train},
    }
