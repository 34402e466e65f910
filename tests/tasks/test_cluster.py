"""Deadlines and stopped workers, with tasks that really hang."""

import json
from pathlib import Path

import pytest
from prefect.settings import PREFECT_API_URL, temporary_settings

from arrhy.base.errors import DeadlineError, InputError
from arrhy.pipeline.settings import Settings
from flows.common import arrhy_flow
from tasks.runtime.calls import Call
from tasks.runtime.clusters import check_cluster
from tests.support.jobs import stop_the_worker_once, wait
from tests.support.processes import eventually
from tests.support.serving import ask

pytestmark = pytest.mark.slow


@pytest.fixture
def in_a_flow(prefect_api, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parents[2]))

    def run(steps, **settings):
        def trial(settings: Settings, *, cluster):
            return steps(cluster)

        with temporary_settings({PREFECT_API_URL: prefect_api}):
            return arrhy_flow(trial)(Settings(**settings))

    return run


def state_of(prefect_api, name):
    found = ask(
        prefect_api.removesuffix("/api"), "task_runs/filter", task_runs={"name": {"any_": [name]}}
    )
    return found and found[0]["state_name"]


def test_a_task_that_hangs_is_stopped_and_the_others_finish_in_their_order(in_a_flow, prefect_api):
    def steps(cluster):
        slow, hung = Call(wait, "slow", {"seconds": 2}), Call(wait, "hung", {"seconds": 9999})
        calls = [hung, slow, Call(wait, "next", {"seconds": 0}, after=[slow])]
        calls.append(Call(wait, "last", {"seconds": 0}, after=[hung]))
        return {call.name: result for call, result in cluster.run(calls, 4)}

    ended = in_a_flow(steps, workers=2, task_timeout_s=8)
    assert "longer than 8 s" in ended["hung"].reason
    assert ended["slow"] < ended["next"]
    assert ended["last"]
    eventually(lambda: state_of(prefect_api, "hung") == "TimedOut", limit_s=30)


@pytest.mark.parametrize(("here", "limit"), [(True, "task"), (True, "run"), (False, "run")])
def test_a_deadline_fails_the_run_and_names_its_setting(in_a_flow, here, limit):
    def steps(cluster):
        return list(cluster.run_all([Call(wait, "endless", {"seconds": 9999})], 1, here))

    with pytest.raises(DeadlineError, match=f"--{limit}-timeout-s"):
        in_a_flow(steps, **{f"{limit}_timeout_s": 3 if here else 12})


def test_a_stopped_worker_is_named_and_its_task_runs_again(
    in_a_flow, monkeypatch, mirror, tmp_path
):
    monkeypatch.setattr("tasks.runtime.worker_watch.SILENT_LIMIT_S", 15)
    monkeypatch.setenv("ARRHY_WEBHOOK_URL", f"{mirror.url}/hook")
    call = Call(stop_the_worker_once, "stopper", {"mark": str(tmp_path / "mark")})
    assert in_a_flow(lambda cluster: [r for _, r in cluster.run([call], 1)], workers=1) == ["done"]
    told = json.loads(mirror.posts[0])
    assert (told["event"], "tcp://127.0.0.1:" in told["text"]) == ("worker-lost", True)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("class: distributed.LocalCluster", "must be TOML"),
        ("workers = 2", "class: Field required"),
        ('class = "distributed.LocalCluster"\nworker = 2', "worker: Extra inputs"),
        ('class = "distributed.Nothing"', "Cannot import"),
        ('class = "pathlib.Path"', "not a Dask cluster class"),
    ],
)
def test_a_bad_cluster_file_is_refused(text, message):
    Path("cluster.toml").write_text(text)
    with pytest.raises(InputError, match=message):
        check_cluster("cluster.toml")
