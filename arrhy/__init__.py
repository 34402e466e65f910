"""arrhy turns ECG recordings into labelled heartbeats.

The names in `__all__` are the public Python interface. They load on first use, so importing the
package costs nothing.
"""

from pkgutil import resolve_name
from typing import Any

from arrhy.errors import ArrhyError, InputError

__version__ = "0.1.0"
__all__ = ["ArrhyError", "InputError", "__version__"]

_HOMES: dict[str, str] = {}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'arrhy' has no attribute {name!r}")
    return resolve_name(f"{_HOMES[name]}:{name}")
