"""What an evaluation finds: the content of metrics.json and of `--json`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from arrhy.base.figures import Baseline
from arrhy.evaluation.diagnoses import Diagnoses
from arrhy.evaluation.end_to_end import EndToEnd
from arrhy.evaluation.metrics import Scores


@dataclass(frozen=True, slots=True)
class RecordScores:
    """One test record's share of a result."""

    database: str
    record: str
    patient: str
    confusion: list[list[int]]


class Result(Scores, frozen=True):
    """A model's own figures at the reference peaks of its test records, and `end_to_end`."""

    method: str
    protocol: str
    split: str
    model: str
    #: `lead`, `detector` and `noise_db` of this evaluation. Format 1 did not record them.
    settings: dict[str, Any] = {}
    report: str
    class_map: str
    train_records: list[str]
    test_records: list[str]
    #: The same two lists as DATABASE/RECORD.
    train_ids: list[str]
    test_ids: list[str]
    #: Test records whose patient the model was trained on.
    seen_in_training: list[str]
    warnings: list[str]
    notes: list[str]
    per_record: list[RecordScores]
    train_seconds: float
    #: 95% intervals by bootstrap over test patients, by the name of the figure.
    intervals: dict[str, tuple[float, float]]
    #: What `annotate` finds with this model among the shipped ones.
    end_to_end: EndToEnd | None = None
    #: For a rhythm model, where each recording has one label: by its commonest answer.
    by_recording: Scores | None = None
    baselines: list[Baseline] = []
    #: For a model of strips.
    diagnoses: Diagnoses | None = None


def new_patient_warnings(results: Sequence[Result]) -> list[str]:
    """The warnings of the inter-patient results. Those under `paper` mix patients on purpose."""
    own = (result for result in results if result.protocol == "inter-patient")
    return list(dict.fromkeys(warning for result in own for warning in result.warnings))
