"""A recording as strips of several leads, in millivolts and unfiltered."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from pydantic import BaseModel, Field

from arrhy.base.arrays import Floats, Ints, Mask
from arrhy.base.errors import RecordError, abridge
from arrhy.records.leads import choose_leads, leads_among
from arrhy.records.recording import Recording
from arrhy.signal.gaps import bridge_gaps
from arrhy.signal.resampling import resample

TWELVE_LEADS = ("I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6")
_BLOCK_S, _MARGIN_S = 1800, 1
#: A recording may be short of a strip, and a lead of a strip be missing, by so much.
_MOST_SHORT, _MOST_MISSING = 0.02, 0.1
_MOST_MILLIVOLTS = 1000


class Cut(NamedTuple):
    #: (strips, 2), at the recording's own rate.
    spans: Ints
    #: (strips, leads, samples).
    strips: Floats


class Strips(BaseModel, frozen=True, extra="forbid"):
    """Numbers and names alone, so that a saved model can hold them."""

    #: Each class, and the codes that mean it.
    classes: dict[str, tuple[str, ...]] = Field(min_length=1, max_length=120)
    leads: tuple[str, ...] = Field(min_length=1, max_length=12)
    rate_hz: float = Field(100, ge=50, le=2000)
    duration_s: float = Field(10, ge=1, le=120)
    #: Whether a model takes those of the leads that all its training records have.
    leads_are_optional: bool = False

    @property
    def samples(self) -> int:
        return round(self.rate_hz * self.duration_s)

    def present_in(self, recording: Recording) -> Mask:
        """The leads that an ingest takes."""
        found = np.isin(self.leads, leads_among(recording.leads, self.leads))
        return found if self.leads_are_optional and found.any() else np.ones(len(found), bool)

    def cut(self, recording: Recording, wanted: Mask) -> Iterator[Cut]:
        """Some of the leads, a block of strips at a time. A strip with long gaps is left out."""
        channels, fs = self._channels(recording, wanted), recording.fs
        length = round(self.duration_s * fs)
        if recording.n_samples < (1 - _MOST_SHORT) * length:
            raise RecordError(
                f"it lasts {recording.duration_s:.3g} s, and a strip {self.duration_s:g} s"
            )
        # The last strip ends with the recording, if at least half of it is new.
        count = max(1, round(recording.n_samples / length))
        starts = np.minimum(np.arange(count) * length, max(recording.n_samples - length, 0))
        for own in np.array_split(starts, math.ceil(count * self.duration_s / _BLOCK_S)):
            first = max(own[0] - round(_MARGIN_S * fs), 0)
            if first and recording.skips(first, own[-1] + length):
                continue
            signal = recording.samples(first, own[-1] + length + round(_MARGIN_S * fs), channels)
            missing = [np.isnan(signal[at : at + length]).mean(axis=0).max() for at in own - first]
            own = own[np.array(missing) <= _MOST_MISSING]
            resampled, ratio = resample(bridge_gaps(signal), fs, self.rate_hz)
            places = np.round((own - first) * ratio).astype(int)[:, None] + np.arange(self.samples)
            strips = resampled.take(places, axis=0, mode="clip").swapaxes(1, 2)
            spans = np.column_stack([own, np.minimum(own + length, recording.n_samples)])
            yield Cut(spans, strips.clip(-_MOST_MILLIVOLTS, _MOST_MILLIVOLTS).astype(np.float32))

    def _channels(self, recording: Recording, wanted: Mask) -> list[int]:
        names = [name for name, is_wanted in zip(self.leads, wanted, strict=True) if is_wanted]
        if lacking := [name for name in names if not leads_among(recording.leads, [name])]:
            raise RecordError(
                f"it lacks the leads {', '.join(lacking)}, which the strips need; it has "
                f"{abridge(recording.leads)}"
            )
        channels = list(choose_leads(recording.leads, names))
        if unknown := [recording.leads[c] for c in channels if c not in recording.calibrated]:
            raise RecordError(
                f"the unit of {', '.join(unknown)} is unknown, and strips are in millivolts; "
                "in a table, give it in the column's name, as in 'II (mV)'"
            )
        return channels
