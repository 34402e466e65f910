"""How a database writes its labels, and labels that are given for a record as a whole."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from pydantic import BaseModel

from arrhy.records.recording import TableOptions


class Meaning(NamedTuple):
    """What a record label says. An empty field says nothing."""

    #: The kind of rhythm that it names.
    kind: str
    #: Its class for the `af` method and for the `vf` method, and what else the `vf` method may say.
    atrial: str
    ventricular: str
    also_ventricular: str = ""
    #: What the beat network may say of the detections under it.
    beats: str = ""


RECORD_LABELS = {
    "N": Meaning("sinus", "other", "other", beats="N S V F false"),
    "O": Meaning("", "other", "", "other VT"),
    "AF": Meaning("AF", "AF", "other", beats="AF V false"),
    "AFL": Meaning("flutter", "", "other", beats="AF V false"),
    "AF-or-AFL": Meaning("", "", "other", beats="AF V false"),
    "SVT": Meaning("SVT", "other", "", "other", beats="S V false"),
    "AVB2": Meaning("AVB2", "other", "other"),
    "AVB3": Meaning("AVB3", "", "other"),
    "paced": Meaning("paced", "", "other", beats="Q V false"),
    "VT": Meaning("", "", "VT", "VF"),
    "VF": Meaning("", "", "VF"),
    "no-VT-VF": Meaning("", "", "other", "noise", beats="N S F Q AF false"),
    "noise": Meaning("unreadable", "", "noise", beats="N AF false"),
}


@dataclass(frozen=True, slots=True)
class RecordLabel:
    """The rhythm of a whole record, or of a stretch. A negative start counts back from the end."""

    rhythm: str
    start_s: float = 0.0
    end_s: float | None = None
    #: What a report calls such recordings, where the rhythm does not say it all.
    name: str = ""


@dataclass(frozen=True, slots=True)
class Code:
    """A diagnosis of a whole record or of a stretch, as its table words it."""

    text: str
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
    #: From the user's table, or else from the database's own.
    codes: tuple[Code, ...] = ()
    are_the_users: bool = False
    #: Its place among the folds that its database publishes, from 1.
    fold: int = 0


#: By the SNOMED CT codes after `Dx:` in a header, as the 2020 and 2021 challenges give them.
_DIAGNOSES = {
    rf"(?m)^\s*Dx:.*\b({codes})\b": label
    for codes, label in {
        # VF, VT or ventricular flutter, for some part of the record
        "164896001|164895002|425856008|111288001": RecordLabel("O"),
        "10370003|251266004": RecordLabel("paced"),
        "195080001": RecordLabel("AF-or-AFL"),
        "164889003|426749004|314208002": RecordLabel("AF"),
        "164890007": RecordLabel("AFL"),
        "27885002": RecordLabel("AVB3"),
        "195042002|54016002|426183003": RecordLabel("AVB2"),
        "426761007|713422000|67198005|251166008|233897008": RecordLabel("SVT"),
        "426783006|426177001|427084000|427393009": RecordLabel("N"),
    }.items()
}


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
    #: Whether beats were marked by other channels too, and so also where the ECG shows none.
    beats_from_other_channels: bool = False
    #: The extension of a file that marks P waves, QRS complexes and T waves, if `annotators` do not.
    wave_annotator: str = ""
    #: If False, only some beats have their waves marked.
    marks_every_wave: bool = True
    #: If False, the rhythm note "(N" says only that there is no fibrillation or flutter.
    normal_note_is_sinus: bool = True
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
    by_text: dict[str, RecordLabel] = _DIAGNOSES
    table: SideTable | None = None
    #: A pattern of the names of records whose label of flutter also stands for AF.
    flutter_may_be_af: str = ""
    #: Whether a record that is labelled normal has no ectopic beat either.
    normal_is_plain: bool = False
    #: Whether the labels are verdicts on a monitor's alarms.
    labels_are_alarms: bool = False

    def extensions(self, reading: Reading) -> tuple[str, ...]:
        """The annotation files that a record may have."""
        if reading.annotator:
            return (reading.annotator,)
        return (*self.annotators, *self.unaudited, *filter(None, [self.wave_annotator]))


#: The header comment of a record that `arrhy review` wrote. Whatever database it is put in, only
#: what a person confirmed is truth: the other beats are there for their timing alone.
REVIEWED_COMMENT = "reviewed with arrhy"
UNCHECKED_BEAT, ARTEFACT = "?", "|"
#: The subtype of a beat that the person saw, and did not only confirm as one of a group.
SEEN = 1
#: The comments that open and close a stretch in which the person removed an episode of some kind.
DENIAL_NOTES = "no {} from here", "no {} to here"
REVIEWED = Conventions(
    unlabelled_beats=UNCHECKED_BEAT,
    marks_every_beat=False,
    normal_note_is_sinus=False,
    atrial="marked",
    extent="whole",
)
