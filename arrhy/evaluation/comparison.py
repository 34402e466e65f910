"""A published method's figure beside ours, under both protocols."""

from pydantic import BaseModel


class Reproduced(BaseModel, frozen=True):
    """The paper's headline figure under one protocol."""

    #: With the first seed; `interval` is its 95% interval by bootstrap over patients.
    value: float
    interval: tuple[float, float] | None
    by_seed: list[float]
    macro_f1: float | None
    train_seconds: float
    report: str


class Comparison(BaseModel, frozen=True):
    method: str
    figure: str
    published: float
    paper: Reproduced
    inter_patient: Reproduced
    paper_mixes_patients: bool
    remark: str
