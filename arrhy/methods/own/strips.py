"""`arrhy.strip_method`: a torch module that diagnoses whole strips, as a method."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any
from urllib.parse import quote, unquote

import numpy as np
from pydantic import ValidationError

from arrhy.base.errors import InputError
from arrhy.features.strips import Strips
from arrhy.methods.method import Method
from arrhy.methods.own.network import check_name_and_network
from arrhy.methods.parts import FeatureSet, Filtering, Targets
from arrhy.models.own_network import SavedGraph, StripNetwork
from arrhy.records.labels.symbols import ClassMap
from arrhy.records.leads import canonical_lead

#: In a table's column `label`, which has only one of a strip's classes, for the sake of splits.
NONE_OF_THEM = "(none)"
PREFIX = "strips="


def strip_method(
    name: str,
    network: Callable[..., Any],
    *,
    classes: Mapping[str, str | int | Sequence[str | int]],
    leads: Sequence[str],
    rate_hz: float = 100,
    duration_s: float = 10,
) -> Method:
    """Make a method that diagnoses strips. Assign it to `METHOD` in a file, and give that to `--method`.

    Args:
        name: What its models and its champion are called: small letters, digits, `-` and `_`.
        network: A class, or a function, that takes `n_classes` and gives a `torch.nn.Module`.
            Its `forward(strip)` takes (batch, leads, samples) in millivolts, unfiltered, and gives
            a logit for each class. A strip may have several classes, or none.
        classes: Each class, and the codes that mean it: statements of PTB-XL, SNOMED CT codes,
            arrhy's rhythms, or the words of your `--labels` table.
        leads: The names of up to twelve.
        rate_hz: The rate of `strip`.
        duration_s: Its length. A longer record is cut into strips.

    Raises:
        InputError: If an argument cannot be used.

    Example:
        >>> import torch
        >>> class Net(torch.nn.Module):
        ...     def __init__(self, n_classes):
        ...         super().__init__()
        ...         self.out = torch.nn.Linear(2, n_classes)
        ...     def forward(self, strip):
        ...         return self.out(strip.std(dim=2))
        >>> codes = {"AF": ["AFIB", "164889003", "AF"], "LVH": ["LVH"]}
        >>> strip_method("mine", Net, classes=codes, leads=["II", "V5"]).classes
        ('AF', 'LVH')
    """
    check_name_and_network(name, network)
    strips = strips_of(classes, leads, rate_hz, duration_s)
    return replace(method_of_strips(name, strips), learner=partial(StripNetwork, network, strips))


def strips_of(classes: Any, leads: Any, rate_hz: float, duration_s: float) -> Strips:
    if not isinstance(classes, Mapping):
        raise InputError(
            "classes maps each class to its codes, as in {'AF': ['AFIB', '164889003']}."
        )
    codes = {
        name: [str(own)] if isinstance(own, str | int) else [str(code) for code in own]
        for name, own in classes.items()
    }
    for name in (name for name, own in codes.items() if not (name and own) or name == NONE_OF_THEM):
        raise InputError(f"The class {name!r} needs another name, or some codes.")
    try:
        names = [leads] if isinstance(leads, str) else leads
        strips = Strips(classes=codes, leads=names, rate_hz=rate_hz, duration_s=duration_s)
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(
            f"{first['loc'][0]} cannot be {first['input']!r}: {first['msg']}."
        ) from None
    if len(set(map(canonical_lead, strips.leads))) < len(strips.leads):
        raise InputError(f"leads names one twice: {', '.join(strips.leads)}.")
    return strips


def method_of_strips(name: str, strips: Strips) -> Method:
    """Without a network's code. It fills its table, and runs a saved model's graph."""
    rows = ClassMap(
        "diagnoses", "of whole strips", dict.fromkeys([*strips.classes, NONE_OF_THEM], "")
    )
    return Method(
        name=name,
        summary=f"A network on strips of {strips.duration_s:g} s at {strips.rate_hz:g} Hz",
        filtering=Filtering(strips.rate_hz, np.asarray),
        features=FeatureSet(dict),
        targets=Targets(rows),
        learner=SavedGraph,
        inputs=PREFIX + quote(strips.model_dump_json(), safe=""),
        strips=strips,
    )


def strip_method_without_code(spec: str) -> Method:
    name, _, text = spec.partition(f"@{PREFIX}")
    return method_of_strips(name, Strips.model_validate_json(unquote(text)))
