"""k nearest neighbours."""

from multiprocessing import current_process

import numpy as np
from sklearn.neighbors import NearestNeighbors

from arrhy.base.arrays import Features, Floats, Ints, Predictor, Weights
from arrhy.models.estimators.vectors import as_matrix, standardise
from arrhy.models.learner import Learner


def votes(neighbours: Ints, n_classes: int) -> Floats:
    """Each class's share of the neighbours' labels. The nearest breaks a tie."""
    weights = 1 + 1e-4 * 0.5 ** np.arange(neighbours.shape[1])
    return np.einsum("bkc,k->bc", np.eye(n_classes)[neighbours], weights / weights.sum())


def neighbour_search(x: Floats, k: int, degree: int) -> NearestNeighbors:
    # Brute force is a matrix product for the Euclidean distance, and far slower for the others.
    algorithm = "brute" if degree == 2 else "kd_tree"
    # A Dask worker is a daemon, in which joblib would warn of more than one job.
    jobs = 1 if current_process().daemon else -1
    return NearestNeighbors(n_neighbors=k, p=degree, algorithm=algorithm, n_jobs=jobs).fit(x)


class Neighbours(Learner):
    columns = ("cumulants", "intervals", "t_peak", "extremes")

    def load(self, weights: Weights, n_classes: int) -> Predictor:
        degree, k = weights["degree_and_k"].tolist()
        search = neighbour_search(weights["x"], k, degree)

        def predict(features: Features) -> Floats:
            x = standardise(as_matrix(features, self.columns), weights)
            return votes(weights["labels"][search.kneighbors(x, return_distance=False)], n_classes)

        return predict
