"""What an evaluation finds: the content of metrics.json and of `--json`."""

from pydantic import BaseModel

from arrhy.evaluation.end_to_end import EndToEnd
from arrhy.evaluation.metrics import Scores
from arrhy.models.learner import Baseline


class RecordScores(BaseModel, frozen=True):
    """One test record's share of a result."""

    database: str
    record: str
    patient: str
    confusion: list[list[int]]


class Result(Scores, frozen=True):
    """A model's figures at the reference peaks of its test records."""

    method: str
    protocol: str
    split: str
    model: str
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
    #: For a model of the five AAMI classes.
    end_to_end: EndToEnd | None = None
    baselines: list[Baseline] = []
