"""The model card's headline figures, on the real recordings. They guard; they never tune."""

import pytest

from arrhy.methods.loading.saved import find_model
from arrhy.pipeline.evaluate.plan import plan_evaluation, settings_for
from arrhy.pipeline.evaluate.result import score_model
from arrhy.pipeline.settings import Settings
from arrhy.pipeline.shipping.recipe import load_recipe
from arrhy.pipeline.tables import store_of
from tests.support.running import ingest

pytestmark = pytest.mark.slow


def figures(physionet, database, records, model="shipped:af", out_of_fold=False):
    """End to end they are the same for each shipped model, and `af` has the smallest table."""
    settings = Settings(source=str(physionet), records=records)
    card = find_model(store_of(settings), model).card
    settings = settings_for(card, settings)
    entries = ingest(settings, [database]).usable()
    plan = plan_evaluation(card, entries, settings, as_given=True, out_of_fold=out_of_fold)
    return score_model(plan)[0].end_to_end


def by_duration(scores):
    return scores.sensitivity, scores.specificity


def test_the_figures_on_ds2(physionet):
    found = figures(physionet, "mitdb", load_recipe().records["mitdb"].set_aside)
    f1 = found.per_class["S"].f1, found.per_class["V"].f1
    assert f1 == pytest.approx((0.890, 0.975), abs=0.003)
    assert min(found.detection.sensitivity, found.detection.precision) > 0.999
    assert by_duration(found.episodes["AF"]) == pytest.approx((0.995, 0.966), abs=0.003)
    assert found.episodes["VF"].false_a_day == 0


def test_the_figures_for_fibrillation_on_cudb(physionet):
    found = figures(physionet, "cudb", [], "shipped:vf", out_of_fold=True)
    assert by_duration(found.episodes["VF"]) == pytest.approx((0.886, 0.967), abs=0.004)


def test_hand_held_strips_that_were_set_aside(physionet):
    records = load_recipe().records["challenge-2017"].set_aside
    found = figures(physionet, "challenge-2017", records).by_label
    assert found["AF"].f1 == pytest.approx(0.868, abs=0.005)
    assert found["N"].found["VF, VT, SVT or AF"] == pytest.approx(0.0069, abs=0.0011)


def test_few_normal_strips_get_an_episode_out_of_fold(physionet):
    """A bound can reject weights, so it is on the folds, and never on patients that are set aside."""
    table = physionet / "challenge-2017/1.0.0/training/REFERENCE-v3.csv"
    normal = {f"training/{row[:-2]}" for row in table.read_text().split() if row.endswith(",N")}
    records = sorted(normal.intersection(load_recipe().records["challenge-2017"].train))
    found = figures(physionet, "challenge-2017", records, out_of_fold=True).by_label
    assert found["N"].recordings > 2000
    assert found["N"].found["VF, VT, SVT or AF"] < 0.007
