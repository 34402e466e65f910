from pathlib import Path

import pytest

from arrhy.base.errors import InputError
from arrhy.pipeline.settings import Settings
from arrhy.pipeline.sweep.plan import parse_grid, plan_best, plan_sweep, trials_of
from arrhy.pipeline.train.plan import plan_training
from arrhy.records.databases import DS1, DS2
from arrhy.synthetic.cohort import simulate_record, write_record
from tests.support.running import arrhy, arrhy_json, ingest
from tests.support.serving import ask


@pytest.mark.slow
def test_a_sweep_ranks_its_trials_and_a_wider_one_trains_only_what_is_new(cohort, prefect_api):
    job = ["sweep", "sim", "--source", cohort, "--method", "sae", "--folds", 2, "--epochs", 3]
    first = arrhy_json(*job, "--grid", "learning_rate=1e-9,0.01")
    leader, idle = first["trials"]
    assert [leader["settings"], idle["settings"]] == [{"learning_rate": r} for r in (0.01, 1e-9)]
    assert leader["interval"][0] <= leader["figure"] <= leader["interval"][1]
    assert (leader["figure"] > idle["figure"], first["within_noise"]) == (True, False)
    best = arrhy_json("models", "show", first["best"])
    assert (best["settings"]["set"], len(best["train_records"])) == ({"learning_rate": 0.01}, 4)
    assert "learning_rate=0.01" in Path(first["report"]).read_text()
    wanted = {"key": {"any_": ["sweep-sae"]}}
    assert ask(prefect_api.removesuffix("/api"), "artifacts/filter", artifacts=wanted)

    again = arrhy(*job, "--grid", "learning_rate=1e-9,0.01")
    assert ("Starting" in again.stderr, first["best"] in again.stdout) == (False, True)

    written = {
        path: path.stat().st_mtime for path in Path("arrhy-store").glob("models/*/model.json")
    }
    wider = arrhy_json(*job, "--grid", "learning_rate=1e-9,0.01,0.0100001")
    assert (len(wider["trials"]), wider["within_noise"]) == (3, True)
    assert "within the noise" in wider["verdict"]
    assert all(path.stat().st_mtime == time for path, time in written.items())


@pytest.mark.parametrize("method", ["sae", "context"])
def test_no_test_patient_is_in_any_trial(settings, method):
    for number, name in enumerate([*DS1[:4], *DS2[:3]]):
        write_record(simulate_record(number, 30), Path("mitdb"), name)
    settings = settings.but(source="mitdb", method=method, folds=2)
    entries = ingest(settings, ["mitdb"]).for_training()
    trials = plan_sweep(entries, {"batch_size": [8, 16]}, settings)
    assert {e.record for t in trials for fold in t.folds for e in fold.entries} == set(DS1[:4])
    assert sorted(e.record for fold in trials[0].folds for e in fold.split.test.records) == sorted(
        DS1[:4]
    )
    plain = plan_training(entries, method, settings.but(options={"batch_size": 16}))
    assert plan_best(entries, trials[1]).model_id == plain.model_id


def test_a_grid_is_read_like_set():
    assert parse_grid(
        ["width=8, 16,8", "learning-rate=.01,1e-3", "kind=a,b", "sizes=[1,2],[3]"]
    ) == {
        "width": [8, 16],
        "learning_rate": [0.01, 0.001],
        "kind": ["a", "b"],
        "sizes": [[1, 2], [3]],
    }


@pytest.mark.parametrize(
    ("grid", "message"),
    [
        (["width"], "NAME=A,B"),
        (["widht=8,16"], "Did you mean 'width'"),
        (["width=8,wide"], "whole number"),
        (["seed=0,1"], "luck"),
        ([f"{name}=1,2,3,4,5,6,7" for name in ("width", "members", "passes")], "gives 343"),
    ],
)
def test_a_bad_grid_is_refused(grid, message):
    with pytest.raises(InputError, match=message):
        trials_of(parse_grid(grid), Settings())
