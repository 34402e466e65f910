"""EC57 scoring of WFDB annotation files."""

import os
from collections.abc import Sequence
from pathlib import Path

from arrhy.base.errors import RecordError
from arrhy.evaluation.ec57 import STANDARD_START_S, BeatScore, compare_beats
from arrhy.records.formats.wfdb_header import read_header
from arrhy.records.labels.annotations import read_annotations

_RECORD_SUFFIXES = (".hea", ".dat", ".atr")


def score(
    record: str | os.PathLike[str],
    test: str,
    *,
    test_dir: str | os.PathLike[str] | None = None,
    from_s: float = STANDARD_START_S,
    reference: str = "atr",
) -> BeatScore:
    """Compare annotations with a record's reference, beat by beat, by ANSI/AAMI EC57.

    The counts equal those of WFDB's `bxb`, except that an unclosed `[` always runs to the end.

    Args:
        record: A WFDB record's path, such as "mitdb/100".
        test: The extension of the annotation file to score.
        test_dir: The folder of that file. By default, the record's.
        from_s: Where scoring starts, in seconds. The standard leaves out five minutes.
        reference: The extension of the reference annotation file.

    Returns:
        A score. `matrix["V"]["n"]` counts reference V beats that were called N. `ratios` has the
        numerator and denominator of the standard's six figures, and `figures` their values from 0
        to 1, or None where undefined.

    Raises:
        InputError: If a file is missing or unreadable. The message names it.

    Example:
        >>> from arrhy.synthetic.cohort import simulate_record, write_record
        >>> write_record(simulate_record(seed=4, duration_s=60), Path("records"), "simulated")
        >>> score("records/simulated", "atr", from_s=0).figures["qrs_sensitivity"]
        1.0
    """
    path = _stem(Path(record))
    header = read_header(path.with_name(f"{path.name}.hea"))
    sides = [
        read_annotations(folder / f"{path.name}.{extension.lstrip('.')}").at_rate(header.frame_hz)
        for folder, extension in ((path.parent, reference), (Path(test_dir or path.parent), test))
    ]
    return compare_beats(sides[0], sides[1], header.frame_hz, from_s, header.n_frames or None)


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
