"""What the benchmarks share: their arguments, and the records of a folder laid out like PhysioNet."""

import argparse
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from arrhy.base.arrays import Floats
from arrhy.methods.loading.saved import Model, find_model
from arrhy.methods.shipped import shipped_store
from arrhy.records.formats.wfdb_files import open_wfdb
from arrhy.records.labels.annotations import Annotations, read_annotations
from arrhy.records.leads import choose_leads


@dataclass(frozen=True)
class Annotated:
    name: str
    #: The main lead first.
    signal: Floats
    fs: float
    reference: Annotations


def parser(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("source", type=Path, help="a folder laid out like PhysioNet")
    return parser


def headers(source: Path, database: str) -> list[Path]:
    folder = source / database / "1.0.0"
    return [folder / f"{name}.hea" for name in (folder / "RECORDS").read_text().split()]


def annotated(source: Path, database: str, names: Sequence[str] = ()) -> Iterator[Annotated]:
    for header in headers(source, database):
        if header.with_suffix(".atr").exists() and (not names or header.stem in names):
            recording = open_wfdb(header)
            signal = recording.signal[:, choose_leads(recording.leads)]
            yield Annotated(
                header.stem, signal, recording.fs, read_annotations(header.with_suffix(".atr"))
            )


@cache
def shipped(method: str) -> Model:
    return find_model(shipped_store(), f"shipped:{method}")
