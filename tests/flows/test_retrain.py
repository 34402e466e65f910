import json
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import wfdb

from arrhy import delineate
from arrhy.methods.loading.saved import find_model
from arrhy.methods.shipped import shipped_ids
from arrhy.pipeline.retrain.round import begin_round
from arrhy.pipeline.tables import store_of
from arrhy.records.databases import DS1, DS2
from arrhy.store.files import Store
from arrhy.store.models import load_card, model_ids
from arrhy.store.registry import Registry
from arrhy.synthetic.cohort import simulate_record, write_record
from tests.support.records import write_with_waves
from tests.support.running import arrhy, arrhy_json, ingest, train

pytestmark = pytest.mark.slow

FOLDER = Path("source/sim/1.0.0")


@pytest.fixture
def settings(settings):
    for name in ("RECORDS", "SHA256SUMS.txt"):
        (FOLDER / name).unlink()
    return settings.but(method="gsnn", workers=1)


@pytest.fixture
def retrain(prefect_api, mirror, monkeypatch):
    """The flow, in this process, with the records ingested beforehand so that Dask stays off."""
    from prefect.settings import PREFECT_API_URL, temporary_settings

    from flows.retrain import retrain

    monkeypatch.setenv("ARRHY_WEBHOOK_URL", f"{mirror.url}/hook")

    def run(settings):
        ingest(settings)
        with temporary_settings({PREFECT_API_URL: prefect_api}):
            return retrain(["sim"], settings)

    return run


def shuffle_labels(except_for, seed=0):
    for path in FOLDER.glob("*.atr"):
        if f"sim/{path.stem}" not in except_for:
            read = wfdb.rdann(str(path.with_suffix("")), "atr")
            symbols = list(np.random.default_rng(seed).permutation(read.symbol))
            wfdb.wrann(path.stem, "atr", read.sample, symbols, write_dir=str(FOLDER))


def test_the_life_of_a_champion(settings, retrain, mirror):
    first = retrain(settings)
    gate, store = first.decisions[0].gate_records, store_of(settings)
    assert (first.trained, first.promoted) == (True, True)
    assert f"the shipped model has {100 * first.decisions[0].shipped_f1:.2f}" in first.reason
    assert not set(gate) & {str(entry.id) for entry in load_card(store, first.champion).train}

    again = retrain(settings)
    assert (again.trained, again.champion, "are the same" in again.reason) == (
        False,
        first.champion,
        True,
    )

    for number in range(3):
        write_record(simulate_record(50 + number, 130, rr_s=0.42), FOLDER, f"fast{number}")
    (grown,) = retrain(settings).decisions
    assert (grown.trained, grown.gate_records) == (True, gate)
    assert {drift.measure: drift.drifted for drift in grown.drift}["heart rate, a minute"]

    for seed in range(2):
        shuffle_labels(except_for=gate, seed=seed)
        shuffled = retrain(settings.but(keep=1))
        assert (shuffled.trained, shuffled.promoted, shuffled.champion) == (
            True,
            False,
            grown.champion,
        )
    assert shuffled.pruned
    assert set(model_ids(store)) == {
        first.champion,
        grown.champion,
        shuffled.decisions[0].challenger,
    }
    assert json.loads(mirror.posts[-1])["event"] == "challenger-rejected"


class PowerCut(Exception):
    pass


@contextmanager
def crashing_at(monkeypatch, target):
    """Every write to the store fails from the first whose path holds `target`."""
    place, down = Store._place, []

    def guarded(store, path, *more):
        if down or target in path:
            down.append(path)
            raise PowerCut(path)
        place(store, path, *more)

    with monkeypatch.context() as patch:
        patch.setattr(Store, "_place", guarded)
        with pytest.raises(PowerCut):
            yield


def test_a_crash_at_any_step_leaves_a_champion_serving(settings, retrain, mirror, monkeypatch):
    gate = [
        str(entry.id)
        for entry in begin_round(ingest(settings).entries, "gsnn", settings).gate.records
    ]
    weak = train(settings.but(test_records=gate, noise_db=-20))
    store = store_of(settings)
    Registry(store, "gsnn").promote(weak.id)
    settings = settings.but(margin=1)
    for step in ("weights.safetensors", "model.json", "report.html", "metrics.json", "/events/"):
        with crashing_at(monkeypatch, step):
            retrain(settings)
        assert find_model(store, "champion").card.id == weak.id
    assert [json.loads(post)["event"] for post in mirror.posts] == ["run-failed"] * 5
    with crashing_at(monkeypatch, "/decisions/"):
        retrain(settings)
    promoted = find_model(store, "champion").card.id
    assert retrain(settings).champion == promoted != weak.id
    assert len(Registry(store, "gsnn").history()) == 2

    Registry(store, "gsnn").rollback()
    again = retrain(settings.but(margin=0.9))
    assert (again.champion, "rolled back" in again.reason) == (weak.id, True)


def test_a_champion_that_saw_the_gate_is_not_compared(settings, retrain):
    everyone = train(settings.but(train_records=[f"sim0{n}" for n in range(6)]))
    Registry(store_of(settings), "gsnn").promote(everyone.id)
    result = retrain(settings)
    assert (result.trained, result.champion) == (False, everyone.id)
    assert "add labelled records of at least 3 more" in result.reason

    for number in range(3):
        write_record(simulate_record(50 + number, 130), FOLDER, f"new{number}")
    (decision,) = retrain(settings).decisions
    assert (decision.trained, decision.gate_records) == (True, [f"sim/new{n}" for n in range(3)])


def test_the_shipped_champion_stays_against_a_beginner_and_yields_to_a_better_child(
    settings, retrain, mirror, monkeypatch
):
    """This ward calls its fusion beats V, which the shipped model must learn."""
    monkeypatch.setattr("arrhy.training.networks.fine_tuning.STEPS", (30, 30))
    for path in FOLDER.iterdir():
        path.unlink()
    for number in range(7):
        record = simulate_record(number, 130)
        symbols = np.where(record.symbols == "F", "V", record.symbols)
        write_record(replace(record, symbols=symbols), FOLDER, f"r{number}")
    settings, shipped = settings.but(method="context", epochs=1), shipped_ids()["context"]
    beginner = retrain(settings.but(start_from="nothing", options={"learning_rate": 1e-6}))
    assert (beginner.trained, beginner.champion) == (True, shipped)
    (child,) = retrain(settings).decisions
    assert (child.promoted, child.parent, child.incumbent) == (True, shipped, shipped), child.reason
    assert not retrain(settings).trained
    assert [json.loads(p)["event"] for p in mirror.posts] == ["challenger-rejected", "promoted"]


def test_the_published_test_set_neither_trains_nor_gates(settings):
    for number, name in enumerate([*DS1[:4], "201", *DS2[:2], "202"]):
        write_record(simulate_record(number, 20), Path("mitdb"), name)
    settings = settings.but(source="mitdb")
    round_ = begin_round(ingest(settings, ["mitdb"]).entries, "gsnn", settings)
    assert {entry.record for entry in round_.gate.records} < set(DS1[:4])
    assert {entry.record for entry in round_.gate.records + round_.side} == {*DS1[:4], "201"}


def test_the_command_starts_nothing_when_nothing_is_new(settings, retrain, mirror):
    champion = retrain(settings).champion
    job = [
        "retrain",
        "sim",
        "--source",
        settings.source,
        "--store",
        settings.store,
        "--method",
        "gsnn",
        "--epochs",
        2,
    ]
    summary = arrhy_json(*job, PREFECT_API_URL=f"{mirror.url}/never-asked")
    assert (summary["trained"], summary["champion"], mirror.requests["health"]) == (
        False,
        champion,
        0,
    )
    arrhy("retrain", "sim", "--source", "nowhere", status=2)
    assert "does not exist" in json.loads(mirror.posts[-1])["text"]


def test_a_model_of_waves_is_trained_judged_and_promoted_like_the_others(settings, retrain):
    for number in range(6):
        write_with_waves(simulate_record(number, 130), FOLDER, f"sim0{number}")
    settings = settings.but(method="waves", epochs=1)
    poor = retrain(settings.but(start_from="nothing"))
    assert (poor.trained, poor.promoted, poor.champion) == (True, False, shipped_ids()["waves"])
    assert poor.reason.startswith("rejected")
    challenger = poor.decisions[0].challenger
    arrhy("models", "promote", challenger, "--store", settings.store)
    signal = simulate_record(9, 30).signal
    own, shipped = (
        delineate(signal, 360, model=m, store=settings.store) for m in ("champion", "shipped")
    )
    assert own.tolist() == delineate(signal, 360, model=challenger, store=settings.store).tolist()
    assert own.tolist() != shipped.tolist()
