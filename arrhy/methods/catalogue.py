"""Finding a method by name. Every file here that defines `METHOD` is one."""

from pathlib import Path
from pkgutil import iter_modules, resolve_name
from typing import TYPE_CHECKING

from arrhy.base.errors import unknown_name

if TYPE_CHECKING:
    from arrhy.methods.method import Method

DEFAULT_METHOD = "context"
_NOT_METHODS = ("catalogue", "method", "saved")
METHOD_NAMES = tuple(
    module.name.replace("_", "-")
    for module in iter_modules([str(Path(__file__).parent)])
    if module.name[0] != "_" and module.name not in _NOT_METHODS
)


def find_method(name: str) -> "Method":
    """The method of that name. Loading it does not import torch."""
    if name not in METHOD_NAMES:
        raise unknown_name("method", name, METHOD_NAMES)
    method: Method = resolve_name(f"arrhy.methods.{name.replace('-', '_')}:METHOD")
    return method
