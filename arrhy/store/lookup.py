"""Finding a model by what a user calls it."""

from functools import cache
from importlib.resources import files

from arrhy.errors import InputError
from arrhy.methods import DEFAULT_METHOD, find_method
from arrhy.store.files import Store
from arrhy.store.models import Model, load_model, model_ids
from arrhy.store.registry import champions, leading_method

SHIPPED, CHAMPION = "shipped", "champion"


def find_model(store: Store, name: str) -> Model:
    """By its ID, or as `champion` or `shipped`, either of which may be followed by `:METHOD`."""
    return load_model(*locate_model(store, name))


def locate_model(store: Store, name: str) -> tuple[Store, str]:
    """The store that holds a model, and its ID there."""
    kind, _, method = name.partition(":")
    if kind in (SHIPPED, CHAMPION) and method:
        find_method(method)
    if kind == SHIPPED:
        return _locate_shipped(method or DEFAULT_METHOD)
    store.check()
    if kind != CHAMPION:
        return store, name
    known = champions(store)
    if champion := known.get(method or leading_method(known) or ""):
        return store, champion
    if known and not method:
        raise InputError(
            f"Several methods have a champion. Name one: champion:{next(iter(known))}."
        )
    raise InputError(
        f"{store.url} has no champion{method and ' of ' + method}. "
        "Run `arrhy retrain`, or `arrhy models promote ID`."
    )


@cache
def _locate_shipped(method: str) -> tuple[Store, str]:
    """The package's own folder is a small store, with one model of each of our methods."""
    store = Store(str(files("arrhy") / "shipped"))
    for name in model_ids(store):
        if name.rpartition("-")[0] == method:
            return store, name
    raise InputError(f"No model of {method} is shipped. Train one with `arrhy train`.")
