"""What `--set` can change: a learner's own numbers, and the arguments of its network."""

import inspect
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

from arrhy.base.errors import InputError
from arrhy.models.learner import Learner
from arrhy.models.own_network import OwnNetwork

Options = Mapping[str, Any]
L = TypeVar("L", bound=Learner)
_MAY_BE_ZERO = ("weight_decay", "loss_q", "dropout")


def options_of(learner: Learner) -> dict[str, Any]:
    """Each name with its present value. A network's argument goes before the trainer's option."""
    trainer = {name: getattr(learner, name) for name in learner.OPTIONS}
    return trainer | network_arguments(learner)


def network_arguments(learner: Any) -> dict[str, Any]:
    if not hasattr(learner, "network"):
        return {}
    parameters = inspect.signature(learner.network).parameters
    # arrhy itself gives a network the number of classes, or else its layers and its rows.
    first = list(parameters)[: 2 if list(parameters)[:2] == ["layers", "rows"] else 1]
    given = ["n_classes"] if "n_classes" in parameters else first
    return {
        each.name: each.default
        for each in parameters.values()
        if each.name not in given and each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)
    }


def with_options(learner: L, options: Options) -> L:
    """Names that it does not have are for another method, and are passed over."""
    known, arguments = options_of(learner), network_arguments(learner)
    # A user's network is tried with its arguments, so it can judge those for itself.
    free = arguments if isinstance(learner, OwnNetwork) else {}
    own = {n: _checked(n, v, known[n], n in free) for n, v in options.items() if n in known}
    changes = {name: value for name, value in own.items() if name not in arguments}
    if given := {name: value for name, value in own.items() if name in arguments}:
        changes["network"] = partial(learner.network, **given)  # type: ignore[attr-defined]
    return replace(learner, **changes) if changes else learner  # type: ignore[type-var]


def _checked(name: str, value: Any, usual: Any, is_the_users: bool) -> Any:
    kind = type(usual) if isinstance(usual, bool | int | float) else None if is_the_users else float
    is_number = kind is float or (is_the_users and kind is int)
    if kind and type(value) not in ((int, float) if is_number else (kind,)):
        wanted = "a number" if is_number else "a whole number" if kind is int else "true or false"
        raise InputError(f"--set {name} takes {wanted}, and not {value!r}.")
    if is_the_users:
        return value
    if not (0 < value < float("inf") or (value == 0 and name in _MAY_BE_ZERO)):
        raise InputError(f"--set {name} must be above 0, and not {value!r}.")
    if name == "dropout" and value >= 1:
        raise InputError(f"--set dropout must be below 1, and not {value!r}.")
    return value
