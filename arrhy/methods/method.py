"""What a method is made of."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, partial
from typing import NamedTuple, cast

import numpy as np

from arrhy.base.arrays import Array, Features, Floats, Ints, Predictor
from arrhy.base.spans import at_least, runs_of
from arrhy.methods.shipped import shipped_store, shipped_waves_id
from arrhy.models.wave_network import load_wave_outputs
from arrhy.records.labels.allowed import ALLOWED
from arrhy.records.labels.reference import Reference
from arrhy.records.labels.symbols import ClassMap
from arrhy.signal.detectors.catalogue import DEFAULT_DETECTOR, DETECTORS
from arrhy.signal.filters import add_white_noise
from arrhy.signal.gaps import bridge_gaps
from arrhy.signal.matching import match_beats
from arrhy.signal.quality import SHORTEST_GAP_S
from arrhy.signal.resampling import resample
from arrhy.signal.windows import window_centres
from arrhy.store.files import Store
from arrhy.store.models import load_weights
from arrhy.training.inputs import Learner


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
    #: `module:name` of a function that scores the paper's baselines.
    baselines: str | None = None
    #: What we found about a gap between its figure and ours.
    remark: str = ""


UNPUBLISHED = Paper(citation="", test_share=None)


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
class Method:
    """Filter, detector, features, classes and model.

    When the features of a released method change, copy its file to `earlier/` for the saved
    models, and raise `version`.
    """

    name: str
    summary: str
    #: Signals are resampled to this rate before `filter`.
    rate_hz: float
    filter: Callable[[Floats], Floats]
    #: From the filtered (samples, leads) and the R peaks in it. A rhythm method also gets the
    #: middle sample of each window, and gives a row a window. With `reads_waves`, the last
    #: argument is the probability of each wave.
    features: Callable[..., Features]
    class_map: ClassMap
    #: Makes its Learner. It imports inside, so that ingest workers never load torch.
    learner: Callable[[], Learner]
    paper: Paper = UNPUBLISHED
    detector: str = DEFAULT_DETECTOR
    #: It reads this many leads, and leaves alone a recording with fewer than `min_leads`.
    n_leads: int = 1
    min_leads: int = 1
    #: Samples and labels of a record's examples, where beat symbols alone do not give them.
    examples: Callable[[Reference, Ints], tuple[Ints, Array]] | None = None
    #: A rhythm method's labels for the windows at some samples. Its features have a row for each
    #: window of the signal, not for each peak.
    label_windows: Callable[[Reference, Ints], Array] | None = None
    #: Its model reads consecutive rows, so it is given all of them, labelled or not.
    reads_neighbours: bool = False
    #: For its windows or detections at some samples: which of its network's outputs the reference
    #: allows, a bit each. It also gets each detection's place among the reference's beats, or -1.
    allowed_outputs: Callable[[Reference, Ints, Ints], Array] | None = None
    #: What its network gives, where that is more than its classes.
    outputs: tuple[str, ...] = ()
    #: Whether it also trains on rows and records that have no class, and on those of noise.
    learns_without_classes: bool = False
    #: Whether its features include the waves. It must then filter as the `waves` method does.
    reads_waves: bool = False
    #: Whether gaps in the signal reach `features` as exact zeros. Otherwise they are bridged.
    zeroes_gaps: bool = False
    #: Whether its features are kept in half precision. Labelling takes them as they come.
    stores_halves: bool = False
    #: Whether its training can start from another model's weights.
    can_fine_tune: bool = False
    #: At most this many beats of a class are drawn.
    beats_per_class: int | None = None
    #: The name of each value along the last axis of each feature array.
    feature_names: Mapping[str, Sequence[str]] = field(default_factory=dict)
    version: int = 1
    #: Of a user's own method: all that decides its features, as text; and a key of its code.
    inputs: str = ""
    source_key: str = ""

    @property
    def classes(self) -> tuple[str, ...]:
        return self.class_map.classes

    def feature_extractor(
        self, signal: Floats, fs: float, noise_db: float | None = None
    ) -> Callable[[Ints], Features]:
        """Filter (samples, leads) once; the result gives the features at any peaks in it."""
        filtered = self.filtered(signal, fs, noise_db)
        if self.reads_waves:
            filtered = filtered._replace(waves=_shipped_waves()({"signal": filtered.signal}))
        return partial(self._stored_features, filtered)

    def _stored_features(self, filtered: Filtered, peaks: Ints) -> Features:
        rows = self.features_at(filtered, peaks)
        return (
            {n: own.astype(np.float16) for n, own in rows.items()} if self.stores_halves else rows
        )

    def filtered(self, signal: Floats, fs: float, noise_db: float | None = None) -> Filtered:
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

    def features_at(self, filtered: Filtered, peaks: Ints) -> Features:
        windows = [filtered.centres] if self.label_windows else []
        waves = [filtered.waves] if self.reads_waves else []
        moved = np.round(peaks * filtered.ratio).astype(np.int64)
        return self.features(filtered.signal, moved, *windows, *waves)

    def training_rows(
        self, detector: str, noise_db: float | None, signal: Floats, fs: float, reference: Reference
    ) -> Features:
        """The features of a signal that was made for training, and the outputs that are right.

        `fs` may differ from the reference's rate, which plays the signal at another speed.
        """
        peaks = DETECTORS[detector](signal, fs)
        rows = self.feature_extractor(signal, fs, noise_db)(peaks)
        if self.allowed_outputs:
            samples = window_centres(len(signal), fs) if self.label_windows else peaks
            rows[ALLOWED] = self.allowed_at(reference, samples, peaks)
        return rows

    def allowed_at(self, reference: Reference, samples: Ints, peaks: Ints) -> Array:
        """`allowed_outputs` of the rows at some samples, whose features are of these peaks."""
        partner = match_beats(reference.marks.beats().sample, peaks, reference.fs)
        return cast(Callable[..., Array], self.allowed_outputs)(reference, samples, partner)


def _shipped_waves() -> Predictor:
    """Stored features always hold the shipped model's waves, as they hold the shipped detector's."""
    return _load_waves(shipped_store(), shipped_waves_id())


@cache
def _load_waves(store: Store, model_id: str) -> Predictor:
    return load_wave_outputs(load_weights(store, model_id))
