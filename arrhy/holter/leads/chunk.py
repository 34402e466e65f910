"""A chunk's leads: cleaned once, and filtered once for all the models that filter alike."""

from collections.abc import Sequence

import numpy as np

from arrhy.base.arrays import Features, Floats, Ints, Mask
from arrhy.base.spans import runs_of
from arrhy.methods.loading.roles import AdaptedModel
from arrhy.methods.method import Method
from arrhy.methods.parts import Filtered, Filtering
from arrhy.records.labels.wave_marks import WAVE_KINDS
from arrhy.records.recording import Recording
from arrhy.signal.chunks import Chunk
from arrhy.signal.mains import without_mains_hum
from arrhy.signal.pacing import without_pacing_spikes
from arrhy.signal.pulses import without_calibration_pulses
from arrhy.signal.quality import dead_samples, flat_spans
from arrhy.signal.windows import window_spans


class Leads:
    """`signal` has no hum and no pacing spikes, and its `dead` samples are gaps."""

    def __init__(self, recording: Recording, channels: Sequence[int], chunk: Chunk) -> None:
        # All that follows reads one lead at a time.
        signal = np.asfortranarray(recording.samples(chunk.start, chunk.stop, channels))
        self.fs = recording.fs
        signal = without_calibration_pulses(signal, self.fs)
        self.dead = dead_samples(signal, self.fs)
        self.flat = flat_spans(signal, self.dead)
        if self.dead.any():  # as a gap, a rail or a flat line has no steps to be taken for beats
            signal = np.where(self.dead, np.float32(np.nan), signal)
        signal = without_mains_hum(signal, self.fs)
        self.signal = self.unrejected = without_pacing_spikes(signal, self.fs)
        self._spikes = np.empty(0, np.int64)
        if self.signal is not signal:
            is_changed = np.abs(self.signal - signal) > 0
            self._spikes = runs_of(is_changed[:, 0] | is_changed[:, -1]).sum(axis=1) // 2
        self._filtered: dict[Filtering, Filtered] = {}
        self._waves: Floats | None = None

    def filtered(self, method: Method) -> Filtered:
        if (kind := method.filtering) not in self._filtered:
            self._filtered[kind] = method.filtering.apply(self.signal, self.fs)
        return self._filtered[kind]._replace(waves=self._waves)

    def features(self, model: AdaptedModel, peaks: Ints) -> Features:
        return model.method.features_at(self.filtered(model.method), peaks)

    def reject(self, rejected: Mask) -> None:
        """Make gaps of these (windows, leads)."""
        self.signal = np.copy(self.signal) if rejected.any() else self.signal
        for lead, windows in enumerate(rejected.T):
            spans = window_spans(windows, self.fs, len(self.signal))
            for start, stop in spans:
                self.signal[start:stop, lead] = np.nan
            for filtered in self._filtered.values():
                filtered.erase(lead, spans)
        if rejected.shape[1] > 1 and (self.dead[:, 0].all() or rejected[:, 0].all()):
            self.signal, self._filtered = self.signal[:, ::-1], {}  # for what reads only the first

    def find_waves(self, model: AdaptedModel) -> Filtered:
        """From here on, the features of every model can hold them."""
        filtered = self.filtered(model.method)
        self._waves = waves = model.predict({"signal": filtered.signal})
        spikes = np.round(self._spikes * filtered.ratio / 2).astype(int)
        removed = np.clip(spikes[:, None] + np.arange(-1, 2), 0, waves.shape[1] - 1)
        waves[WAVE_KINDS.index("spike"), removed] = 1
        return filtered._replace(waves=waves)
