"""The databases known by name, and who the patient of a record is."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from arrhy.base.errors import InputError

# de Chazal, O'Dwyer and Reilly (2004). The four paced records are on neither side.
DS1 = (
    "101", "106", "108", "109", "112", "114", "115", "116", "118", "119", "122",
    "124", "201", "203", "205", "207", "208", "209", "215", "220", "223", "230",
)  # fmt: skip
DS2 = (
    "100", "103", "105", "111", "113", "117", "121", "123", "200", "202", "210",
    "212", "213", "214", "219", "221", "222", "228", "231", "232", "233", "234",
)  # fmt: skip


class RecordId(NamedTuple):
    """A record's name within its database."""

    database: str
    record: str

    def __str__(self) -> str:
        return f"{self.database}/{self.record}"


@dataclass(frozen=True)
class Database:
    """What is known of a database before any of its files is read."""

    name: str
    version: str = "1.0.0"
    credit: str = ""
    #: The inter-patient split that the literature uses, if there is one.
    standard_split: str = ""
    standard_train: tuple[str, ...] = ()
    standard_test: tuple[str, ...] = ()
    #: Patterns of record names, and the patient that each stands for.
    patients: Mapping[str, str] = field(default_factory=dict, hash=False)
    #: A header comment whose first group identifies the patient.
    patient_comment: str = r"^\s*patient(?:[ _]id)?\s*[:=]\s*(\S+)\s*$"
    #: False where every beat carries one label, whatever its class.
    has_beat_classes: bool = True
    #: False where rhythm notes are absent or too few to say what is not there.
    has_rhythms: bool = True
    #: Records of noise with no heart in it.
    noise_records: tuple[str, ...] = ()


DATABASES = {
    database.name: database
    for database in (
        Database(
            "mitdb",
            credit="MIT-BIH Arrhythmia Database (Moody and Mark, 2001)",
            standard_split="de Chazal's DS1 to DS2",
            standard_train=DS1,
            standard_test=DS2,
            patients={"202": "mitdb/201"},
        ),
        Database(
            "svdb",
            credit="MIT-BIH Supraventricular Arrhythmia Database (Greenwald, 1990)",
            has_rhythms=False,
        ),
        Database(
            "cudb",
            credit="CU Ventricular Tachyarrhythmia Database (Nolle et al., 1986)",
            has_beat_classes=False,
            has_rhythms=False,
        ),
        Database("vfdb", credit="MIT-BIH Malignant Ventricular Ectopy Database (Greenwald, 1986)"),
        Database(
            "nstdb",
            credit="MIT-BIH Noise Stress Test Database (Moody, Muldrow and Mark, 1984)",
            patients={r"(\d{3})e.*": r"mitdb/\1"},
            noise_records=("bw", "em", "ma"),
        ),
        Database(
            "incartdb",
            credit="St Petersburg INCART 12-lead Arrhythmia Database",
            patient_comment=r"^\s*patient\s+(\d+)",
        ),
    )
}


def find_database(spec: str) -> Database:
    """The database named `NAME` or `NAME/VERSION`. Any well-formed name is accepted."""
    parts = re.fullmatch(r"([A-Za-z0-9][\w.-]*)(?:[/:@](\d[\w.-]*))?/?", spec.strip(), re.ASCII)
    if not parts:
        raise InputError(
            f"{spec!r} is not a database name. Write NAME or NAME/VERSION, such as mitdb or "
            "ptb-xl/1.0.3; for a folder of records, give any name and --source FOLDER."
        )
    name, version = parts.groups()
    database = DATABASES.get(name.lower(), Database(name))
    return replace(database, version=version) if version else database


def patient_of(record: RecordId, comments: tuple[str, ...] = ()) -> str:
    """A name shared by all records of one person; the record's own name if nothing says more."""
    database = find_database(record.database)
    for pattern, patient in database.patients.items():
        if match := re.fullmatch(pattern, record.record):
            return match.expand(patient)
    for comment in comments:
        if match := re.search(database.patient_comment, comment, re.IGNORECASE):
            return f"{record.database}/patient {match[1]}"
    return str(record)
