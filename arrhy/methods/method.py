"""A method, and the way from a signal to its features."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from arrhy.base.arrays import Features, Floats, Ints, Predictor
from arrhy.features.strips import Strips
from arrhy.methods.parts import UNPUBLISHED, FeatureSet, Filtered, Filtering, Paper, Targets
from arrhy.methods.shipped import shipped_store, shipped_waves_id
from arrhy.models.learner import Learner
from arrhy.models.wave_network import load_wave_outputs
from arrhy.signal.detectors.catalogue import DEFAULT_DETECTOR
from arrhy.store.files import Store
from arrhy.store.models import load_weights


@dataclass(frozen=True)
class Method:
    """Filter, detector, features, classes and model.

    When the features of a released method change, copy its file to `earlier/` for the saved
    models, and raise `version`.
    """

    name: str
    summary: str
    filtering: Filtering
    features: FeatureSet
    targets: Targets
    #: It imports torch or scikit-learn only when called, since ingest workers need neither.
    learner: Callable[[], Learner]
    paper: Paper = UNPUBLISHED
    detector: str = DEFAULT_DETECTOR
    version: int = 1
    #: Of a user's own method: all that decides its features, as text; and a key of its code.
    inputs: str = ""
    source_key: str = ""
    #: Of a method that diagnoses whole strips. They take the place of its filtering and features.
    strips: Strips | None = None

    @property
    def classes(self) -> tuple[str, ...]:
        return tuple(self.strips.classes) if self.strips else self.targets.class_map.classes

    def feature_extractor(
        self, signal: Floats, fs: float, noise_db: float | None = None
    ) -> Callable[[Ints], Features]:
        """Filter (samples, leads) once; the result gives the features at any peaks in it."""
        filtered = self.filtering.apply(signal, fs, noise_db)
        if self.features.reads_waves:
            filtered = filtered._replace(waves=_shipped_waves()({"signal": filtered.signal}))
        return partial(self._stored_features, filtered)

    def _stored_features(self, filtered: Filtered, peaks: Ints) -> Features:
        rows = self.features_at(filtered, peaks)
        kind = self.features.stored_as
        return {name: own.astype(kind) for name, own in rows.items()} if kind else rows

    def features_at(self, filtered: Filtered, peaks: Ints) -> Features:
        windows = [filtered.centres] if self.targets.of_windows else []
        waves = [filtered.waves] if self.features.reads_waves else []
        moved = np.round(peaks * filtered.ratio).astype(np.int64)
        return self.features.compute(filtered.signal, moved, *windows, *waves)


def _shipped_waves() -> Predictor:
    """Stored features always hold the shipped model's waves, as they hold the shipped detector's."""
    return _load_waves(shipped_store(), shipped_waves_id())


@cache
def _load_waves(store: Store, model_id: str) -> Predictor:
    return load_wave_outputs(load_weights(store, model_id))
