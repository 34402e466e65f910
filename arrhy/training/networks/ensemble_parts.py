"""Training an ensemble in one go, or a part at a time. The weights are the same either way."""

from arrhy.models.ensemble import Ensemble
from arrhy.training.inputs import Fitted, Training
from arrhy.training.networks.ensemble import FirstTraining
from arrhy.training.networks.fine_tuning import FineTuning
from arrhy.training.networks.members import Members


def fit_ensemble(learner: Ensemble, training: Training) -> Fitted:
    members = _members(learner, training)
    return members.joined([members.checkpoint_of(number) for number in range(members.count)])


def fit_member(learner: Ensemble, training: Training, number: int) -> None:
    if number < (members := _members(learner, training)).count:
        members.checkpoint_of(number)


def _members(learner: Ensemble, training: Training) -> Members:
    return (FineTuning if training.parent else FirstTraining)(learner, training)
