"""Changes to the registry that a user makes. None of them leaves a champion that does not load."""

import numpy as np

from arrhy.base.errors import InputError, describe, unknown_name
from arrhy.methods.loading.champions import (
    SHIPPED,
    advice_if_damaged,
    id_of,
    locate_model,
    registry_for,
)
from arrhy.methods.loading.roles import adapt_to_role
from arrhy.methods.loading.saved import Model, find_model
from arrhy.methods.shipped import shipped_ids
from arrhy.store.files import Store


def load_to_serve(store: Store, name: str) -> Model:
    """The model, if its files are whole and fit its network."""
    model = find_model(store, name, with_records=False)
    with advice_if_damaged(store, model.card.id):
        if any(np.isnan(values).any() for values in model.weights.values()):
            raise InputError(f"The weights of {model.card.id} hold NaN.")
        try:
            adapt_to_role(model)
        except (KeyError, RuntimeError) as error:
            raise InputError(
                f"The weights of {model.card.id} do not fit its network ({describe(error)})."
            ) from error
    return model


def promote_by_hand(store: Store, name: str) -> tuple[str, str]:
    """Make a model its method's champion, and return that method and the model's ID."""
    home, model = locate_model(store, name)
    method = load_to_serve(home, model).card.method
    store.create()
    registry_for(store, method).promote(model if home == store else f"{SHIPPED}:{method}")
    return method, model


def roll_back(store: Store, method: str) -> str | None:
    """Undo a method's latest promotion, and return the ID of its champion, if one is left."""

    def check(earlier: str) -> None:
        try:
            load_to_serve(store, earlier)
        except InputError as error:
            other = f"{SHIPPED}:{method}" if method in shipped_ids() else "ID"
            raise InputError(
                f"Nothing was rolled back, because the earlier champion {earlier} does not load: "
                f"{error.__cause__ or error} Choose another with `arrhy models promote {other}`."
            ) from error

    champion = registry_for(store, method).rollback(check)
    return champion and id_of(champion)


def delete_model(store: Store, name: str) -> str:
    """Remove a model, whole or damaged, with its reports. Return its ID."""
    home, model = locate_model(store, name)
    if home == store and model not in (known := store.names("models")):
        raise unknown_name("model", model, known, f"The store is {store.url}.")
    if home != store or not registry_for(store, model.rpartition("-")[0]).prune(model):
        raise InputError(
            f"{model} is or was a champion, so it stays: labels name it, and a rollback may need it."
        )
    return model
