"""An ensemble as a Learner. Only fitting it loads torch."""

from typing import Any

from arrhy.base.errors import InputError
from arrhy.base.threads import one_thread
from arrhy.models.ensemble import Ensemble
from arrhy.training.inputs import CANNOT_BE_TRAINED, Fitted, Learner, Training


class EnsembleLearner(Ensemble):
    def fit(self, training: Training) -> Fitted:
        from arrhy.training.networks.ensemble import train_ensemble
        from arrhy.training.networks.fine_tuning import fine_tune_ensemble

        # The layers are small: more threads gain little, and beside a busy process cost tenfold.
        with one_thread():
            return (fine_tune_ensemble if training.parent else train_ensemble)(self, training)


class RetiredEnsemble(Ensemble):
    """An earlier version, which saved models still have."""

    def fit(self, training: Training) -> Fitted:
        raise InputError(CANNOT_BE_TRAINED)


def retired(today: Learner, **changes: Any) -> RetiredEnsemble:
    return RetiredEnsemble(**vars(today) | changes)
