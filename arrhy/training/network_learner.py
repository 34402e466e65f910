"""A single network as a Learner. Only fitting it loads Lightning."""

from arrhy.models.single_network import SingleNetwork
from arrhy.training.inputs import Fitted, Training


class NetworkLearner(SingleNetwork):
    def fit(self, training: Training) -> Fitted:
        from arrhy.training.networks.single_network import train_network

        return train_network(self, training)
