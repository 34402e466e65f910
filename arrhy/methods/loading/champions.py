"""What a model's name means: an ID, the shipped model, or a store's champion.

A method's first champion is its shipped model. The registry holds it as `shipped:METHOD`, so that
it stands for the shipped model of whichever release reads it.
"""

from collections.abc import Iterator
from contextlib import contextmanager

from arrhy.base.errors import InputError, unknown_name
from arrhy.methods.catalogue import DEFAULT_METHOD, METHOD_NAMES
from arrhy.methods.shipped import shipped_ids, shipped_store
from arrhy.store.files import Store
from arrhy.store.models import ModelCard, has_model, load_card
from arrhy.store.registry import Registry

SHIPPED, CHAMPION = "shipped", "champion"


def registry_for(store: Store, method: str) -> Registry:
    return Registry(store, method, first=f"{SHIPPED}:{method}" if method in shipped_ids() else None)


def id_of(name: str) -> str:
    """The ID of a model as the registry names it."""
    kind, _, method = name.partition(":")
    return shipped_ids()[method] if kind == SHIPPED else name


def champions(store: Store) -> dict[str, str]:
    """The ID of the champion of each method that has one."""
    methods = dict.fromkeys([*shipped_ids(), *store.names("registry")])
    found = {method: registry_for(store, method).champion() for method in methods}
    return {method: id_of(champion) for method, champion in found.items() if champion}


def leading_method(by_method: dict[str, str]) -> str | None:
    """The method meant when none is named: the only one whose champion was trained in the store,
    or else the default. None if several others have such a champion, and the default has not."""
    trained = [method for method, model in by_method.items() if model != shipped_ids().get(method)]
    if len(candidates := trained or list(by_method)) == 1:
        return candidates[0]
    return DEFAULT_METHOD if DEFAULT_METHOD in candidates else None


def locate_model(store: Store, name: str) -> tuple[Store, str]:
    """The store that holds a model, and its ID there."""
    kind, _, method = name.partition(":")
    if kind in (SHIPPED, CHAMPION) and method and method not in METHOD_NAMES:
        known = (*METHOD_NAMES, *(store.names("registry") if kind == CHAMPION else ()))
        if method not in known:
            raise unknown_name("method", method, dict.fromkeys(known))
    if kind == SHIPPED:
        if model := shipped_ids().get(method or DEFAULT_METHOD):
            return shipped_store(), model
        raise InputError(f"No model of {method} is shipped. Train one with `arrhy train`.")
    store.check()
    model = _champion(store, method) if kind == CHAMPION else name
    is_shipped = model in shipped_ids().values() and not has_model(store, model)
    return shipped_store() if is_shipped else store, model


def _champion(store: Store, method: str) -> str:
    known = champions(store)
    if champion := known.get(method or leading_method(known) or ""):
        return champion
    if not method:
        names = ", ".join(f"{CHAMPION}:{each}" for each in known)
        raise InputError(f"Several methods have a champion. Name one: {names}.")
    raise InputError(
        f"{store.url} has no champion of {method}. Run `arrhy retrain`, or `arrhy models promote ID`."
    )


def find_card(store: Store, name: str) -> ModelCard:
    home, model = locate_model(store, name)
    with advice_if_damaged(home, model):
        return load_card(home, model)


@contextmanager
def advice_if_damaged(store: Store, model: str) -> Iterator[None]:
    """Add what to do to the error of a model that does not load. That depends on whether it serves."""
    try:
        yield
    except InputError as error:
        is_there = model in store.names("models")
        if method := next((m for m, own in champions(store).items() if own == model), None):
            cause = error if is_there else f"{store.url_of(f'models/{model}')} is missing."
            raise InputError(
                f"{model}, the champion of {method}, does not load: {cause} Return to the one before "
                f"it with `arrhy models rollback --method {method}`, or promote another model."
            ) from error
        if is_there:
            raise InputError(f"{error} `arrhy models delete {model}` removes the model.") from error
        raise
