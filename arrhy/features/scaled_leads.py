"""Leads as the `waves` method reads them: at 128 Hz, in units of the height of the beats nearby."""

import numpy as np
from scipy.ndimage import percentile_filter

from arrhy.base.arrays import Features, Floats, Ints

#: Half the rate at which leads come.
RATE_HZ = 128
_WINDOW = 2 * RATE_HZ
#: A window's beats are as high as this percentile of the windows around it.
_PERCENTILE, _NEAR_WINDOWS = 60, 9
#: In a long pause, the height is no less than this share of the lead's usual one.
_LEAST = 0.3


def scaled_leads(signal: Floats) -> Floats:
    """From filtered (samples, leads), whose gaps are zeros, to (leads, samples).

    One lead stands in for the gaps of the other, and a lead with nothing in it is left out.
    """
    leads = [lead for lead in np.ascontiguousarray(signal[::2].T) if lead.any()]
    if not leads:
        return np.zeros((1, (len(signal) + 1) // 2), np.float32)
    scaled = np.stack([lead / _heights(lead) for lead in leads])
    return np.where(scaled == 0, scaled[::-1], scaled)


def beat_height(leads: Floats) -> Floats:
    """Of each lead of a short (samples, leads)."""
    whole = len(leads) // _WINDOW * _WINDOW
    sizes = np.sort(np.ptp(leads[:whole].reshape(-1, _WINDOW, leads.shape[1]), axis=1), axis=0)
    return np.maximum(sizes[len(sizes) * _PERCENTILE // 100], 0.05 * sizes[-1]) + 1e-20


def _heights(lead: Floats) -> Floats:
    starts = np.arange(0, len(lead), _WINDOW)
    sizes = np.maximum.reduceat(lead, starts) - np.minimum.reduceat(lead, starts)
    if not (shown := sizes > 0).any():
        return np.ones(1, np.float32)
    near = percentile_filter(sizes[shown], _PERCENTILE, _NEAR_WINDOWS, mode="reflect")
    near = np.maximum(near, _LEAST * np.median(sizes[shown]))
    # In steps of an eighth of a window, which are too small to show.
    places = np.arange(0, len(lead), _WINDOW // 8) - _WINDOW / 2
    heights = np.interp(places, starts[shown], near).astype(np.float32)
    return np.repeat(heights, _WINDOW // 8)[: len(lead)]


def window_features(signal: Floats, peaks: Ints, centres: Ints) -> Features:
    """The two seconds around each centre, as (windows, 2, samples)."""
    leads = scaled_leads(signal)[[0, -1]]
    places = centres[:, None] // 2 + np.arange(-RATE_HZ, RATE_HZ)
    windows = leads.take(places, axis=1, mode="clip").swapaxes(0, 1)
    return {"leads": np.clip(windows, -100, 100).astype(np.float16)}
