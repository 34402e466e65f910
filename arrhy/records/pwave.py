"""The P-wave marks of twelve mitdb records, together with those records' signals and beats."""

import shutil
from pathlib import Path

from arrhy.base.errors import InputError

PWAVE = "pwave"


def join_pwave(source: Path, folder: Path) -> None:
    """Fill `folder` with whole records, from a source that is laid out like PhysioNet."""
    if not (marks := sorted(source.glob(f"{PWAVE}/1.0.0/*.{PWAVE}"))):
        raise InputError(f"{source} holds no marks of {PWAVE}.")
    folder.mkdir(parents=True, exist_ok=True)
    for path in marks:
        for file in (path, *source.glob(f"mitdb/1.0.0/{path.stem}.*")):
            shutil.copyfile(file, folder / file.name)
