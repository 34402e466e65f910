"""Who the patient of a record is, and how that is known."""

import re
from collections.abc import Sequence
from typing import Literal, NamedTuple
from urllib.parse import unquote

from arrhy.records.databases import DATABASES, RecordId, find_database
from arrhy.records.labels.conventions import REVIEWED_COMMENT

Basis = Literal["catalogue", "user", "header", "assumed"]
#: In a reviewed record's header it precedes the patient's ID, which is percent-encoded.
PATIENT_COMMENT = "patient: "


class Patient(NamedTuple):
    """`name` is shared by all records of one person, in any database."""

    name: str
    basis: Basis


def patient_by_name(record: RecordId) -> Patient:
    """By the catalogue's rules for record names. Where they are silent, the record itself."""
    rules = find_database(record.database).patients
    basis: Basis = "catalogue" if rules.known else "assumed"
    for pattern, original in rules.excerpts.items():
        if match := re.fullmatch(pattern, record.record):
            source = RecordId(*match.expand(original).split("/", 1))
            return Patient(patient_by_name(source).name, basis)
    for group in rules.groups:
        if record.record in group:
            return Patient(f"{record.database}/{group[0]}", basis)
    if not rules.pattern:
        return Patient(str(record), basis)
    if not (match := re.search(rules.pattern, record.record)):
        return Patient(str(record), "assumed")
    name = re.sub(r"\d+", _first_of_pair, match[1]) if rules.in_pairs else match[1]
    return Patient(f"{record.database}/patient {name}", basis)


def original_of(record: RecordId) -> str:
    """DATABASE/NUMBER of an ECG that is published more than once; otherwise empty."""
    for pattern, original in find_database(record.database).patients.originals.items():
        if match := re.fullmatch(pattern, record.record.rpartition("/")[2]):
            return match.expand(original)
    return ""


def copied_from(record: RecordId) -> str:
    """The other database of whose record this is a copy; otherwise empty."""
    database = original_of(record).partition("/")[0]
    return database if database != record.database else ""


def patient_in_header(record: RecordId, comments: Sequence[str]) -> Patient | None:
    pattern = find_database(record.database).patients.comment
    if REVIEWED_COMMENT in comments:  # a person typed the ID, and it holds across databases
        typed = (comment for comment in comments if comment.startswith(PATIENT_COMMENT))
        for comment in typed:
            name = unquote(comment.removeprefix(PATIENT_COMMENT))
            return Patient(patient_named_by_user(name).name, "header")
    for comment in comments:
        if match := re.search(pattern, comment, re.IGNORECASE):
            return Patient(f"{record.database}/patient {match[1]}", "header")
    return None


def patient_named_by_user(name: str) -> Patient:
    """One ID is one person in all of a user's databases. `mitdb/100` is that record's patient."""
    database, _, record = name.partition("/")
    if record and database.lower() in DATABASES:
        return Patient(patient_by_name(RecordId(database.lower(), record)).name, "user")
    return Patient(f"patient {name.casefold()}", "user")


def _first_of_pair(number: re.Match[str]) -> str:
    return str(int(number[0]) - 1 + int(number[0]) % 2)
