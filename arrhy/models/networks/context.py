"""The network of the `context` method."""

import numpy as np

from arrhy.base.arrays import Features, Floats, Mask
from arrhy.models.networks.blocks import (
    IN_SEQUENCE,
    Inputs,
    Layers,
    Values,
    compress,
    pool_leads,
    read_neighbours,
    steps,
    xp_of,
)
from arrhy.records.labels.allowed import BEAT_OUTPUTS

DILATIONS = (1, 1, 2, 4, 8)


def prepare(rows: Features) -> Features:
    return shapes_of(rows) | {
        "timing": xp_of(rows["timing"]).concatenate([rows["timing"], rows["waves"]], axis=-1)
    }


def shapes_of(rows: Features) -> Features:
    beat, diastole, xp = rows["beat"], rows["diastole"], xp_of(rows["beat"])
    return rows | {
        "shape": compress(xp.stack([beat, beat - rows["dominant"]], axis=-1), 0.17),
        "diastole": compress(xp.concatenate([steps(diastole), -diastole[..., -1:]], axis=-1), 0.05),
    }


def network(layers: Layers, rows: Inputs, width: int = 80, dropout: float = 0.1) -> Values:
    """From (sequences, beats, ...) to logits. The order of the leads makes no difference."""
    xp, outer = layers.xp, rows["present"].shape
    shape = layers.conv("shape1", rows["shape"], 16, kernel=8, stride=4)
    shape = layers.conv("shape2", shape, 32, kernel=4, stride=2)
    shape = layers.dropout(layers.linear("shape3", shape.reshape(*outer, -1), 48), dropout)
    diastole = layers.linear("diastole", rows["diastole"], 24)
    leads = layers.linear("lead1", xp.concatenate([shape, diastole, rows["likeness"]], axis=-1), 96)
    leads = pool_leads(layers, layers.linear("lead2", leads, 64), rows["present"])
    timing = layers.linear("timing", rows["timing"], 64)
    beats = layers.linear("beat", xp.concatenate([leads, timing], axis=-1), width)
    beats = read_neighbours(layers, beats, rows[IN_SEQUENCE], 48, DILATIONS)
    return layers.linear("output", layers.linear("head", beats, 64), len(BEAT_OUTPUTS), relu=False)


def to_classes(outputs: Floats, rows: Features) -> Floats:
    """A beat conducted in fibrillation is N, and a false detection is Q."""
    classes = outputs[:, :5].copy()
    for output, name in (("AF", "N"), ("false", "Q")):
        classes[:, BEAT_OUTPUTS.index(name)] += outputs[:, BEAT_OUTPUTS.index(output)]
    return classes


def is_plain(outputs: Floats) -> Mask:
    """The beats whose class is sure."""
    return np.asarray(to_classes(outputs, {}).max(axis=1) > 0.9)
