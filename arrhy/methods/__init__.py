"""One short file a method. Each file without a leading underscore defines `METHOD`."""

from pkgutil import iter_modules, resolve_name
from typing import TYPE_CHECKING

from arrhy.errors import unknown_name

if TYPE_CHECKING:
    from arrhy.methods._method import Method

DEFAULT_METHOD = "context"
METHOD_NAMES = tuple(
    module.name.replace("_", "-") for module in iter_modules(__path__) if module.name[0] != "_"
)


def find_method(name: str) -> "Method":
    """The method of that name. Loading it does not import torch."""
    if name not in METHOD_NAMES:
        raise unknown_name("method", name, METHOD_NAMES)
    method: Method = resolve_name(f"{__name__}.{name.replace('-', '_')}:METHOD")
    return method
