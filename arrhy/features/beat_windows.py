"""What a user's own network reads: the signal around each beat, and three intervals."""

import numpy as np
from pydantic import BaseModel, Field
from scipy.ndimage import uniform_filter1d

from arrhy.base.arrays import Features, Floats, Ints
from arrhy.features.intervals import rr_intervals
from arrhy.signal.filters import band_pass
from arrhy.signal.segments import cut_windows

BAND_HZ = (0.5, 45)
RR_COLUMNS = ("rr_before_s", "rr_after_s", "local_mean_rr_s")
_LOCAL_BEATS, _HALF_QRS_S, _LARGEST = 33, 0.08, 20


class BeatWindows(BaseModel, frozen=True, extra="forbid"):
    """Numbers and names alone, so that a saved model can hold them."""

    rate_hz: float = Field(360, ge=50, le=2000)
    before_s: float = Field(0.3, ge=0, le=10)
    after_s: float = Field(0.4, ge=0.02, le=10)
    leads: int = Field(1, ge=1, le=2)

    @property
    def samples(self) -> tuple[int, int]:
        """Before the R peak, and from it on."""
        return round(self.before_s * self.rate_hz), round(self.after_s * self.rate_hz)

    def filter(self, signal: Floats) -> Floats:
        return band_pass(signal, self.rate_hz, *BAND_HZ)

    def features(self, signal: Floats, peaks: Ints) -> Features:
        """Each lead is in units of its median QRS complex's height, over half an hour or so."""
        half = round(_HALF_QRS_S * self.rate_hz)
        some = cut_windows(signal, peaks[:: 1 + len(peaks) // 500], half, half)
        height = np.median(np.ptp(some, axis=1), axis=0) if len(peaks) else np.ones(self.leads)
        beats = cut_windows(signal / np.where(height > 0, height, 1), peaks, *self.samples)
        before, after = (rr_intervals(peaks, self.rate_hz, shift) for shift in (0, 1))
        return {
            "beat": np.clip(beats.swapaxes(1, 2), -_LARGEST, _LARGEST).astype(
                np.float16, order="C"
            ),
            "rr": np.column_stack([before, after, uniform_filter1d(before, _LOCAL_BEATS)]),
        }
