"""What every kind of model offers. `arrhy.training.fit` fits each kind."""

from typing import ClassVar

from arrhy.base.arrays import Predictor, Weights


class Learner:
    """A kind of model with the numbers of its training, but without weights."""

    #: Those of its numbers that `--set` can change.
    OPTIONS: ClassVar[tuple[str, ...]] = ()
    #: Whether its training can start from another model's weights.
    can_fine_tune: ClassVar[bool] = False
    #: Whether it reads consecutive rows, and so must be given all of them, labelled or not.
    reads_neighbours: ClassVar[bool] = False

    #: The feature columns that it reads.
    columns: tuple[str, ...]

    def load(self, weights: Weights, n_classes: int) -> Predictor:
        """From saved arrays to a function that gives the probability of each class."""
        raise NotImplementedError
