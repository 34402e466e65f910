"""EC57 scoring of WFDB annotation files."""

import os
from collections.abc import Sequence
from pathlib import Path

from arrhy.errors import RecordError
from arrhy.evaluation.ec57 import STANDARD_START_S, BeatScore, compare_beats
from arrhy.records.annotations import read_annotations
from arrhy.records.wfdb_files import read_header

_RECORD_SUFFIXES = (".hea", ".dat", ".atr")


def score(
    record: str | os.PathLike[str],
    test: str,
    *,
    test_dir: str | os.PathLike[str] | None = None,
    from_s: float = STANDARD_START_S,
    reference: str = "atr",
) -> BeatScore:
    """Compare a record's annotations, beat by beat, as ANSI/AAMI EC57 prescribes.

    `record` is a WFDB record's path, such as `mitdb/100`. `test` and `reference` are extensions
    of annotation files; the test file is in `test_dir`, or beside the record. Scoring starts
    `from_s` seconds in. Raises InputError, naming the file, if one is missing or unreadable.
    """
    path = _stem(Path(record))
    header = read_header(path.with_name(f"{path.name}.hea"))
    sides = [
        read_annotations(folder / f"{path.name}.{extension.lstrip('.')}").at_rate(header.fs)
        for folder, extension in ((path.parent, reference), (Path(test_dir or path.parent), test))
    ]
    return compare_beats(sides[0], sides[1], header.fs, from_s, header.sig_len)


def name_records(paths: Sequence[Path], reference: str) -> dict[str, Path]:
    """Records by a name that is theirs alone. A folder stands for its annotated records."""
    stems: dict[Path, None] = {}
    for path in paths:
        is_folder = path.is_dir() and not Path(f"{path}.hea").exists()
        found = sorted(path.glob(f"*.{reference.lstrip('.')}")) if is_folder else []
        if is_folder and not found:
            raise RecordError(f"{path} holds no .{reference} files.")
        stems |= dict.fromkeys([file.with_suffix("") for file in found] or [_stem(path)])
    names = [stem.name for stem in stems]
    return {stem.name if names.count(stem.name) == 1 else str(stem): stem for stem in stems}


def _stem(path: Path) -> Path:
    return path.with_suffix("") if path.suffix in _RECORD_SUFFIXES else path
