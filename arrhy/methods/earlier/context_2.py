"""Version 2 of `context`: the same network, which is told nothing of the waves."""

from dataclasses import replace

from arrhy.features.beats import BEAT_FAMILIES
from arrhy.methods.ours import context as today
from arrhy.models.ensemble import RetiredEnsemble, retired
from arrhy.models.networks.context import shapes_of


def _learner() -> RetiredEnsemble:
    columns = tuple(name for name in BEAT_FAMILIES if name != "waves")
    return retired(today.METHOD.learner(), prepare=shapes_of, columns=columns)


_FEATURES = replace(today.METHOD.features, reads_waves=False)
METHOD = replace(today.METHOD, features=_FEATURES, learner=_learner, version=2)
