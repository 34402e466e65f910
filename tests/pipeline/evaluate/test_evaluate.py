from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from arrhy.methods.loading.saved import find_model
from arrhy.pipeline.evaluate.plan import plan_evaluation, settings_for
from arrhy.pipeline.evaluate.result import evaluate_model
from arrhy.pipeline.tables import store_of
from arrhy.store.models import load_figures
from arrhy.synthetic.cohort import simulate_record, write_record
from tests.support.records import write_with_rhythms
from tests.support.running import arrhy_json, evaluate, ingest, train

pytestmark = pytest.mark.slow


def test_only_a_models_own_settings_give_its_stored_figures(settings):
    settings = settings.but(method="ar-qdf")
    card = train(settings)
    for changes in ({"noise_db": -10}, {"lead": ["V1"]}, {"detector": "teager"}):
        other = settings_for(card, settings.but(**changes))
        ingest(other)
        result, ((name, value),) = evaluate(card, other), changes.items()
        assert result.settings[name] == value
        assert any(f"Evaluated with {name}" in warning for warning in result.warnings)
        assert load_figures(store_of(settings), card.id) == {}
        if name == "noise_db":
            assert "noise_db -10" in Path(result.report).read_text()
    own = evaluate(card, settings.but(detector="pan-tompkins"))
    figures = load_figures(store_of(settings), card.id)
    assert (figures["confusion"], figures["settings"]) == (own.confusion, own.settings)
    assert not any("Evaluated with" in warning for warning in own.warnings)


def test_a_part_of_a_standard_split_is_not_called_by_its_name(settings):
    for name in (100, 101):
        write_record(simulate_record(name, 130), Path("mitdb"), str(name))
    settings = settings.but(source="mitdb", method="ar-qdf")
    result = evaluate(train(settings, ["mitdb"]), settings)
    assert "de Chazal's" not in result.split
    assert "1 of its 22 training records" in result.split
    assert any("split of mitdb is incomplete" in warning for warning in result.warnings)


def test_without_the_standard_test_records_a_model_is_scored_on_its_own(settings):
    for name in (101, 106, 108):
        write_record(simulate_record(name, 130), Path("mitdb"), str(name))
    settings = settings.but(source="mitdb", method="ar-qdf")
    card = train(settings, ["mitdb"])
    plan = plan_evaluation(card, ingest(settings, ["mitdb"]).usable(), settings)
    assert [entry.id for entry in plan.entries] == [entry.id for entry in card.test]
    assert len(card.test) == 1


@pytest.mark.parametrize("method", ["shipped", "shipped:af", "ar-qdf"])
def test_end_to_end_is_annotate_and_then_score(settings, method):
    for number in range(3):
        record = simulate_record(number, 130, noise_mv=0.08)
        record.signal[9_000:14_000] = np.random.default_rng(0).normal(0, 1, (5_000, 2))
        write_with_rhythms(record, Path("mine"), f"r{number}")
    settings = settings.but(source="mine", method="ar-qdf")
    name = train(settings, ["mine"]).id if method == "ar-qdf" else method
    card = find_model(store_of(settings), name).card
    settings = settings_for(card, settings)
    figures = evaluate(card, settings, ingest(settings, ["mine"]).usable()).end_to_end

    labelled = arrhy_json(
        "annotate", "mine", "--model", name, "--store", settings.store, "--no-page"
    )
    scored = arrhy_json(
        "score", "mine", "--test", "arrhy", "--test-dir", "arrhy-labels", "--from", 0
    )
    assert figures.ec57.matrix == scored["gross"]["matrix"]
    assert figures.ec57.matrix["N"]["x"] > 0
    called = sum(r.episodes["unreadable"].called for r in figures.per_record)
    assert called == sum(each["episodes"]["unreadable"] for each in labelled["annotated"])
    assert [(figures.episodes[k].episodes, figures.episodes[k].patients) for k in ("AF", "VF")] == [
        (3, 3)
    ] * 2


def test_a_refused_record_counts_as_unreadable(settings):
    write_record(record := simulate_record(0, 130), Path("mine"), "alive")
    write_record(replace(record, signal=np.zeros_like(record.signal)), Path("mine"), "flat")
    settings = settings.but(source="mine", method="context")
    card = find_model(store_of(settings), "shipped").card
    result = evaluate(card, settings, ingest(settings, ["mine"]).usable())
    assert result.end_to_end.detection.sensitivity == pytest.approx(0.5, abs=0.01)
    assert any("refused 1 of the records (mine/flat)" in note for note in result.notes)
    assert not any("gives context no labels" in warning for warning in result.warnings)


def test_out_of_fold_each_patient_goes_to_the_member_that_never_saw_them(settings):
    settings = settings.but(method="context", epochs=1)
    card, entries = train(settings), ingest(settings).usable()
    result = evaluate_model(plan_evaluation(card, entries, settings, out_of_fold=True))
    assert (result.test_ids, result.seen_in_training) == ([str(e.id) for e in card.train], [])
    assert all(r.record in card.folds[r.fold] for r in result.end_to_end.per_record)
    assert "f1" in result.end_to_end.fold_ranges["V"]
    whole = evaluate(card, settings, card.train)
    assert (whole.seen_in_training, whole.confusion != result.confusion) == (result.test_ids, True)
    assert "none from the whole ensemble" in Path(whole.report).read_text()
