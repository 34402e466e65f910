"""A fast rhythm whose beats have the patient's ordinary shape is not ventricular, however wide.

The `vf` model sees some seconds at a time, in which bundle branch block at a high rate looks like
ventricular tachycardia. The rest of the recording tells them apart.
"""

import numpy as np

from arrhy.base.arrays import Floats, Ints, Mask
from arrhy.holter.rhythms import FAST_HOLD, FAST_OUTPUTS, OTHER_OUTPUT, vt_vf_probability
from arrhy.methods.method import Filtered
from arrhy.signal.segments import cut_windows
from arrhy.signal.windows import WINDOW_S

_HALF_QRS_S, _SURELY_OTHER, _FEWEST_ORDINARY = 0.09, 0.8, 10
#: A beat is like the ordinary one from this correlation, in every lead that shows both.
ALIKE = 0.85
#: The share of the beats in a window and its neighbours that must be.
MOSTLY = 0.75
#: Two beats a window, as they are counted over three windows.
_FEWEST_ALIKE = 8
#: The usual change from one interval to the next, as the logarithm of their ratio.
_UNEVEN = 0.07


def without_conducted_rhythms(
    ventricular: Floats, filtered: Filtered, fs: float, peaks: Ints, is_normal: Mask
) -> Floats:
    """The windows' probabilities, with VF and VT moved to "other" where beats are ordinary."""
    window = np.minimum(peaks / fs / WINDOW_S, len(ventricular) - 1).astype(int)
    ordinary = is_normal & (ventricular[window, OTHER_OUTPUT] > _SURELY_OTHER)
    fast = vt_vf_probability(ventricular)
    if ordinary.sum() < _FEWEST_ORDINARY and _is_uneven(peaks):
        ordinary = is_normal  # beats of one shape at uneven intervals are atrial fibrillation
    if ordinary.sum() < _FEWEST_ORDINARY or fast.max() < FAST_HOLD:
        return ventricular
    shapes = qrs_complexes(filtered, fs, peaks)
    shapes = _unit(shapes - shapes.mean(axis=1, keepdims=True))
    usual = _unit(shapes[ordinary].mean(axis=0, keepdims=True))
    correlation = (shapes * usual).sum(axis=1)
    is_alike = ((correlation > ALIKE) | (correlation == 0)).all(axis=1) & correlation.any(axis=1)
    alike, beats = (
        np.convolve(np.bincount(window, own, len(ventricular)), [1, 2, 1])[1:-1]
        for own in (is_alike, None)
    )
    # Fibrillation may hold a few detections that are alike by chance.
    is_conducted = (alike >= MOSTLY * beats) & (alike >= _FEWEST_ALIKE)
    corrected = ventricular.copy()
    corrected[is_conducted, OTHER_OUTPUT] += fast[is_conducted]
    corrected[np.flatnonzero(is_conducted)[:, None], FAST_OUTPUTS] = 0
    return corrected


def qrs_complexes(filtered: Filtered, fs: float, peaks: Ints) -> Floats:
    """(beats, samples, leads) of the filtered signal, at peaks of the recording."""
    half = round(_HALF_QRS_S * fs * filtered.ratio)
    return cut_windows(filtered.signal, np.round(peaks * filtered.ratio).astype(int), half, half)


def _is_uneven(peaks: Ints) -> bool:
    changes = np.abs(np.diff(np.log(np.diff(peaks))))
    return len(changes) > 0 and bool(np.median(changes) > _UNEVEN)


def _unit(shapes: Floats) -> Floats:
    return shapes / (np.linalg.norm(shapes, axis=1, keepdims=True) + 1e-30)
