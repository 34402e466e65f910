"""Version 2 of `af`: fibrillation or not, by the intervals and by what precedes each beat."""

from dataclasses import replace

from arrhy.features.atrial_windows import ATRIAL_FAMILIES
from arrhy.methods.ours import af as today
from arrhy.methods.parts import PartialLabels
from arrhy.models.ensemble import RetiredEnsemble, retired
from arrhy.models.networks.af import encode, intervals_and_atria
from arrhy.models.networks.blocks import IN_SEQUENCE, Inputs, Layers, Values, read_neighbours

_DILATIONS = (1, 2, 4)


def _network(layers: Layers, rows: Inputs) -> Values:
    windows = layers.linear("window", layers.xp.concatenate(encode(layers, rows, 16), axis=-1), 48)
    windows = read_neighbours(layers, windows, rows[IN_SEQUENCE], 32, _DILATIONS)
    return layers.linear("output", windows, len(METHOD.classes), relu=False)


def _learner() -> RetiredEnsemble:
    return retired(
        today.METHOD.learner(),
        network=_network,
        prepare=intervals_and_atria,
        columns=ATRIAL_FAMILIES,
        to_classes=None,
        is_plain=None,
    )


METHOD = replace(
    today.METHOD,
    learner=_learner,
    features=replace(today.METHOD.features, reads_waves=False),
    targets=replace(today.METHOD.targets, partial=PartialLabels(today.METHOD.classes)),
    version=2,
)
