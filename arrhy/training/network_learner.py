"""A single network as a Learner. Only fitting it loads Lightning."""

from arrhy.training.learner import Fitted, Training
from arrhy.training.single_network import SingleNetwork


class NetworkLearner(SingleNetwork):
    def fit(self, training: Training) -> Fitted:
        from arrhy.training.fit_network import train_network

        return train_network(self, training)
