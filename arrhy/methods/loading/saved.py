"""A saved model with its method, found by what a user calls it."""

from dataclasses import dataclass
from functools import cached_property
from typing import cast

from arrhy.base.arrays import Predictor, Weights
from arrhy.base.errors import InputError
from arrhy.methods.catalogue import find_method, method_of
from arrhy.methods.loading.champions import SHIPPED, locate_model
from arrhy.methods.method import Method
from arrhy.methods.shipped import shipped_store
from arrhy.models.ensemble import Ensemble
from arrhy.models.learner import Learner
from arrhy.models.options import with_options
from arrhy.store.files import Store
from arrhy.store.models import ModelCard, load_card, load_weights


@dataclass(frozen=True)
class Model:
    """A card and its weights."""

    card: ModelCard
    weights: Weights

    @property
    def method(self) -> Method:
        return find_method(method_of(self.card))

    @cached_property
    def learner(self) -> Learner:
        """With the options that it was trained with, which may decide the sizes of its layers."""
        return with_options(self.method.learner(), self.card.settings.get("set", {}))

    @cached_property
    def predict(self) -> Predictor:
        return self.learner.load(self.weights, len(self.card.classes))

    @cached_property
    def predict_outputs(self) -> Predictor:
        """For one of our own methods: its network's outputs, before they are folded into classes."""
        return cast(Ensemble, self.learner).load_outputs(self.weights)

    def member(self, name: str) -> "Model":
        """One network of an ensemble, by its name in the card's `folds`."""
        own = {k: v for k, v in self.weights.items() if k.startswith(f"{name}.") or "." not in k}
        return Model(self.card, own)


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


def find_model(store: Store, name: str, with_records: bool = True) -> Model:
    """By its ID, or as `champion` or `shipped`, either of which may be followed by `:METHOD`."""
    return load_model(*locate_model(store, name), with_records)


def shipped_model(method: str) -> Model:
    return find_model(shipped_store(), f"{SHIPPED}:{method}", with_records=False)
