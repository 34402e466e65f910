"""One lead's beats against the patient's own dominant beat, found without any label."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter, uniform_filter1d

from arrhy.base.arrays import Floats, Ints
from arrhy.base.compiling import compiled
from arrhy.features.columns import stack_columns
from arrhy.features.shapes import centred, detrended, dot, moving_mean, size_of, unit_shapes

#: Leads come at twice the rate of the stored beats, so that they can be aligned more finely.
RATE_HZ = 256
#: A stored beat has LENGTH samples at 128 Hz, of which BEFORE precede its R peak.
BEFORE, LENGTH = 50, 96
_MEASURES = ("distance", "size", "misfit", "misfit_vs_usual")
_TIMINGS = ("on_time", "prematurity", "pause")
SHAPE_COLUMNS = (
    # Each wave against the dominant beat's, then against the beats beside it.
    *(f"{wave}_{measure}" for wave in ("p", "qrs", "t") for measure in _MEASURES),
    *(f"{wave}_distance_{side}" for wave in ("p", "qrs") for side in ("previous", "next")),
    "p_correlation_overall",
    "qrs_distance_typical",
    "p_agreement",
    "dominant_p_size",
    "share_of_dominant_beats",
    "qrs_width",
    # The beats with a similar wave: their share, and their mean timing.
    "similar_qrs_share",
    "similar_p_share",
    *(f"similar_{wave}_{timing}" for wave in ("qrs", "p") for timing in _TIMINGS),
)
# Factors and offsets in the columns only bring their usual ranges near -1 to 1, for the network.
_P, _QRS, _T = slice(14, 42), slice(39, 65), slice(65, 96)
#: At RATE_HZ: how far a mark may be moved, and half the template that it is aligned to.
_SHIFT, _HALF_QRS = 10, 20
_LOCAL_BEATS = 65
_TINY = 1e-6
#: The noise floor of a wave, as a share of the QRS height.
_SIZE_FLOOR = 2e-3
#: A beat that correlates less than this with the template keeps its mark.
_LEAST_FIT = 0.6


class Compared(NamedTuple):
    """In units of the dominant beat's height, and with its tallest wave upright."""

    beats: Floats
    dominant: Floats
    likeness: Floats


def compare_with_dominant(
    lead: Floats, peaks: Ints, on_time: Floats, earliness: Floats, most_compared: int
) -> Compared:
    """`on_time` weighs each beat; `earliness` is (beats, 2): its prematurity and its pause.

    About `most_compared` beats are searched for those similar to each.
    """
    margin = 2 * LENGTH + _SHIFT
    padded = np.pad(lead / (lead[::7].std() + 1e-30), margin).astype(np.float32)
    centres = np.clip(peaks, 0, len(lead)) + margin
    rough = np.median(padded[centres[::3, None] + np.arange(-_HALF_QRS, _HALF_QRS)], axis=0)
    beats = padded[
        _align(padded, centres, rough)[:, None] + 2 * np.arange(-BEFORE, LENGTH - BEFORE)
    ]
    beats -= beats[:, _P].mean(axis=1, keepdims=True)

    qrs = unit_shapes(beats[:, _QRS])
    timing = np.column_stack([on_time, earliness])
    by_qrs = _among_similar_beats(qrs, timing, most_compared, sharpness=40)
    typical = qrs[np.argmax(by_qrs[:, 0] * by_qrs[:, 1] ** 2)]
    weight = (on_time * np.exp(8 * (qrs @ typical - 1)))[:, None] + _TINY
    overall = (weight * beats).sum(axis=0) / weight.sum()
    upright = np.sign(overall[_QRS].max() + overall[_QRS].min()) or 1
    scale = upright / (np.ptp(overall[_QRS]) + _TINY)
    beats, overall = beats * scale, overall * scale
    # The local shape follows posture; where few beats are ordinary, the overall one takes over.
    prior = 0.1 * weight.mean()
    dominant = (moving_mean(weight * beats, _LOCAL_BEATS) + prior * overall) / (
        _nearby(weight) + prior
    )

    p_wave = unit_shapes(beats[:, _P], detrend=True)
    by_p = _among_similar_beats(p_wave, timing, most_compared, sharpness=12)
    columns = {
        "p_correlation_overall": p_wave @ unit_shapes(overall[None, _P], detrend=True)[0],
        "qrs_distance_typical": _distance(qrs @ typical),
        "p_agreement": np.linalg.norm(moving_mean(p_wave, 17), axis=1),  # none in fibrillation
        "dominant_p_size": np.log(size_of(detrended(dominant[:, _P])) + _SIZE_FLOOR) / 2 + 2,
        "share_of_dominant_beats": _nearby(weight)[:, 0] / _nearby(on_time + _TINY),
        "qrs_width": np.log(_width(beats) / _width(dominant)) * 3,
    }
    for wave, part in (("p", _P), ("qrs", _QRS), ("t", _T)):
        measures = zip(_MEASURES, _against(beats[:, part], dominant[:, part]), strict=True)
        columns |= {f"{wave}_{measure}": column for measure, column in measures}
    for wave, shapes, similar in (("p", p_wave, by_p), ("qrs", qrs, by_qrs)):
        share, *timings = similar.T
        previous, following = _against_neighbours(shapes)
        columns |= {f"{wave}_distance_previous": previous, f"{wave}_distance_next": following}
        columns[f"similar_{wave}_share"] = np.log(share + 1e-3) / 3 + 1
        columns |= {f"similar_{wave}_{n}": mean for n, mean in zip(_TIMINGS, timings, strict=True)}
    return Compared(
        np.clip(beats, -8, 8), np.clip(dominant, -8, 8), stack_columns(columns, SHAPE_COLUMNS)
    )


@compiled(nogil=True, fastmath=True)
def _align(lead: Floats, centres: Ints, template: Floats) -> Ints:
    """Move each mark to where its beat best fits the template, if it fits anywhere."""
    aligned, template = centres.copy(), template - template.mean()
    energy = np.sqrt((template**2).sum())
    for number, centre in enumerate(centres):
        best = _LEAST_FIT * energy
        for at in range(centre - _SHIFT, centre + _SHIFT + 1):
            window = lead[at - _HALF_QRS : at + _HALF_QRS]
            product = total = squares = np.float32(0)
            for i in range(len(window)):
                product += window[i] * template[i]
                total, squares = total + window[i], squares + window[i] ** 2
            fit = product / np.sqrt(abs(squares - total**2 / len(window)) + _TINY)
            if fit > best:
                best, aligned[number] = fit, at
    return aligned


def _among_similar_beats(shapes: Floats, values: Floats, most: int, sharpness: float) -> Floats:
    """The share of beats that look like each, then the mean of `values` over them.

    A shape that always comes early is ectopic, even where one instance of it is on time.
    """
    step = 1 + len(shapes) // most
    others = np.ascontiguousarray(shapes[::step].T * np.float32(sharpness))
    table = np.column_stack([np.ones(len(values)), values]).astype(np.float32)
    sums = table / 2  # a beat like no other keeps its own values
    columns = np.ascontiguousarray(table[::step].T)
    for start in range(0, len(shapes), 128):
        own = slice(start, start + 128)
        add_weighted(shapes[own] @ others - np.float32(sharpness), columns, sums[own])
    return np.column_stack([sums[:, 0] / others.shape[1], sums[:, 1:] / sums[:, :1]])


@compiled(nogil=True, fastmath=True)
def add_weighted(exponents: Floats, columns: Floats, sums: Floats) -> None:
    """sums += exp(exponents) @ columns.T, for exponents up to 0. The library's exp is no vector
    instruction, so it is taken as a short series for a 32nd of the exponent, squared five times."""
    weights, one = np.empty(exponents.shape[1], np.float32), np.float32(1)
    for row in range(len(exponents)):
        for i in range(len(weights)):
            x, weight = max(exponents[row, i], np.float32(-30)) / np.float32(32), one
            for term in range(6, 0, -1):
                weight = one + weight * x / np.float32(term)
            for _ in range(5):
                weight *= weight
            weights[i] = weight
        for column in range(len(columns)):
            total = np.float32(0)
            for i in range(len(weights)):
                total += weights[i] * columns[column, i]
            sums[row, column] += total


def _against(part: Floats, dominant: Floats) -> list[Floats]:
    """Correlation and size against the dominant beat; the misfit, and the misfit against usual."""
    part, dominant = detrended(part), detrended(dominant)
    sizes = [size_of(each) + _SIZE_FLOOR for each in (part, dominant)]
    misfit = np.log(size_of(part - dominant) + _SIZE_FLOOR)
    return [
        _distance(dot(part, dominant) / part.shape[1] / (sizes[0] * sizes[1])),
        np.log(sizes[0] / sizes[1]),
        (misfit - np.log(sizes[1])) / 2,
        misfit - median_filter(misfit, 33),
    ]


def _against_neighbours(shapes: Floats) -> list[Floats]:
    likeness = np.pad(dot(shapes[1:], shapes[:-1]), 1, constant_values=0.9)
    return [_distance(likeness[:-1]), _distance(likeness[1:])]


def _distance(correlation: Floats) -> Floats:
    """From -1.3 for equal shapes to 1 for unrelated ones, finest where they are nearly equal."""
    return np.log(1.01 - np.minimum(correlation, 1)) / 2 + 1


def _width(beats: Floats) -> Floats:
    """Spread over steepness, which grows with the duration of the QRS complex."""
    spread, steepness = (size_of(centred(x)) for x in (beats[:, _QRS], np.diff(beats[:, _QRS])))
    return (spread + 1e-3) / (steepness + 1e-3)


def _nearby(values: Floats) -> Floats:
    return uniform_filter1d(values, _LOCAL_BEATS, axis=0)
