"""The parts of a method: its filtering, its features, its targets and its paper."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from arrhy.base.arrays import Array, Features, Floats, Ints
from arrhy.base.spans import at_least, runs_of
from arrhy.records.labels.allowed import ALLOWED
from arrhy.records.labels.reference import Reference
from arrhy.records.labels.symbols import ClassMap
from arrhy.signal.filters import add_white_noise
from arrhy.signal.gaps import bridge_gaps
from arrhy.signal.matching import match_beats
from arrhy.signal.quality import SHORTEST_GAP_S
from arrhy.signal.resampling import resample
from arrhy.signal.windows import window_centres


class Filtered(NamedTuple):
    """A signal as a method reads it, its rate over the recording's, and its windows' centres."""

    signal: Floats
    ratio: float
    centres: Ints
    #: For a method that reads them: what a `waves` model sees in every second sample.
    waves: Floats | None = None

    def erase(self, lead: int, spans: Ints) -> None:
        """Set one lead to zero in some spans of the recording's samples."""
        for start, stop in np.round(spans * self.ratio).astype(np.int64):
            self.signal[start:stop, lead] = 0


@dataclass(frozen=True)
class Filtering:
    #: Signals are resampled to this rate before `filter`.
    rate_hz: float
    filter: Callable[[Floats], Floats]
    #: It reads this many leads, and leaves alone a recording with fewer than `min_leads`.
    n_leads: int = 1
    min_leads: int = 1
    #: Whether gaps in the signal come out as exact zeros. Otherwise they are bridged.
    zeroes_gaps: bool = False

    def apply(self, signal: Floats, fs: float, noise_db: float | None = None) -> Filtered:
        leads = bridge_gaps(signal[:, : self.n_leads])
        if noise_db is not None:
            leads = add_white_noise(leads, noise_db)
        resampled, ratio = resample(leads, fs, self.rate_hz)
        absent = self.n_leads - leads.shape[1]
        filtered = self.filter(np.pad(resampled, ((0, 0), (0, absent))) if absent else resampled)
        # The resampled rate is only near `rate_hz`, so windows are placed by the true ratio.
        centres = np.round(window_centres(len(signal), fs) * ratio).astype(np.int64)
        result = Filtered(filtered, ratio, np.minimum(centres, len(filtered) - 1))
        for number, lead in enumerate(signal.T[: self.n_leads] if self.zeroes_gaps else ()):
            result.erase(number, at_least(runs_of(~np.isfinite(lead)), SHORTEST_GAP_S * fs))
        return result


@dataclass(frozen=True)
class FeatureSet:
    #: From the filtered (samples, leads) and the R peaks in it. A method that labels windows also
    #: gets the middle sample of each, and gives a row a window.
    compute: Callable[..., Features]
    #: The name of each value along the last axis of each feature array.
    names: Mapping[str, Sequence[str]] = field(default_factory=dict)
    #: Whether the last argument of `compute` is the probability of each wave. The method must then
    #: filter as the `waves` method does.
    reads_waves: bool = False
    #: The type in which the tables keep them, if not their own. Labelling takes them as they come.
    stored_as: type | None = None


@dataclass(frozen=True)
class PartialLabels:
    """For a network that also learns from rows and records that have no class, and from noise."""

    #: What the network gives, which may be more than its classes.
    outputs: tuple[str, ...]
    #: For the windows or detections at some samples: which outputs the reference allows, a bit
    #: each. It also gets each detection's place among the reference's beats, or -1.
    allowed: Callable[[Reference, Ints, Ints], Array] | None = None


@dataclass(frozen=True)
class Targets:
    """What is labelled, and in which classes. By default it is each beat, by its symbol."""

    class_map: ClassMap
    #: At most this many beats of a class are drawn.
    beats_per_class: int | None = None
    #: Samples and labels of a record's examples, where beat symbols alone do not give them.
    examples: Callable[[Reference, Ints], tuple[Ints, Array]] | None = None
    #: For a method that labels windows: the labels of those at some samples.
    of_windows: Callable[[Reference, Ints], Array] | None = None
    partial: PartialLabels | None = None

    def allowed_column(self, reference: Reference, samples: Ints, peaks: Ints) -> Features:
        """For the rows at some samples, whose features are of these peaks; empty if it has none."""
        if not (self.partial and self.partial.allowed):
            return {}
        partner = match_beats(reference.marks.beats().sample, peaks, reference.fs)
        return {ALLOWED: self.partial.allowed(reference, samples, partner)}


@dataclass(frozen=True)
class Paper:
    """A method's publication: how it split its beats, and what it reported."""

    citation: str
    #: The share of beats held out at random, whoever's they are; None if it split by patient.
    test_share: float | None
    #: Ratios by the name of the figure in a result; the first is the headline.
    published: Mapping[str, float] = field(default_factory=dict)
    databases: tuple[str, ...] = ("mitdb",)
    #: For each class, the records that its beats were drawn from; empty for all.
    records: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    #: The function of `arrhy.training.baselines` that scores the paper's baselines.
    baselines: str | None = None
    #: What we found about a gap between its figure and ours.
    remark: str = ""


UNPUBLISHED = Paper(citation="", test_share=None)
