"""Version 2 of `context`: the same network, which is told nothing of the waves."""

from dataclasses import replace

from arrhy.features.beats import BEAT_FAMILIES
from arrhy.methods.ours import context as today
from arrhy.models.networks.context import shapes_of
from arrhy.training.ensemble_learner import RetiredEnsemble, retired


def _learner() -> RetiredEnsemble:
    columns = tuple(name for name in BEAT_FAMILIES if name != "waves")
    return retired(today.METHOD.learner(), prepare=shapes_of, columns=columns)


METHOD = replace(today.METHOD, learner=_learner, reads_waves=False, can_fine_tune=False, version=2)
