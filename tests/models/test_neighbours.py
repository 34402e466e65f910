import warnings
from multiprocessing import current_process

import numpy as np

from arrhy.models.estimators.neighbours import neighbour_search


def test_a_search_in_a_dask_workers_process_warns_of_nothing(monkeypatch):
    monkeypatch.setattr(current_process(), "daemon", True)
    points = np.arange(10.0)[:, None]
    with warnings.catch_warnings(action="error"):
        nearest = neighbour_search(points, 1, 1).kneighbors(points + 0.1, return_distance=False)
    assert nearest[:, 0].tolist() == list(range(10))
