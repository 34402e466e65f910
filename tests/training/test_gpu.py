"""What only a GPU can show. Where there is one, the other tests of training use it too."""

import pytest
import torch

from arrhy.pipeline.train.fit import train_model
from arrhy.pipeline.train.plan import plan_training
from arrhy.training.lightning.modules import Classifier
from tests.support.running import ingest, train
from tests.support.training import (
    assert_same_weights,
    on_two_records,
    train_until_interrupted,
    trained_weights,
    weights_of,
)

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not torch.cuda.is_available(), reason="needs a CUDA GPU"),
]


@pytest.fixture
def settings(settings):
    return on_two_records(settings).but(accelerator="gpu", loader_workers=0)


@pytest.mark.parametrize("method", ["sae", "bilstm", "context", "vf", "af"])
def test_cuda_graphs_change_no_weight(settings, method, monkeypatch):
    replay, replays = torch.cuda.CUDAGraph.replay, []
    monkeypatch.setattr(torch.cuda.CUDAGraph, "replay", lambda graph: replays.append(replay(graph)))
    settings, other = settings.but(method=method), settings.but(method=method, store="other")
    with_graphs = train(settings)
    assert replays
    replays.clear()
    monkeypatch.setattr(Classifier, "_can_record", False)
    without = train(other)
    assert not replays
    assert with_graphs.history == without.history
    assert_same_weights(weights_of(with_graphs, settings), weights_of(without, other))


def test_an_ensemble_resumes_while_it_averages_its_weights(settings):
    settings = settings.but(method="context", epochs=8, options={"members": 1}, loader_workers=None)
    plan = plan_training(ingest(settings).entries, "context", settings)
    train_until_interrupted(plan, epochs=7)
    other = settings.but(store="other")
    assert_same_weights(weights_of(train_model(plan), settings), trained_weights(other))
