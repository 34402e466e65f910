"""What an evaluation finds: the content of metrics.json and of `--json`."""

from pydantic import BaseModel

from arrhy.evaluation.metrics import Scores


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
