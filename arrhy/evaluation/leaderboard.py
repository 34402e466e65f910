"""What a sweep finds."""

from typing import Any

from pydantic import BaseModel

from arrhy.evaluation.bootstrap import Interval


class Trial(BaseModel, frozen=True):
    """`figure` is pooled over the folds, and `interval` holds 95% of it over patients."""

    settings: dict[str, Any]
    figure: float
    interval: Interval
    #: 95% of the leader's figure less this one's, with the patients resampled for both alike.
    behind: Interval
    #: Whether that reaches 0. It is never so for the leader itself.
    within_noise: bool
    #: Those of its folds.
    models: list[str]
    report: str

    @property
    def name(self) -> str:
        return ", ".join(f"{name}={value}" for name, value in self.settings.items())


class Leaderboard(BaseModel, frozen=True):
    """The leader comes first."""

    trials: list[Trial]
    #: What the figure is, and of which patients.
    measure: str
    #: Whether any trial is within the noise of the leader, and that in words.
    within_noise: bool
    verdict: str
