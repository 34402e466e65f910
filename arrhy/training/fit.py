"""Fitting a learner of any kind. Only the libraries that its kind needs are imported."""

from pkgutil import resolve_name
from typing import cast

from arrhy.base.errors import InputError
from arrhy.base.threads import one_thread
from arrhy.models.ensemble import Ensemble
from arrhy.models.learner import Learner
from arrhy.training.augmentation.shared_material import material_for, save_material
from arrhy.training.inputs import MATERIAL, Fitted, Training

#: By the name of the learner's class. The other kinds only serve saved models.
_FITTERS = {
    "Ensemble": "networks.ensemble_parts:fit_ensemble",
    "OwnNetwork": "networks.own_network:fit_own_network",
    "StripNetwork": "networks.strip_network:fit_strip_network",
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
    work = resolve_name(f"arrhy.training.{fitter}")
    # With more threads, sums are taken in another order, and the weights would depend on the machine.
    with one_thread():
        return work(learner, training)


def parts_of(learner: Learner) -> list[list[str]]:
    """The rounds of parts that may be trained first. Those of one round can run side by side."""
    if type(learner) is not Ensemble:
        return []
    return [[MATERIAL], [f"member{number}" for number in range(learner.members)]]


def fit_part(learner: Learner, training: Training, part: str) -> None:
    """Leave one part among the checkpoints, where `fit` finds it."""
    if part == MATERIAL:
        with one_thread():
            save_material(training, material_for(cast(Ensemble, learner), training))
        return
    work = resolve_name("arrhy.training.networks.ensemble_parts:fit_member")
    with one_thread():
        work(learner, training, int(part.removeprefix("member")))
