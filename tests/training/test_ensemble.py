from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import torch
import wfdb
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import softmax

from arrhy.methods.catalogue import find_method
from arrhy.methods.loading.saved import shipped_model
from arrhy.models.networks.earlier.ensemble import NearbyLstm
from arrhy.models.networks.layers import to_batch
from arrhy.pipeline.stored_rows import rows_of
from arrhy.synthetic.cohort import simulate_record, write_record
from arrhy.synthetic.noise import noise_bank
from arrhy.training.loaders.sequences import Sequences
from arrhy.training.networks.ensemble import calibrate
from arrhy.training.torch_layers import TorchNetwork
from tests.support.running import evaluate, ingest, train

LEARNER = find_method("context").learner()


def test_no_reference_label_reaches_the_features_at_detections(settings, source):
    settings = settings.but(method="context", records="sim00")

    def features():
        return rows_of(ingest(settings).entries, "context", settings, detected=True).load(
            LEARNER.columns
        )

    before = features()
    (source / "sim/1.0.0/SHA256SUMS.txt").unlink()
    wfdb.wrann(
        "sim00", "atr", np.array([900, 5000]), ["V", "A"], write_dir=str(source / "sim/1.0.0")
    )
    after = features()
    assert not np.array_equal(before["label"], after["label"])
    for column in LEARNER.columns:
        np.testing.assert_array_equal(before[column], after[column])


@pytest.mark.parametrize("method", ["context", "vf", "af"])
@given(
    peaks=st.lists(st.integers(0, 2500), unique=True, max_size=6),
    level=st.sampled_from([0, 1, np.nan]),
)
def test_features_are_finite_whatever_the_peaks_and_the_signal(method, peaks, level):
    signal = simulate_record(0, 10, 250).signal * level
    features = find_method(method).feature_extractor(signal, 250)(np.array(sorted(peaks), np.int64))
    assert all(np.isfinite(values).all() for values in features.values())


@given(count=st.integers(1, 90), row=st.integers(0, 89))
def test_a_row_is_read_only_with_those_near_it(count, row):
    torch.manual_seed(0)
    lstm, rows, row = NearbyLstm(3, 4, span=8), torch.randn(1, count, 3), row % count
    changed = rows.clone()
    changed[0, row] += 1
    moved = (lstm.read(rows) != lstm.read(changed)).any(dim=2)[0].nonzero()[:, 0]
    assert row in moved
    assert (moved - row).abs().max() < 8


def test_calibration_recovers_a_known_distortion():
    rng = np.random.default_rng(0)
    true = rng.normal(0, 2, (20_000, 3))
    labels = (softmax(true, axis=1).cumsum(axis=1) < rng.random((len(true), 1))).sum(axis=1)
    assert calibrate(2 * true, np.eye(3, dtype=bool)[labels]) == pytest.approx(0.5, abs=0.02)


def sequences_of(settings, method):
    settings, learner = settings.but(method=method), find_method(method).learner()
    rows = rows_of(ingest(settings).entries, method, settings, detected=method == "context")
    return Sequences(
        rows, [], noise_bank([], [], np.random.default_rng(0), 10), learner, method, seed=0
    )


def test_processes_draw_sequences_from_different_records(settings):
    whole = sequences_of(settings, "context")
    one, two = whole.shard(0, 2), whole.shard(1, 2)
    assert len(list(one)) == len(list(two))
    assert not set(one.rows.records) & set(two.rows.records)


@pytest.mark.parametrize("method", ["context", "vf", "af"])
def test_numpy_in_blocks_predicts_what_torch_does_on_the_whole(method, monkeypatch):
    monkeypatch.setattr("arrhy.models.ensemble._BLOCK_ROWS", 25)
    record, learner = simulate_record(0, 150, 250), find_method(method).learner()
    rows = find_method(method).feature_extractor(record.signal, 250)(record.peaks)
    rows, learner = learner.with_context(rows, np.zeros(1, bool)), replace(learner, is_plain=None)
    batch = to_batch(learner.inputs_of({name: values[None] for name, values in rows.items()}))
    torch.manual_seed(0)
    network = TorchNetwork(learner.network, batch).eval().requires_grad_(False)
    for bias in network.biases.values():
        bias.normal_(0, 0.1)
    weights = {f"member0.{name}": value.numpy() for name, value in network.state_dict().items()}
    found = learner.load_outputs(weights | {"scale": np.ones(1)})(rows)
    np.testing.assert_allclose(found, network(batch)[0].softmax(dim=-1), atol=1e-4)


@pytest.mark.slow
def test_a_rhythm_model_goes_through_the_same_stages(settings):
    for number in range(5):
        record = simulate_record(number, 130, 250)
        record.signal[10_000:20_000] = np.sin(np.arange(10_000) / (7 + number))[:, None]
        write_record(record, Path("vf"), f"r{number}")
        wfdb.wrann(f"r{number}", "atr", np.array([10, 10_000, 20_000]), list("N[]"), write_dir="vf")
    settings = settings.but(source="vf", method="vf", epochs=4)
    result = evaluate(train(settings, ["mine"]), settings)
    assert result.per_class["VF"].support == 20 * len(result.test_records)
    assert result.per_class["VF"].f1 > 0.8


@pytest.mark.parametrize("method", ["context", "vf"])
def test_doubted_rows_get_the_whole_ensembles_answer_and_the_rest_its_label(method):
    model, record = shipped_model(method), simulate_record(2, 900)
    record.signal[100_000:110_000] += np.random.default_rng(0).normal(0, 0.5, (10_000, 2))
    rows, learner = (
        model.method.feature_extractor(record.signal, 360)(record.peaks),
        model.method.learner(),
    )
    if learner.run_context:  # both are told the same of the run
        context = learner.run_context(rows, np.ones(1, bool))
        learner = replace(learner, run_context=lambda *_: context)
    quick, whole = (
        each.load_outputs(model.weights)(rows)
        for each in (learner, replace(learner, is_plain=None))
    )
    doubted = ~learner.is_plain(quick)
    assert 0 < doubted.mean() < 0.5
    np.testing.assert_allclose(quick[doubted], whole[doubted], atol=1e-4)
    assert (quick.argmax(axis=-1) == whole.argmax(axis=-1)).mean() > 0.998
