"""A published method's figure beside ours, under both protocols."""

from pydantic import BaseModel

from arrhy.evaluation.results import Result
from arrhy.methods._method import Method


class Ours(BaseModel, frozen=True):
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
    paper: Ours
    inter_patient: Ours
    paper_mixes_patients: bool
    remark: str


def headline(method: Method) -> str:
    """The name of the figure that a method's paper leads with."""
    return next(iter(method.paper.published))


def ours(method: Method, result: Result, other_seeds: list[float]) -> Ours:
    value = getattr(result, headline(method))
    return Ours(
        value=value,
        interval=result.intervals.get(headline(method)),
        by_seed=[value, *other_seeds],
        macro_f1=result.macro_f1,
        train_seconds=result.train_seconds,
        report=result.report,
    )


def compare(method: Method, paper: Ours, inter_patient: Ours) -> Comparison:
    return Comparison(
        method=method.name,
        figure=headline(method),
        published=method.paper.published[headline(method)],
        paper=paper,
        inter_patient=inter_patient,
        paper_mixes_patients=method.paper.test_share is not None,
        remark=method.paper.remark,
    )
