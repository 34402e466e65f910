"""Finding a method by name. Every file in `published/` and `ours/` defines one, as `METHOD`."""

import re
from pathlib import Path
from pkgutil import iter_modules, resolve_name
from typing import TYPE_CHECKING, NoReturn, cast

from arrhy.base.errors import InputError, unknown_name
from arrhy.base.locations import normalise
from arrhy.methods.own.user_code import MODULE, installed_methods, is_file, load_method

if TYPE_CHECKING:
    from arrhy.methods.method import Method
    from arrhy.store.models import ModelCard

DEFAULT_METHOD = "context"


def _modules_in(room: str) -> dict[str, str]:
    """Each method's module, by the method's name. A file that starts with _ is a shared part."""
    files = (module.name for module in iter_modules([str(Path(__file__).with_name(room))]))
    return {n.replace("_", "-"): f"arrhy.methods.{room}.{n}" for n in files if n[0] != "_"}


_PRESENT = _modules_in("ours") | _modules_in("published")
#: Earlier versions that saved models may have, as NAME@VERSION.
_EARLIER = {"@".join(name.rsplit("-", 1)): own for name, own in _modules_in("earlier").items()}
METHOD_NAMES = tuple(sorted(_PRESENT))
#: It labels no beat or window, and its models are saved like those of a user's own network.
STRIP_METHOD = "strip-resnet"


def check_method_name(name: str) -> str:
    """A name as a setting holds it, with a file's path made absolute. Nothing is loaded."""
    name = name.strip()
    if is_file(name):
        return normalise(name)
    if name.lower() in (*METHOD_NAMES, STRIP_METHOD):
        return name.lower()
    if is_saved_name(name) or MODULE.fullmatch(name) or name in installed_methods():
        return name
    remedy = "Your own is given as its file, FILE.py, or as PACKAGE.MODULE."
    raise unknown_name("method", name, (*METHOD_NAMES, STRIP_METHOD, *installed_methods()), remedy)


def find_method(name: str) -> "Method":
    """One of ours, a user's own, or what `method_of` calls that of a saved model.

    Only a user's own imports torch.
    """
    if module := _PRESENT.get(name) or _EARLIER.get(name):
        return cast("Method", resolve_name(f"{module}:METHOD"))
    if name == STRIP_METHOD:
        return cast("Method", resolve_name("arrhy.methods.strip_resnet:METHOD"))
    if _is_spec(name) and "@strips=" in name:
        return cast(
            "Method", resolve_name("arrhy.methods.own.strips:strip_method_without_code")(name)
        )
    if _is_spec(name):
        return cast("Method", resolve_name("arrhy.methods.own.network:method_without_code")(name))
    if (method := load_method(check_method_name(name))).name in (*METHOD_NAMES, STRIP_METHOD):
        raise InputError(
            f"{name} calls its method {method.name}, which is one of arrhy's. Rename it."
        )
    return method


def portable_name(name: str) -> str:
    """The name by which a worker, which may lack the user's file, finds a method's features."""
    method = find_method(name)
    return f"{method.name}@{method.inputs}" if method.inputs else name


def method_of(card: "ModelCard") -> str:
    """The name by which to find the method that a model was trained with. It never names code."""
    if card.inputs:
        return (
            f"{card.method}@{card.inputs}"
            if _is_spec(f"{card.method}@{card.inputs}")
            else _lacking(card)
        )
    versioned = f"{card.method}@{card.method_version}"
    if versioned in _EARLIER:
        return versioned
    return card.method if card.method in METHOD_NAMES else _lacking(card)


def is_saved_name(name: str) -> bool:
    """Whether it is what `method_of` calls an earlier version, or a user's method without its code."""
    return name in _EARLIER or _is_spec(name)


def _lacking(card: "ModelCard") -> NoReturn:
    raise unknown_name("method", card.method, METHOD_NAMES, f"{card.id} may be of a later arrhy.")


def _is_spec(name: str) -> bool:
    return bool(
        re.fullmatch(r"[\w-]+@(rate_hz=[\w.;=+-]+|strips=[\w.%~-]+)", name)
    ) and not is_file(name)
