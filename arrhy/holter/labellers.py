"""The three models behind `annotate`."""

from collections.abc import Sequence
from dataclasses import dataclass

from arrhy.errors import InputError
from arrhy.store.files import Store
from arrhy.store.lookup import SHIPPED, find_model
from arrhy.store.models import Model


@dataclass(frozen=True)
class Labellers:
    beats: Model
    vf: Model
    af: Model


def find_labellers(store: Store, names: Sequence[str]) -> Labellers:
    """Each named model takes the place of the shipped one of its kind."""
    chosen: dict[str, Model] = {}
    for model in (find_model(store, name) for name in names):
        role = model.card.method if model.method.label_windows else "beats"
        if role in chosen:
            raise InputError(
                f"{chosen[role].card.id} and {model.card.id} do the same job. Name one."
            )
        chosen[role] = model
    defaults = {"beats": SHIPPED, "vf": f"{SHIPPED}:vf", "af": f"{SHIPPED}:af"}
    return Labellers(
        **{role: chosen.get(role) or find_model(store, name) for role, name in defaults.items()}
    )
