"""The network of the `af` method."""

import numpy as np

from arrhy.base.arrays import Features, Floats, Mask
from arrhy.features.atrial_windows import ATRIAL_WAVES
from arrhy.models.networks.blocks import (
    IN_SEQUENCE,
    Inputs,
    Layers,
    Values,
    compress,
    pool_leads,
    read_neighbours,
    sort,
    steps,
    xp_of,
)
from arrhy.records.labels.allowed import RHYTHM_OUTPUTS

DILATIONS = (1, 2, 4, 8)
#: In logarithms of a ratio, and in heights of the QRS complex: what counts as a clear difference.
_INTERVAL_KNEE, _WAVE_KNEE = 0.08, 0.025


def intervals_and_atria(rows: Features) -> Features:
    """Intervals in their order, and sorted: ectopy gives a few clusters, and fibrillation none."""
    intervals, xp = rows["intervals"], xp_of(rows["intervals"])
    ranked = sort(intervals)
    median = ranked[..., ranked.shape[-1] // 2, None]
    changes = [sort(abs(steps(intervals, lag))) for lag in (1, 2)]
    spread = compress(xp.concatenate([ranked - median, *changes], axis=-1), _INTERVAL_KNEE)
    series = [
        compress(each, _INTERVAL_KNEE) for each in (intervals[..., 1:] - median, steps(intervals))
    ]
    atria = rows["atria"].reshape(*rows["present"].shape, -1, len(ATRIAL_WAVES))
    return rows | {
        "spread": xp.concatenate([spread - 0.5, rows["irregularity"]], axis=-1),
        "series": xp.stack([*series, 2 * rows["ordinary"][..., 1:] - 2], axis=-1),
        "atria": compress(atria, _WAVE_KNEE),
    }


def prepare(rows: Features) -> Features:
    """As `intervals_and_atria`, with each beat's P wave and spike beside its interval."""
    inputs = intervals_and_atria(rows)
    series = [inputs["series"], rows["conduction"][..., 1:, :]]
    return inputs | {"series": xp_of(series[0]).concatenate(series, axis=-1)}


def network(layers: Layers, rows: Inputs, width: int = 64) -> Values:
    waves_and_pace = layers.xp.concatenate([rows["waves"], rows["pace"]], axis=-1)
    parts = [*encode(layers, rows, 24), layers.linear("waves", waves_and_pace, 48)]
    windows = layers.linear("window", layers.xp.concatenate(parts, axis=-1), width)
    windows = read_neighbours(layers, windows, rows[IN_SEQUENCE], 32, DILATIONS)
    return layers.linear("output", windows, len(RHYTHM_OUTPUTS), relu=False)


def encode(layers: Layers, rows: Inputs, series_width: int) -> list[Values]:
    """What precedes the beats, the intervals in their order, and their spread."""
    xp, outer = layers.xp, rows["present"].shape
    atria = layers.conv("atria1", rows["atria"], 16, kernel=6, stride=2)
    atria = layers.conv("atria2", atria, 16, kernel=4, stride=2)
    atria = layers.dropout(atria.reshape(*outer, -1), 0.15)
    leads = layers.linear("lead", xp.concatenate([atria, rows["p_wave"]], axis=-1), 32)
    series = layers.conv("series1", rows["series"], series_width, kernel=4, stride=2)
    series = layers.conv("series2", series, series_width, kernel=4, stride=2)
    return [
        pool_leads(layers, leads, rows["present"]),
        layers.dropout(series.reshape(*outer[:-1], -1), 0.1),
        layers.linear("spread", rows["spread"], 48),
    ]


def to_classes(outputs: Floats, rows: Features) -> Floats:
    """AF against all else."""
    fibrillation = outputs[:, RHYTHM_OUTPUTS.index("AF")]
    return np.column_stack([1 - fibrillation, fibrillation])


def is_plain(outputs: Floats) -> Mask:
    """The windows that are surely in sinus rhythm."""
    return np.asarray(outputs[:, RHYTHM_OUTPUTS.index("sinus")] > 0.97)
