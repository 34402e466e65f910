"""The JSON files that describe a BIDS recording."""

import re
from pathlib import Path

_BIDS = re.compile(r"(.*physio)\.tsv(\.gz)?")
#: A recording lies at most so far below the top of its data set: subject, session and kind.
_DEPTH = 4


def sidecar_names(name: str) -> list[str]:
    """What the one beside a file of this name would be called."""
    return [f"{found[1]}.json"] if (found := _BIDS.fullmatch(name)) else []


def sidecars_of(path: Path) -> list[Path]:
    """Its own last. Before it, those higher up whose names hold only parts of its name."""
    return [
        sidecar
        for own in sidecar_names(path.name)
        for folder in reversed(path.absolute().parents[:_DEPTH])
        for sidecar in sorted(folder.glob("*physio.json"), key=lambda each: len(each.name))
        if set(sidecar.name.split("_")) <= set(own.split("_"))
    ]
