"""Version 3 of `vf`: it is not told how well a window repeats itself."""

from dataclasses import replace

from arrhy.methods.ours import vf as today
from arrhy.models.ensemble import RetiredEnsemble, retired
from arrhy.models.networks.vf import with_slopes


def _learner() -> RetiredEnsemble:
    return retired(today.METHOD.learner(), prepare=with_slopes)


METHOD = replace(today.METHOD, learner=_learner, version=3)
