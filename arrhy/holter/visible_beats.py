"""Noise through which the patient's own beats go on, at their own pace, is still an ECG.

The `vf` model sees some seconds at a time. The rest of the recording says what beats to expect.
"""

import numpy as np
from scipy.ndimage import median_filter

from arrhy.base.arrays import Floats, Ints, Mask
from arrhy.base.spans import overlap, runs_of
from arrhy.holter.ordinary_beats import qrs_complexes
from arrhy.holter.rhythms import OTHER_OUTPUT
from arrhy.methods.method import Filtered
from arrhy.signal.windows import WINDOW_S

#: A beat is the expected one if its slope correlates so well with the ordinary beat's and has about
#: its size, and if its interval is near the usual one, as the logarithm of their ratio.
ALIKE, SIZES, ON_TIME = 0.4, (0.4, 2.5), 0.2
#: The share of a window that must lie between such beats, in a row of at least so many.
COVERED, FEWEST_IN_A_ROW = 0.5, 4
_SURELY_OTHER, _FEWEST_ORDINARY = 0.9, 20


def windows_with_beats(
    rejected: Mask, by_lead: Floats, filtered: Filtered, fs: float, peaks: Ints
) -> Mask:
    """Of the (windows, leads) that no lead carries, those that show the expected beats.

    `by_lead` is the model's (windows, leads, classes), and `peaks` were detected with nothing rejected.
    """
    found, is_lost = np.zeros_like(rejected), np.all(rejected, axis=1)
    window = np.minimum(peaks / fs / WINDOW_S, len(rejected) - 1).astype(int)
    is_ordinary = ~rejected[window] & (by_lead[window, :, OTHER_OUTPUT] > _SURELY_OTHER)
    is_known = np.any(is_ordinary[1:] & is_ordinary[:-1], axis=1)
    if is_known.sum() < _FEWEST_ORDINARY:
        return found
    log_rr = np.log(np.diff(peaks))
    expected = np.interp(peaks[1:], peaks[1:][is_known], median_filter(log_rr[is_known], 9))
    is_on_time = np.abs(log_rr - expected) < ON_TIME
    edges = (np.flatnonzero(is_lost)[:, None] + np.arange(2)) * WINDOW_S * fs
    slopes = np.diff(qrs_complexes(filtered, fs, peaks), axis=1)
    for lead, ordinary in enumerate(is_ordinary.T):
        if ordinary.sum() >= _FEWEST_ORDINARY:
            is_alike = _are_alike(slopes[..., lead], ordinary)
            rows = runs_of(is_on_time & is_alike[1:] & is_alike[:-1])
            spans = peaks[rows[np.diff(rows)[:, 0] >= FEWEST_IN_A_ROW - 1]]
            found[is_lost, lead] = overlap(edges.astype(int), spans) >= COVERED * WINDOW_S * fs
    return found


def _are_alike(slopes: Floats, ordinary: Mask) -> Mask:
    """Slopes, because slow artefact and a pulse wave have hardly any beside a QRS complex's."""
    usual = np.median(slopes[ordinary], axis=0)
    product, energy = slopes @ usual, usual @ usual
    is_shaped = product > ALIKE * np.linalg.norm(slopes, axis=1) * np.sqrt(energy)
    return np.asarray(is_shaped & (product > SIZES[0] * energy) & (product < SIZES[1] * energy))


def as_ordinary(ventricular: Floats, windows: Mask) -> Floats:
    """The `vf` model's probabilities, with these windows an ordinary ECG."""
    return np.where(windows[:, None], np.arange(ventricular.shape[1]) == OTHER_OUTPUT, ventricular)
