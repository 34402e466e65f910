from pathlib import Path

import pytest

from arrhy.synthetic.cohort import write_cohort
from tests.support.running import arrhy_json, evaluate, ingest, train

pytestmark = pytest.mark.slow


def test_reproduce_compares_both_protocols_and_resumes(prefect_api):
    write_cohort(Path("source/mitdb/1.0.0"), patients=5, duration_s=130)
    job = ["reproduce", "--source", "source", "--method", "knn,gsnn", "--seeds", 2]
    first = arrhy_json(*job)
    knn, gsnn = first["comparison"]
    assert [(r["method"], r["protocol"]) for r in first["results"]][:2] == [
        ("knn", "paper"),
        ("knn", "inter-patient"),
    ]
    assert (knn["published"], knn["paper"]["value"]) == (0.984, first["results"][0]["accuracy"])
    assert len(knn["paper"]["by_seed"]) == 2
    assert len(first["results"][0]["baselines"]) == 25
    assert gsnn["paper"]["value"] == pytest.approx(gsnn["inter_patient"]["value"])
    assert "What mixing patients buys" in Path(first["report"]).read_text()
    assert arrhy_json(*job) == first | {"processed": 0, "skipped": 5}


def test_evaluation_warns_of_training_patients_under_any_name(settings, source):
    settings = settings.but(method=["gsnn"])
    card = train(settings)
    own = evaluate(card, settings)
    assert own.seen_in_training == []
    low, high = own.intervals["accuracy"]
    assert low <= own.accuracy <= high
    assert own.end_to_end.per_class["V"].support == own.per_class["V"].support
    assert "Class map <b>ec57</b>" in Path(own.report).read_text()

    copies = ingest(settings.but(source=str(source / "sim/1.0.0")), ["copy"]).entries
    leaked = evaluate(card, settings, copies)
    assert leaked.seen_in_training == [f"copy/{entry.record}" for entry in card.train]
    assert "trained on the patients of 4 of the 6" in Path(leaked.report).read_text()
