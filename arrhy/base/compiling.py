"""Compiled loops, cached wherever something can be written."""

import getpass
import os
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(**options: Any) -> Callable[[Function], Function]:
    """numba's `njit(cache=True)`, which alone fails where neither package nor home is writable."""

    def decorate(function: Function) -> Function:
        for _ in range(2):
            with suppress(RuntimeError):
                return cast(Function, numba.njit(cache=True, **options)(function))
            numba.config.CACHE_DIR = _private_folder()
        return cast(Function, numba.njit(**options)(function))

    return decorate


def _private_folder() -> str:
    """A cache holds machine code, so a folder that another user could write is never used."""
    user = os.getuid() if hasattr(os, "getuid") else getpass.getuser()
    with suppress(OSError):
        folder = Path(tempfile.gettempdir(), f"arrhy-compiled-{user}")
        folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
        if not hasattr(os, "getuid") or (status.st_uid == user and not status.st_mode & 0o077):
            return str(folder)
    return ""
