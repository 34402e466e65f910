"""What a method is made of."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pkgutil import resolve_name
from typing import TYPE_CHECKING

import numpy as np

from arrhy.arrays import Features, Floats, Ints
from arrhy.records.symbols import ClassMap
from arrhy.signal.detectors import DEFAULT_DETECTOR
from arrhy.signal.filters import bridge_gaps, resample

if TYPE_CHECKING:
    from arrhy.models.learner import Learner


@dataclass(frozen=True)
class Paper:
    """A method's publication: how it split its beats, and what it reported."""

    citation: str
    #: The share of beats held out at random, whoever's they are.
    test_share: float
    #: Ratios by the name of the figure in a result; the first is the headline.
    published: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Method:
    """Filter, detector, features, classes and model.

    Raise `version` when the features change, so that stored ones are recomputed.
    """

    name: str
    summary: str
    #: Signals are resampled to this rate before `filter`.
    rate_hz: float
    filter: Callable[[Floats], Floats]
    #: From the filtered (samples, leads) and peaks at `rate_hz`.
    features: Callable[[Floats, Ints], Features]
    class_map: ClassMap
    #: `module:name` of its Learner, which is imported only to train or predict.
    model: str
    paper: Paper
    detector: str = DEFAULT_DETECTOR
    n_leads: int = 1
    #: At most this many beats of a class are drawn.
    beats_per_class: int | None = None
    version: int = 1

    @property
    def classes(self) -> tuple[str, ...]:
        return self.class_map.classes

    @property
    def learner(self) -> "Learner":
        learner: Learner = resolve_name(self.model)
        return learner

    def describer(self, signal: Floats, fs: float) -> Callable[[Ints], Features]:
        """Filter (samples, leads) once; the result gives the features at any peaks in it."""
        resampled, ratio = resample(bridge_gaps(signal[:, : self.n_leads]), fs, self.rate_hz)
        filtered = self.filter(resampled)
        return lambda peaks: self.features(filtered, np.round(peaks * ratio).astype(np.int64))
