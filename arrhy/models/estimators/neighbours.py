"""k nearest neighbours."""

from multiprocessing import current_process

import numpy as np
from sklearn.neighbors import NearestNeighbors

from arrhy.base.arrays import Floats, Ints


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
