"""The network of the `waves` method: a small U-Net over one lead or two."""

import numpy as np

from arrhy.base.arrays import Features, Floats
from arrhy.models.networks.blocks import Inputs, Layers, Values, compress, xp_of
from arrhy.records.labels.wave_marks import WAVE_KINDS

#: Each has its own probability at each sample, since a P wave may lie on a T wave. The last two
#: say what the atria do where they give no P waves.
OUTPUTS = (*WAVE_KINDS, "fibrillation", "flutter")
#: The length of its input must be a multiple of the first. It sees the second to either side.
STEP, REACH = 16, 320
_DILATIONS = (1, 2, 4, 8)


def prepare(leads: Floats) -> Features:
    """From (sequences, leads, samples), in units of the beats' height, to that beside a view of
    its small waves."""
    xp = xp_of(leads)
    views = xp.stack([2 * xp.clip(leads, -3, 3), compress(leads, 0.08)], axis=-1)
    return {"leads": views.astype(np.float32, copy=False) if xp is np else views}


def network(layers: Layers, rows: Inputs, width: int = 48) -> Values:
    """Logits as (sequences, samples, OUTPUTS). The order of the leads makes no difference.

    It works at a quarter of the rate at most, and each step answers for four samples.
    """
    leads = layers.conv("stem", rows["leads"], 24, kernel=12, stride=4)
    fine = layers.conv("fine", leads, 24, kernel=3).mean(axis=1)
    middle = layers.conv("down1", fine, 32, kernel=4, stride=2)
    middle = middle + layers.conv("middle", middle, 32, kernel=3)
    coarse = layers.conv("down2", middle, width, kernel=4, stride=2)
    for number, dilation in enumerate(_DILATIONS):
        near = layers.conv(f"near{number}", coarse, 32, kernel=3, dilation=dilation)
        coarse = coarse + 0.5 * layers.linear(f"back{number}", near, width, relu=False)
    middle = layers.conv("merge1", middle + _spread(layers, "up1", coarse, 2, 32), 32, kernel=3)
    fine = layers.conv("merge2", fine + _spread(layers, "up2", middle, 2, 24), 24, kernel=3)
    return _spread(layers, "output", fine, 4, len(OUTPUTS))


def _spread(layers: Layers, name: str, x: Values, times: int, size: int) -> Values:
    """Each step gives several of a faster rate."""
    return layers.linear(name, x, times * size, relu=False).reshape(x.shape[0], -1, size)
