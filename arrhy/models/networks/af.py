"""The network of the `af` method."""

import numpy as np

from arrhy.base.arrays import Features
from arrhy.features.atrial_windows import ATRIAL_WAVES
from arrhy.models.networks.blocks import (
    IN_SEQUENCE,
    Inputs,
    Layers,
    Values,
    compress,
    pool_leads,
    read_neighbours,
)
from arrhy.records.labels.windows import ATRIAL

DILATIONS = (1, 2, 4)
#: In logarithms of a ratio, and in heights of the QRS complex: what counts as a clear difference.
_INTERVAL_KNEE, _WAVE_KNEE = 0.08, 0.025


def prepare(rows: Features) -> Features:
    """Intervals in their order, and sorted: ectopy gives a few clusters, and fibrillation none."""
    intervals = rows["intervals"]
    ranked = np.sort(intervals, axis=-1)
    median = ranked[..., ranked.shape[-1] // 2, None]
    steps = [np.sort(np.abs(intervals[..., n:] - intervals[..., :-n]), axis=-1) for n in (1, 2)]
    spread = compress(np.concatenate([ranked - median, *steps], axis=-1), _INTERVAL_KNEE)
    series = [intervals - median, np.diff(intervals, prepend=intervals[..., :1])]
    series = [compress(each, _INTERVAL_KNEE) for each in series] + [2 * rows["ordinary"] - 2]
    atria = rows["atria"].reshape(*rows["present"].shape, -1, len(ATRIAL_WAVES))
    return rows | {
        "spread": np.concatenate([spread - 0.5, rows["irregularity"]], axis=-1),
        "series": np.stack(series, axis=-1)[..., 1:, :],
        "atria": compress(atria, _WAVE_KNEE),
    }


def network(layers: Layers, rows: Inputs) -> Values:
    xp, outer = layers.xp, rows["present"].shape
    atria = layers.conv("atria1", rows["atria"], 16, kernel=6, stride=2)
    atria = layers.conv("atria2", atria, 16, kernel=4, stride=2)
    atria = layers.dropout(atria.reshape(*outer, -1), 0.15)
    leads = layers.linear("lead", xp.concatenate([atria, rows["p_wave"]], axis=-1), 32)
    series = layers.conv("series1", rows["series"], 16, kernel=4, stride=2)
    series = layers.conv("series2", series, 16, kernel=4, stride=2).reshape(*outer[:-1], -1)
    parts = [
        pool_leads(layers, leads, rows["present"]),
        layers.dropout(series, 0.1),
        layers.linear("spread", rows["spread"], 48),
    ]
    windows = layers.linear("window", xp.concatenate(parts, axis=-1), 48)
    windows = read_neighbours(layers, windows, rows[IN_SEQUENCE], 32, DILATIONS)
    return layers.linear("output", windows, len(ATRIAL.classes), relu=False)
