from pathlib import Path

from arrhy.pipeline.evaluate import plan_evaluation, settings_for
from arrhy.pipeline.outputs import store_of
from arrhy.store.models import load_figures
from arrhy.synthetic.cohort import simulate_record, write_record
from tests.support.running import evaluate, ingest, train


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
