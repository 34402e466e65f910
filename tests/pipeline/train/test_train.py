from pathlib import Path

import numpy as np
import pytest

from arrhy.base.errors import InputError
from arrhy.methods.catalogue import METHOD_NAMES, find_method
from arrhy.methods.loading.saved import load_model
from arrhy.pipeline.tables import store_of
from arrhy.pipeline.train.fit import train_model
from arrhy.pipeline.train.plan import plan_training
from arrhy.synthetic.cohort import simulate_record
from tests.support.records import write_with_rhythms
from tests.support.running import evaluate, ingest, train
from tests.support.training import (
    assert_same_weights,
    train_until_interrupted,
    trained_weights,
    weights_of,
)

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    "method", [m for m in METHOD_NAMES if not find_method(m).targets.of_windows]
)
def test_every_method_learns_to_tell_ventricular_beats(settings, method):
    settings = settings.but(method=[method], protocol="paper", epochs=12)
    result = evaluate(train(settings), settings)
    assert result.per_class["PVC" if "PVC" in result.classes else "V"].f1 > 0.7
    assert bool(result.seen_in_training) == bool(find_method(method).paper.test_share)
    assert any("simulated" in warning for warning in result.warnings)


@pytest.mark.parametrize("method", ["sae", "gsnn", "knn", "ar-mlp", "context", "vf", "af"])
def test_test_patients_do_not_influence_the_weights(settings, method):
    folder = Path("patients")
    for number in range(6):
        write_with_rhythms(simulate_record(number, 130), folder, f"sim0{number}")
    settings = settings.but(source="patients", method=method, test_records="sim00,sim01", epochs=1)
    first = train(settings)
    write_with_rhythms(simulate_record(77, 200, conduction="R", noise_mv=0.3), folder, "sim00")
    second = train(settings)
    assert first.id != second.id
    assert_same_weights(weights_of(first, settings), weights_of(second, settings))
    assert set(first.validation_records) < {str(entry.id) for entry in first.train}


def test_the_paper_protocol_tests_only_held_out_beats(settings):
    settings = settings.but(protocol="paper")
    plan = plan_training(ingest(settings).entries, "sae", settings)
    sides = [plan.split.train, plan.split.validation, plan.split.test]
    blocks = [block for rows in sides for block in rows.blocks([])]
    beats = [(b.entry.id, sample) for b in blocks for sample in b.samples[b.offsets]]
    assert len(beats) == len(set(beats))
    assert np.sum(evaluate(train_model(plan), settings).confusion) == len(plan.split.test)


def test_an_interrupted_training_resumes_to_the_same_weights(settings):
    settings = settings.but(epochs=4)
    plan = plan_training(ingest(settings).entries, "sae", settings)
    train_until_interrupted(plan, epochs=2)
    for path in Path(settings.store).glob("checkpoints/*/*"):
        assert path.read_bytes()[8:9] == b"{"  # safetensors, not a pickle or a zip of one
    epochs = []
    resumed = train_model(plan, lambda done, total, note: epochs.append(done))
    assert [epoch for epoch in epochs if epoch] == [3, 4]
    other = settings.but(store="other")
    assert_same_weights(weights_of(resumed, settings), trained_weights(other))


def test_records_without_labels_give_no_training_beats(settings, source):
    for path in [*source.glob("sim/1.0.0/*.atr"), source / "sim/1.0.0/SHA256SUMS.txt"]:
        path.unlink()
    with pytest.raises(InputError, match="no training beats"):
        train(settings)


def test_a_newer_model_is_refused_by_name(settings):
    card = train(settings)
    path = Path(settings.store, "models", card.id, "model.json")
    path.write_text(path.read_text().replace('"format": 3', '"format": 7'))
    with pytest.raises(InputError, match="format version 7"):
        load_model(store_of(settings), card.id)


def test_the_report_is_self_contained_and_escapes_names(settings, source):
    folder = source / "sim/1.0.0"
    for name in ("RECORDS", "SHA256SUMS.txt"):
        (folder / name).unlink()
    (folder / "<b>x").mkdir()
    for path in list(folder.glob("sim00.*")):
        path.rename(folder / "<b>x" / path.name)
    page = Path(evaluate(train(settings), settings).report).read_text()
    assert "&lt;b&gt;x/sim00" in page
    for unwanted in ("<b>x", "<script", "src=", 'href="http'):
        assert unwanted not in page
    for section in ("Protocol and patients", "Typical mistakes", "Training curves", "Per record"):
        assert section in page
