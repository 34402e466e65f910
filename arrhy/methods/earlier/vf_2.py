"""Version 2 of `vf`: each window by its neighbours alone, with no word of the patient's usual beats."""

from dataclasses import replace

from arrhy.methods.ours import vf as today
from arrhy.models.ensemble import RetiredEnsemble, retired
from arrhy.models.networks.vf import waves_and_spectra


def _learner() -> RetiredEnsemble:
    return retired(today.METHOD.learner(), prepare=waves_and_spectra, run_context=None)


METHOD = replace(today.METHOD, learner=_learner, version=2)
