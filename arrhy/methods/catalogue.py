"""Finding a method by name. Every file here that defines `METHOD` is one."""

import re
from pathlib import Path
from pkgutil import iter_modules, resolve_name
from typing import TYPE_CHECKING

from arrhy.base.errors import unknown_name

if TYPE_CHECKING:
    from arrhy.methods.method import Method
    from arrhy.store.models import ModelCard

DEFAULT_METHOD = "context"
_NOT_METHODS = ("catalogue", "earlier", "method", "saved")
METHOD_NAMES = tuple(
    module.name.replace("_", "-")
    for module in iter_modules([str(Path(__file__).parent)])
    if module.name[0] != "_" and module.name not in _NOT_METHODS
)
#: Earlier versions that saved models may have, as NAME@VERSION.
EARLIER_METHODS = tuple(
    "@".join(module.name.replace("_", "-").rsplit("-", 1))
    for module in iter_modules([str(Path(__file__).with_name("earlier"))])
)


def find_method(name: str) -> "Method":
    """The method of that name, or an earlier one as NAME@VERSION. It does not import torch."""
    if name not in METHOD_NAMES + EARLIER_METHODS:
        raise unknown_name("method", name, METHOD_NAMES)
    package = "arrhy.methods.earlier" if name in EARLIER_METHODS else "arrhy.methods"
    method: Method = resolve_name(f"{package}.{re.sub('[-@]', '_', name)}:METHOD")
    return method


def method_of(card: "ModelCard") -> str:
    """The name by which to find the version of its method that a model was trained with."""
    versioned = f"{card.method}@{card.method_version}"
    return versioned if versioned in EARLIER_METHODS else card.method
