"""Noticing a sampling rate so wrong that the detector cannot even see the beats."""

import numpy as np

from arrhy.base.arrays import Floats
from arrhy.base.errors import RecordError
from arrhy.records.recording import Recording
from arrhy.signal.detectors.cascade.detector import CONFIDENT, score_lead
from arrhy.signal.detectors.cascade.traces import RATE_HZ

SLOWEST_BPM, FASTEST_BPM = 22, 260
#: How many samples to look at.
EXCERPT = 60_000
_OTHER_RATES_HZ = (125, 250, 500, 1000)
_FEWEST_BEATS = 8
#: As shares of the beats that the detector is sure of.
_CLEAR, _FAR_CLEARER = 0.8, 0.3


def check_heart_rate(bpm: float, recording: Recording) -> None:
    if not SLOWEST_BPM <= bpm <= FASTEST_BPM:
        remedy = "--fs, or the unit of the time column" if recording.takes_rate else "its header"
        raise RecordError(
            f"at {recording.fs:g} Hz its heart beats {bpm:.0f} times a minute, and only human rates "
            f"of {SLOWEST_BPM} to {FASTEST_BPM} are supported. For a person that is an impossible "
            f"heart rate, so check {remedy}"
        )


def check_stated_rate(recording: Recording, channel: int, is_unreadable: bool = False) -> None:
    """If the lead is a far clearer ECG at another rate, those are its beats; are they possible?"""
    lead, fs = recording.samples(0, EXCERPT, [channel])[:, 0], recording.fs
    needed = max(_CLEAR, 0 if is_unreadable else _confident_share(lead, fs)[0] + _FAR_CLEARER)
    if needed < 1:
        others = (rate for rate in _OTHER_RATES_HZ if abs(np.log2(rate / fs)) > 1)
        clarity, rr_samples = max(_confident_share(lead, rate) for rate in others)
        if clarity > needed:
            check_heart_rate(60 * fs / rr_samples, recording)


def _confident_share(lead: Floats, fs: float) -> tuple[float, float]:
    """The share of beats that the detector is sure of at this rate, and their median interval."""
    scored = score_lead(lead, fs)
    beats, power = scored.found[scored.logits > 0], np.square(scored.traces.shape, dtype=np.float64)
    # Flutter, slowed down, could pass for wide beats; but it never rests between them.
    spiky = np.mean(power**2) > 5 * np.mean(power) ** 2
    if len(beats) < _FEWEST_BEATS or not spiky:
        return 0.0, 1.0
    return float((scored.logits > CONFIDENT).sum() / len(beats)), float(
        np.median(np.diff(beats)) * fs / RATE_HZ
    )
