"""Compiled loops, cached wherever something can be written."""

import getpass
import os
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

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


class _Announcer(event.Listener):  # type: ignore[misc]
    has_spoken = False

    def on_start(self, event: object) -> None:
        if not self.has_spoken:
            self.has_spoken = True
            print("Compiling signal loops: up to a minute, once after an install.", file=sys.stderr)

    def on_end(self, event: object) -> None:
        pass


@cache
def announce_compiling() -> None:
    """Say so on standard error if a loop is not in the cache, since that takes a while."""
    event.register("numba:compile", _Announcer())
