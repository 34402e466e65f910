"""What a GPU needs, as far as a CPU can show it."""

from types import SimpleNamespace

import numpy as np
import pytest
import torch

from arrhy.base.errors import InputError
from arrhy.methods.catalogue import find_method
from arrhy.models.networks.layers import to_batch
from arrhy.synthetic.cohort import simulate_record
from arrhy.training.inputs import Hardware
from arrhy.training.lightning.devices import choose_accelerator, free_card
from arrhy.training.torch_layers import TorchNetwork
from tests.support.running import train
from tests.support.training import assert_same_weights, on_two_records, trained_weights

NETWORKS = ["sae", "bilstm", "context", "vf", "af"]


@pytest.fixture
def settings(settings):
    return on_two_records(settings)


@pytest.mark.parametrize("method", NETWORKS)
@pytest.mark.slow
def test_every_network_trains_in_mixed_precision(settings, method):
    full, mixed = (
        trained_weights(settings.but(method=method, epochs=1, precision=p))
        for p in ("32-true", "bf16-mixed")
    )
    assert all(
        mixed[name].dtype == full[name].dtype and np.isfinite(mixed[name]).all() for name in full
    )
    assert any((full[name] != mixed[name]).any() for name in full)


@pytest.mark.slow
def test_half_precision_is_accepted_on_a_cpu(settings):
    assert train(settings.but(method="af", epochs=1, precision="16-mixed")).history


@pytest.mark.parametrize("method", ["bilstm", "vf"])
@pytest.mark.slow
def test_loader_workers_change_no_weight(settings, method):
    alone, helped = (
        trained_weights(settings.but(method=method, epochs=2, loader_workers=n, store=f"store{n}"))
        for n in (0, 2)
    )
    assert_same_weights(alone, helped)


@pytest.mark.parametrize("method", ["context", "vf", "af"])
def test_a_network_keeps_to_the_device_of_its_batch(method):
    record, learner = simulate_record(0, 60), find_method(method).learner()
    rows = find_method(method).feature_extractor(record.signal, record.fs)(record.peaks)
    rows = learner.with_context(rows, np.ones(1, bool))
    batch = to_batch(learner.inputs_of({name: values[None, :20] for name, values in rows.items()}))
    network = TorchNetwork(learner.network, batch).to("meta")
    assert network({name: rows.to("meta") for name, rows in batch.items()}).device.type == "meta"


@pytest.mark.slow
def test_slurms_variables_do_not_choose_the_environment(settings, monkeypatch):
    for name, value in {
        "NTASKS": 4,
        "JOB_NAME": "job",
        "PROCID": 3,
        "LOCALID": 3,
        "NODEID": 0,
    }.items():
        monkeypatch.setenv(f"SLURM_{name}", str(value))
    assert train(settings.but(method="bilstm", epochs=1, accelerator="cpu", devices=2)).history


def test_a_card_that_torch_cannot_use_is_not_taken(monkeypatch):
    def no_kernel(*arguments, **options):
        raise RuntimeError("CUDA error: no kernel image is available")

    monkeypatch.setattr(torch.cuda, "device_count", lambda: 1)
    monkeypatch.setattr(torch, "ones", no_kernel)
    assert choose_accelerator(Hardware("auto")) == "cpu"
    with pytest.raises(InputError, match="no kernel image"):
        choose_accelerator(Hardware("gpu"))


def test_trainings_on_one_machine_take_a_card_each(monkeypatch, tmp_path):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 2)
    monkeypatch.setattr(torch.cuda, "get_device_properties", lambda n: SimpleNamespace(uuid=n))
    with free_card() as first:
        with free_card() as second:
            assert (first, second) == (0, 1)
        with free_card() as third:
            assert third == 1
