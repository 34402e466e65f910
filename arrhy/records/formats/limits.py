"""Refusing, unread, a file that is too large; and naming the extra that a format needs."""

from importlib import import_module
from typing import Any

from arrhy.base.errors import RecordError


def check_size(size: int, largest: int, kind: str) -> None:
    if size > largest:
        limit = f"{largest / 1e9:g} GB" if largest >= 10**9 else f"{largest / 1e6:g} MB"
        raise RecordError(
            f"it takes {size / 1e6:,.0f} MB, and the limit for {kind} is {limit}; "
            "split it, or save it as EDF or WFDB"
        )


def from_extra(module: str, kind: str) -> Any:
    try:
        return import_module(module)
    except ImportError as error:
        raise RecordError(
            f"reading {kind} needs arrhy's formats extra: pip install '.[formats]' in its clone"
        ) from error
