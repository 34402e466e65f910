"""Versions of the code, its libraries and its stored formats."""

import platform
from functools import cache
from pathlib import Path

from arrhy.base.digests import key_of
from arrhy.base.errors import InputError

VERSION = "0.4.0"
#: The format of every table, model, report and registry entry that this code writes.
FORMAT_VERSION = 3
_LIBRARIES = (
    "numpy", "scipy", "wfdb", "pyarrow", "scikit-learn", "torch", "pytorch-lightning",
    "prefect", "dask",
)  # fmt: skip


def check_format(found: object, what: str) -> None:
    """Refuse something written in a format newer than this code knows."""
    if not isinstance(found, int):
        raise InputError(f"{what} has no format version, so arrhy did not write it.")
    if found > FORMAT_VERSION:
        raise InputError(
            f"{what} has format version {found}, but arrhy {VERSION} reads up to "
            f"version {FORMAT_VERSION}. Upgrade arrhy."
        )


@cache
def code_version() -> str:
    """The release number and a digest of the library's source. It is recorded, and is in no key."""
    sources = [path.read_text("utf-8") for path in sorted(Path(__file__).parents[1].rglob("*.py"))]
    return f"{VERSION}+{key_of(sources, length=8)}"


def software_versions() -> dict[str, str]:
    """What a result was computed with."""
    from importlib import metadata

    libraries = {name: metadata.version(name) for name in _LIBRARIES}
    return {"arrhy": code_version(), "python": platform.python_version(), **libraries}
