"""The catalogue of databases. The facts themselves are in `databases.toml`."""

import re
import tomllib
from functools import cache
from pathlib import Path
from typing import NamedTuple

from pydantic import BaseModel

from arrhy.base.errors import InputError
from arrhy.records.formats.read import WFDB, format_of
from arrhy.records.formats.suffixes import stem_of
from arrhy.records.labels.conventions import Conventions, SideTable


class RecordId(NamedTuple):
    """A record's name within its database."""

    database: str
    record: str

    def __str__(self) -> str:
        return f"{self.database}/{self.record}"


class Patients(BaseModel, frozen=True, extra="forbid"):
    """Which records are one person's."""

    #: Whether these rules are complete, so that any other record is a patient of its own.
    known: bool = False
    table: SideTable | None = None
    #: Patterns of record names, and the record whose patient each shares, as DATABASE/RECORD.
    excerpts: dict[str, str] = {}
    #: Databases that hold some of its patients, though nobody has said which.
    shared_with: tuple[str, ...] = ()
    groups: tuple[tuple[str, ...], ...] = ()
    #: Patterns of record names, and a name of the ECG that each holds, which all its copies share.
    originals: dict[str, str] = {}
    #: A pattern whose first group, found in a record's name, identifies the patient.
    pattern: str = ""
    #: Whether the numbers 2k - 1 and 2k in that group are one patient.
    in_pairs: bool = False
    #: The same for a comment in the header.
    comment: str = r"^\s*patient(?:[ _]id)?\s*[:=]\s*(\S+)\s*$"


class Database(BaseModel, frozen=True, extra="forbid"):
    """What is known of a database before any of its files is read."""

    name: str
    version: str = "1.0.0"
    credit: str = ""
    #: The files that list its records, where that is not RECORDS at the top.
    record_lists: tuple[str, ...] = ()
    patients: Patients = Patients()
    labels: Conventions = Conventions()
    #: The inter-patient split that the literature uses, if there is one.
    standard_split: str = ""
    standard_train: tuple[str, ...] = ()
    standard_test: tuple[str, ...] = ()
    #: A table of the folds in which its benchmark on strips is split. The last tests, and the one
    #: before it validates.
    folds: SideTable | None = None
    test_fold: int = 0
    #: Whether its table of labels holds statements, as {'CODE': likelihood, ...}.
    has_statements: bool = False
    #: The most leads that its records have.
    lead_count: int = 12
    #: Records of noise with no heart in it.
    noise_records: tuple[str, ...] = ()


DATABASES = {
    name: Database(name=name, **facts)
    for name, facts in tomllib.loads(Path(__file__).with_suffix(".toml").read_text("utf-8")).items()
}
#: The database of finished reviews, which has a source of its own.
REVIEWED_DATABASE = "reviewed"
DS1, DS2 = DATABASES["mitdb"].standard_train, DATABASES["mitdb"].standard_test


@cache
def find_database(spec: str) -> Database:
    """The database named `NAME` or `NAME/VERSION`. Any well-formed name is accepted."""
    parts = re.fullmatch(r"([A-Za-z0-9][\w.-]*)(?:[/:@](\d[\w.-]*))?/?", spec.strip(), re.ASCII)
    if not parts:
        raise InputError(
            f"{spec!r} is not a database name. Write NAME or NAME/VERSION, such as mitdb or "
            "ptb-xl/1.0.3; for a folder of records, give any name and --source FOLDER."
        )
    name, version = parts.groups()
    database = DATABASES.get(name.lower(), Database(name=name))
    return database.model_copy(update={"version": version}) if version else database


def names_of(record: RecordId) -> set[str]:
    """What a user may call a record: with or without database and extension, or by a folder."""
    name = record.record
    names = {name, name if format_of(name) == WFDB else stem_of(name)}
    names |= {name[: slash.end()] for slash in re.finditer("/(?=.)", name)}
    return names | {f"{record.database}/{each}" for each in names}
