"""Fitting a learner of any kind. Only the libraries that its kind needs are imported."""

from pkgutil import resolve_name

from arrhy.base.errors import InputError
from arrhy.models.learner import Learner
from arrhy.training.inputs import Fitted, Training

#: By the name of the learner's class. The other kinds only serve saved models.
_FITTERS = {
    "Ensemble": "networks.fine_tuning:fit_ensemble",
    "OwnNetwork": "networks.own_network:fit_own_network",
    "SingleNetwork": "networks.single_network:train_network",
    "WaveNetwork": "networks.wave_network:fit_waves",
    "KernelMachine": "estimators.kernel_machine:fit_kernel_machine",
    "Neighbours": "estimators.neighbours:fit_neighbours",
    "Perceptron": "estimators.perceptron:fit_perceptron",
    "QuadraticDiscriminant": "estimators.discriminant:fit_discriminant",
}


def fit(learner: Learner, training: Training) -> Fitted:
    if not (fitter := _FITTERS.get(type(learner).__name__)):
        raise InputError(
            "A name with an @ stands for a saved model, and cannot be trained. Leave that out."
        )
    return resolve_name(f"arrhy.training.{fitter}")(learner, training)
