"""`arrhy.network_method`: a user's torch module as a method, and that method without its code."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any
from urllib.parse import parse_qsl

from pydantic import ValidationError

from arrhy.base.errors import InputError, unknown_name
from arrhy.features.beat_windows import RR_COLUMNS, BeatWindows
from arrhy.methods.method import Method
from arrhy.methods.parts import FeatureSet, Filtering, Targets
from arrhy.models.own_network import OwnNetwork, SavedGraph
from arrhy.records.labels.symbols import DE_CHAZAL, EC57, NLRVA

CLASS_MAPS = {each.name: each for each in (DE_CHAZAL, EC57, NLRVA)}
NAME = re.compile(r"[a-z][a-z0-9_-]{0,39}")


def network_method(
    name: str,
    network: Callable[..., Any],
    *,
    rate_hz: float = 360,
    window_s: tuple[float, float] = (0.3, 0.4),
    leads: int = 1,
    class_map: str = "de-chazal",
) -> Method:
    """Make a method of a torch module. Assign it to `METHOD` in a file, and give that to `--method`.

    Args:
        name: What its models and its champion are called: small letters, digits, `-` and `_`.
        network: A class, or a function, that takes `n_classes` and gives a `torch.nn.Module`.
            `--set` can change its other arguments. The module's `forward(beat, rr)` gives logits,
            (batch, n_classes). `beat` is (batch, leads, samples), filtered from 0.5 to 45 Hz, in
            units of the patient's QRS height. `rr` is (batch, 3): the interval before the beat,
            the one after it and the mean of the 33 around it, in seconds.
        rate_hz: The rate of `beat`.
        window_s: The seconds of it before and after the R peak.
        leads: 1 or 2. Where a recording has only one, the second is zeros.
        class_map: "de-chazal" or "ec57", which are both N S V F Q; or "nlrva".

    Raises:
        InputError: If an argument cannot be used.

    Example:
        >>> import torch
        >>> class Net(torch.nn.Module):
        ...     def __init__(self, n_classes):
        ...         super().__init__()
        ...         self.out = torch.nn.Linear(3, n_classes)
        ...     def forward(self, beat, rr):
        ...         return self.out(rr)
        >>> network_method("mine", Net).classes
        ('N', 'S', 'V', 'F', 'Q')
    """
    check_name_and_network(name, network)
    if not (isinstance(window_s, tuple | list) and len(window_s) == 2):
        raise InputError("window_s is a pair: the seconds before and after the R peak.")
    values = {"rate_hz": rate_hz, "before_s": window_s[0], "after_s": window_s[1], "leads": leads}
    method, windows = _method(name, values, class_map)
    return replace(method, learner=partial(OwnNetwork, network, windows))


def check_name_and_network(name: object, network: object) -> None:
    if not (isinstance(name, str) and NAME.fullmatch(name)):
        raise InputError(f"A method's name is small letters, digits, - and _, and not {name!r}.")
    if not callable(network) or (hasattr(network, "state_dict") and not isinstance(network, type)):
        raise InputError("A method takes the module's class, and not an instance of it.")


def method_without_code(spec: str) -> Method:
    """From its `portable_name`. It computes the features, and runs a saved model's graph."""
    name, _, query = spec.partition("@")
    values = dict(parse_qsl(query, separator=";"))
    class_map = values.pop("class_map", "")
    return _method(name, values, class_map)[0]


def _method(name: str, values: dict[str, Any], class_map: str) -> tuple[Method, BeatWindows]:
    if class_map not in CLASS_MAPS:
        raise unknown_name("class map", str(class_map), CLASS_MAPS)
    try:
        windows = BeatWindows(**values)
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(
            f"{first['loc'][0]} cannot be {first['input']!r}: {first['msg']}."
        ) from None
    inputs = ";".join(f"{key}={value:g}" for key, value in windows)
    method = Method(
        name=name,
        summary="A network of your own, on the signal around each beat and three intervals",
        filtering=Filtering(windows.rate_hz, windows.filter, windows.leads),
        features=FeatureSet(windows.features, {"rr": RR_COLUMNS}),
        targets=Targets(CLASS_MAPS[class_map]),
        learner=SavedGraph,
        inputs=f"{inputs};class_map={class_map}",
    )
    return method, windows
