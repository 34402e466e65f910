"""What a table's footer, or a model's card, says about a record."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator

from arrhy.base.digests import key_of
from arrhy.records.databases import RecordId
from arrhy.records.labels.conventions import Reading
from arrhy.records.patients import Basis
from arrhy.records.sources.download import checksum_of


@lru_cache(maxsize=256)
def _shared(value: Any) -> Any:
    """One object for equal values, which most records of a database have."""
    return value


@dataclass(frozen=True, slots=True)
class Entry:
    """A record, and exactly what its rows were computed from. A driver holds one for each."""

    database: str
    record: str
    patient: str
    fs: float
    n_samples: int
    #: The names of its raw files, the main one first, and a checksum of them all.
    files: tuple[str, ...]
    checksum: str
    #: The same for a copy of the record under any other name.
    signal_checksum: str
    patient_basis: Basis = "assumed"
    #: The source's cheap sign of change, where it lists no checksums.
    stamp: str = ""
    reading: Annotated[Reading, AfterValidator(_shared)] = Reading()  # noqa: RUF009
    #: A key of `reading`, the database's conventions, and the versions of its readers.
    reading_key: str = ""
    simulated: bool = False
    #: Why it has no signal to work on, if it has none.
    no_signal: str = ""
    #: In the beats table: the leads used, and the beats found in them.
    leads: Annotated[tuple[str, ...], AfterValidator(_shared)] = ()
    reference_beats: int = 0
    detections: int = 0
    matched: int = 0

    @property
    def id(self) -> RecordId:
        return RecordId(self.database, self.record)

    @property
    def version(self) -> tuple[str, str]:
        """Changes when its signal or its labels do."""
        return self.checksum, self.reading_key

    @property
    def duration_s(self) -> float:
        return self.n_samples / self.fs


def signal_checksum_of(record: RecordId, sha256s: Mapping[str, str], others: set[str]) -> str:
    """From the files that are neither headers nor among `others`, the annotations."""
    signals = [
        sha for name, sha in sha256s.items() if not (name.endswith(".hea") or name in others)
    ]
    return key_of(sorted(signals) or str(record), length=16)


def _from_format_1(entry: Any) -> Any:
    """Format 1 listed each file's SHA-256, and did not say how the patient was known."""
    if not isinstance(entry, dict) or not isinstance(entry.get("files"), dict):
        return entry
    record = RecordId(entry["database"], entry["record"])
    sha256s = {name: file["sha256"] for name, file in entry["files"].items()}
    annotations = {name for name in sha256s if name.endswith(".atr")}
    return entry | {
        "files": list(sha256s),
        "checksum": checksum_of(sha256s),
        "signal_checksum": signal_checksum_of(record, sha256s, annotations),
        "patient_basis": "header" if "/patient " in entry["patient"] else "assumed",
    }


#: An Entry as a field of something that is read from the store, in any format.
StoredEntry = Annotated[Entry, BeforeValidator(_from_format_1)]
