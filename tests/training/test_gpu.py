"""What only a GPU can show. Where there is one, the other tests of training use it too."""

from pathlib import Path

import numpy as np
import pytest
import torch

from arrhy.methods.loading.saved import load_model
from arrhy.pipeline.tables import store_of
from arrhy.pipeline.train.fit import train_model
from arrhy.pipeline.train.plan import plan_training
from arrhy.synthetic.cohort import simulate_record
from arrhy.training.lightning.modules import Classifier
from tests.support.records import write_with_rhythms
from tests.support.running import ingest, train

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not torch.cuda.is_available(), reason="needs a CUDA GPU"),
]


@pytest.fixture
def settings(settings):
    for number in range(2):
        write_with_rhythms(simulate_record(number, 130), Path("two"), f"r{number}")
    return settings.but(source="two", train_records="r0,r1", accelerator="gpu", loader_workers=0)


def assert_same_weights(*trained):
    ours, theirs = (load_model(store_of(own), card.id).weights for own, card in trained)
    for name in ours:
        np.testing.assert_array_equal(ours[name], theirs[name], err_msg=name)


@pytest.mark.parametrize("method", ["sae", "bilstm", "context", "vf", "af"])
def test_cuda_graphs_change_no_weight(settings, method, monkeypatch):
    replay, replays = torch.cuda.CUDAGraph.replay, []
    monkeypatch.setattr(torch.cuda.CUDAGraph, "replay", lambda graph: replays.append(replay(graph)))
    trained = [(own := settings.but(method=method), train(own))]
    assert replays
    replays.clear()
    monkeypatch.setattr(Classifier, "_can_record", False)
    trained.append((own := own.but(store="other"), train(own)))
    assert not replays
    assert trained[0][1].history == trained[1][1].history
    assert_same_weights(*trained)


def test_an_ensemble_resumes_while_it_averages_its_weights(settings):
    settings = settings.but(method="context", epochs=8, options={"members": 1}, loader_workers=None)
    plan = plan_training(ingest(settings).entries, "context", settings)

    def interrupt(done, total, note):
        if done == 7:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        train_model(plan, interrupt)
    other = settings.but(store="other")
    assert_same_weights((settings, train_model(plan)), (other, train(other)))
