"""A saved model with its method, found by what a user calls it."""

from dataclasses import dataclass
from functools import cache, cached_property
from importlib.resources import files
from typing import cast

from arrhy.base.arrays import Predictor, Weights
from arrhy.base.errors import InputError
from arrhy.base.locations import normalise
from arrhy.methods.catalogue import DEFAULT_METHOD, find_method, method_of
from arrhy.methods.method import Method
from arrhy.store.files import Store
from arrhy.store.models import ModelCard, load_card, load_weights, model_ids
from arrhy.store.registry import champions
from arrhy.training.ensemble_learner import EnsembleLearner

SHIPPED, CHAMPION = "shipped", "champion"


@dataclass(frozen=True)
class Model:
    """A card and its weights."""

    card: ModelCard
    weights: Weights

    @property
    def method(self) -> Method:
        return find_method(method_of(self.card))

    @cached_property
    def predict(self) -> Predictor:
        return self.method.learner().load(self.weights, len(self.card.classes))

    @cached_property
    def predict_outputs(self) -> Predictor:
        """For a method with `allowed_outputs`: its network's own outputs, before they are folded
        into classes."""
        return cast(EnsembleLearner, self.method.learner()).load_outputs(self.weights)


def load_model(store: Store, model_id: str, with_records: bool = True) -> Model:
    card = load_card(store, model_id, with_records)
    check_features(card)
    return Model(card, load_weights(store, model_id))


def check_features(card: ModelCard) -> None:
    """Refuse a model whose features this code no longer computes."""
    if card.method_version != (version := find_method(method_of(card)).version):
        raise InputError(
            f"{card.id} was trained on version {card.method_version} of the features of "
            f"{card.method}, and this arrhy computes version {version}. Upgrade arrhy, or train again."
        )


def leading_method(by_method: dict[str, str]) -> str | None:
    """The method meant when none is named: the only one with a champion, or else the default."""
    if len(by_method) == 1:
        return next(iter(by_method))
    return DEFAULT_METHOD if DEFAULT_METHOD in by_method else None


def find_model(store: Store, name: str, with_records: bool = True) -> Model:
    """By its ID, or as `champion` or `shipped`, either of which may be followed by `:METHOD`."""
    return load_model(*locate_model(store, name), with_records)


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


def shipped_store() -> Store:
    """The package's own folder is a small store, with one model of each of our methods."""
    return Store(normalise(str(files("arrhy") / "shipped")))


@cache
def _locate_shipped(method: str) -> tuple[Store, str]:
    store = shipped_store()
    for name in model_ids(store):
        if name.rpartition("-")[0] == method:
            return store, name
    raise InputError(f"No model of {method} is shipped. Train one with `arrhy train`.")
