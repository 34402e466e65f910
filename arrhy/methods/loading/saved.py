"""A saved model with its method, found by what a user calls it."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np

from arrhy.base.arrays import Features, Floats, Predictor, Weights
from arrhy.base.errors import ArrhyError, InputError
from arrhy.methods.catalogue import find_method, method_of
from arrhy.methods.loading.champions import SHIPPED, advice_if_damaged, locate_model
from arrhy.methods.method import Method
from arrhy.methods.shipped import shipped_store
from arrhy.models.ensemble import Ensemble
from arrhy.models.learner import Learner
from arrhy.models.options import with_options
from arrhy.store.files import Store
from arrhy.store.models import ModelCard, load_card, load_gate_figures, load_weights

_FAR_BEHIND = 0.05


@dataclass(frozen=True)
class Model:
    """A card and its weights."""

    card: ModelCard
    weights: Weights
    #: What a user who labels with it should know.
    warnings: tuple[str, ...] = ()

    @property
    def method(self) -> Method:
        return find_method(method_of(self.card))

    @cached_property
    def learner(self) -> Learner:
        """With the options that it was trained with, which may decide the sizes of its layers."""
        return with_options(self.method.learner(), self.card.settings.get("set", {}))

    @cached_property
    def predict(self) -> Predictor:
        return self._checked(self.learner.load(self.weights, len(self.card.classes)))

    @cached_property
    def predict_outputs(self) -> Predictor:
        """For one of our own methods: its network's outputs, before they are folded into classes."""
        return self._checked(cast(Ensemble, self.learner).load_outputs(self.weights))

    def member(self, name: str) -> "Model":
        """One network of an ensemble, by its name in the card's `folds`."""
        own = {k: v for k, v in self.weights.items() if k.startswith(f"{name}.") or "." not in k}
        return Model(self.card, own)

    def _checked(self, predict: Predictor) -> Predictor:
        """A beat without an answer would otherwise be dropped without a word."""

        def checked(rows: Features) -> Floats:
            if not np.isfinite(answers := predict(rows)).all():
                raise ArrhyError(
                    f"The model {self.card.id} gives NaN or infinity for some of this signal, so "
                    "its labels cannot be used. Mend its network, or use another model."
                )
            return answers

        return checked


def load_model(store: Store, model_id: str, with_records: bool = True) -> Model:
    with advice_if_damaged(store, model_id):
        card, weights = load_card(store, model_id, with_records), load_weights(store, model_id)
    check_features(card)
    return Model(card, weights, tuple(_behind_the_shipped(store, model_id)))


def _behind_the_shipped(store: Store, model_id: str) -> Iterator[str]:
    f1 = load_gate_figures(store, model_id)
    if f1 and f1["shipped"] - f1["own"] > _FAR_BEHIND:
        yield (
            f"{model_id} is far behind the shipped model: on its gate patients, its end-to-end mean "
            f"F1 was {f1['own']:.1%} against {f1['shipped']:.1%}. Check its labels, or use that one."
        )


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
