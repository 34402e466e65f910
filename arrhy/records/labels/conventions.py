"""How a database writes its labels, and labels that are given for a record as a whole."""

from dataclasses import dataclass
from typing import Literal

from pydantic import BaseModel

from arrhy.records.recording import TableOptions

#: For each rhythm of a record label: its class for the `af` method and for the `vf` method.
#: An empty class means that the label says nothing about it.
RHYTHMS = {
    "N": ("other", "other"),
    "O": ("other", ""),
    "AF": ("AF", "other"),
    "AFL": ("", "other"),
    "VT": ("", "VT"),
    "VF": ("", "VF"),
    "no-VT-VF": ("", "other"),
    "noise": ("", "noise"),
}


@dataclass(frozen=True, slots=True)
class RecordLabel:
    """The rhythm of a whole record, or of a stretch. A negative start counts back from the end."""

    rhythm: str
    start_s: float = 0.0
    end_s: float | None = None


@dataclass(frozen=True, slots=True)
class Reading:
    """What must be told about a record, because its own files do not say it."""

    #: In place of the database's annotators.
    annotator: str | None = None
    labels: tuple[RecordLabel, ...] = ()
    #: The rate of a text file with no time column.
    fs: float | None = None
    table: TableOptions = TableOptions()  # noqa: RUF009


class SideTable(BaseModel, frozen=True, extra="forbid"):
    """A CSV beside the records. With no column names, a row is a record and then its value."""

    file: str
    records: tuple[str, ...] = ()
    value: str = ""


class Conventions(BaseModel, frozen=True, extra="forbid"):
    """The defaults are those for a database that the catalogue lacks."""

    #: Extensions of the annotation files that people made or checked.
    annotators: tuple[str, ...] = ("atr",)
    #: Those of a program's beats. They stand in where there are no others, and have no class.
    unaudited: tuple[str, ...] = ()
    #: False where every beat carries one symbol, whatever its class.
    has_beat_classes: bool = True
    #: Symbols that mean "a beat that nobody labelled".
    unlabelled_beats: str = ""
    #: If False, a detection is known to be false only where an artefact, `|`, is marked.
    marks_every_beat: bool = True
    #: Where AF is known to be absent: under other rhythm marks; also around S beats in a record
    #: without marks; everywhere outside AF marks; or nowhere.
    atrial: Literal["marked", "marked-or-near-s-beats", "only-af-is-marked", "none"] = (
        "marked-or-near-s-beats"
    )
    #: Rhythm notes that mean AF, besides "(AFIB".
    also_af: tuple[str, ...] = ()
    #: Labels hold over the whole record, or from the first annotation to the last. "auto" takes
    #: the second where beats are annotated.
    extent: Literal["whole", "annotated", "auto"] = "auto"
    #: A header comment whose first group is the time at which VF starts.
    vf_onset_comment: str = ""
    #: Record labels: by patterns of the record's name, and by patterns of its value in `table`
    #: or, failing that, of its header's comments. The first pattern that fits counts.
    by_name: dict[str, RecordLabel] = {}
    by_text: dict[str, RecordLabel] = {}
    table: SideTable | None = None
    #: Whether a record that is labelled normal has no ectopic beat either.
    normal_is_plain: bool = False
    #: Whether the labels are verdicts on a monitor's alarms.
    labels_are_alarms: bool = False

    def extensions(self, reading: Reading) -> tuple[str, ...]:
        """The annotation files that a record may have."""
        return (reading.annotator,) if reading.annotator else self.annotators + self.unaudited


#: The header comment of a record that `arrhy review` wrote. Whatever database it is put in, only
#: what a person confirmed is truth: the other beats are there for their timing alone.
REVIEWED_COMMENT = "reviewed with arrhy"
UNCHECKED_BEAT, ARTEFACT = "?", "|"
REVIEWED = Conventions(
    unlabelled_beats=UNCHECKED_BEAT, marks_every_beat=False, atrial="marked", extent="whole"
)
