"""What a table's footer says about each record in it."""

from pydantic import BaseModel

from arrhy.base.digests import key_of
from arrhy.records.databases import RecordId
from arrhy.records.sources.download import REFERENCE_EXTENSION, RawFile


class Entry(BaseModel, frozen=True):
    """A record, and the exact files that its rows were computed from."""

    database: str
    record: str
    patient: str
    fs: float
    n_samples: int
    files: dict[str, RawFile]
    simulated: bool = False
    #: In the beats table: the leads used, and the beats found in them.
    leads: tuple[str, ...] = ()
    reference_beats: int = 0
    detections: int = 0
    matched: int = 0

    @property
    def id(self) -> RecordId:
        return RecordId(self.database, self.record)

    @property
    def stem(self) -> str:
        return self.record.rpartition("/")[2]

    @property
    def checksum(self) -> str:
        """Changes when any of the record's files does."""
        return key_of({name: file.sha256 for name, file in self.files.items()}, length=16)

    @property
    def signal_checksum(self) -> str:
        """The same for a copy of the record under any other name."""
        texts = (".hea", f".{REFERENCE_EXTENSION}")
        signals = sorted(f.sha256 for name, f in self.files.items() if not name.endswith(texts))
        return key_of(signals or str(self.id), length=16)

    @property
    def duration_s(self) -> float:
        return self.n_samples / self.fs
