"""A model's weights do not depend on where, or beside what, it was trained."""

import sys
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest
from distributed import Client

from arrhy.methods.catalogue import find_method
from arrhy.methods.own.travelling import pack_code, unpacked
from arrhy.pipeline.settings import Settings
from arrhy.store.files import Store
from arrhy.store.models import load_weights
from tests.support.networks import SMALL, write_method
from tests.support.processes import eventually, started
from tests.support.running import arrhy_json, train
from tests.support.servers import free_port
from tests.support.serving import ask

WITH_DROPOUT = SMALL.replace(
    "import arrhy, torch", "import arrhy, torch\nfrom rates import RATE"
).replace(
    ".mean(dim=2)",
    ".mean(dim=2)\n        shape = torch.nn.functional.dropout(shape, RATE, self.training)",
)


def assert_as_trained_alone(model, **settings):
    alone = train(Settings(store="alone", **settings))
    assert alone.id == model
    ours, theirs = (
        load_weights(Store(str(Path(s).resolve())), model) for s in ("alone", "arrhy-store")
    )
    for name in ours.keys() - {"onnx graph"}:
        np.testing.assert_array_equal(ours[name], theirs[name], err_msg=name)


@pytest.mark.slow
@pytest.mark.parametrize("parent", ["nothing", "shipped"])
def test_an_ensembles_members_train_side_by_side(cohort, prefect_api, parent):
    passes = {"passes": 0.1}
    job = [
        "train",
        "sim",
        "--source",
        cohort,
        "--epochs",
        1,
        "--from",
        parent,
        "--set",
        "passes=0.1",
    ]
    (model,) = arrhy_json(*job, "--workers", 2, "--accelerator", "cpu")["models"]
    assert_as_trained_alone(
        model, source=str(cohort), epochs=1, start_from=parent, options=passes, accelerator="cpu"
    )
    assert not list(Path("arrhy-store").glob("checkpoints/*/*"))
    wanted = {"name": {"like_": f"train {model}, "}}
    address = prefect_api.removesuffix("/api")
    eventually(lambda: len(ask(address, "task_runs/filter", task_runs=wanted)) == 5, limit_s=30)


@pytest.mark.slow
def test_a_worker_with_a_gpu_takes_the_trainings_and_its_threads_change_no_weight(
    cohort, prefect_api
):
    method = write_method(WITH_DROPOUT, "code/my-net.py")
    Path("code/rates.py").write_text("RATE = 0.3")
    port = free_port()
    address, local = f"tcp://127.0.0.1:{port}", ["--host", "127.0.0.1", "--no-dashboard"]
    local += ["--dashboard-address", "127.0.0.1:0"]
    with ExitStack() as stack:
        stack.enter_context(started("dask", "scheduler", "--port", port, *local))
        for name, more in {"plain": [1], "gpu": [2, "--resources", "GPU=2"]}.items():
            Path(name).mkdir()
            command = ["dask", "worker", address, "--name", name, *local, "--nthreads", *more]
            worker = stack.enter_context(started(*command, cwd=name))
            eventually(lambda worker=worker: "Registered to" in worker.log.read_text())
        job = ["train", "sim", "--source", cohort, "--method", method, "--method", "bilstm"]
        own, bilstm = arrhy_json(*job, "--epochs", 3, "--cluster", address)["models"]
        with Client(address, set_as_default=False) as client:
            names = {a: w["name"] for a, w in client.scheduler_info()["workers"].items()}
            told = [message for _, message in client.get_events("arrhy")]
    (plain,) = (address for address, name in names.items() if name == "plain")
    trainers = {worker for key, worker, _ in told if key.startswith("train")}
    assert trainers
    assert plain not in trainers
    assert_as_trained_alone(own, source=str(cohort), method=method, epochs=3)
    assert_as_trained_alone(bilstm, source=str(cohort), method="bilstm", epochs=3)
    stored = (path.read_bytes() for path in Path("arrhy-store").rglob("*") if path.is_file())
    assert not any(b"class Net" in content for content in stored)


@pytest.mark.slow
def test_a_file_names_the_cluster(cohort, prefect_api):
    Path("cluster.toml").write_text(
        'class = "distributed.LocalCluster"\nworkers = 1\n'
        '[arguments]\nn_workers = 0\nhost = "127.0.0.1"\ndashboard_address = "127.0.0.1:0"\n'
    )
    job = ["run", "sim", "--source", cohort, "--method", "ar-qdf", "--cluster", "cluster.toml"]
    assert arrhy_json(*job)["results"][0]["accuracy"] > 0.5


def test_code_reaches_a_machine_that_has_other_files_at_its_path(monkeypatch):
    monkeypatch.setattr("sys.path", list(sys.path))
    method = str(
        Path(write_method(WITH_DROPOUT.replace("rates", "far"), "code/a-net.py")).resolve()
    )
    Path("code/far.py").write_text("RATE = 0.3")
    key, code = find_method(method).source_key, pack_code(method)
    with unpacked(code) as name:
        assert name == method
    Path("code/far.py").write_text("RATE = 0.9")
    monkeypatch.setattr("sys.path", [path for path in sys.path if not path.endswith("code")])
    with unpacked(code) as name:
        assert (name != method, find_method(name).source_key) == (True, key)


@pytest.mark.slow
def test_two_devices_train_a_file_with_a_hyphen_and_an_unused_layer(settings):
    unused = SMALL.replace(
        "        self.out =", "        self.spare = torch.nn.Linear(2, 2)\n        self.out ="
    )
    card = train(
        settings.but(method=write_method(unused, "my-net.py"), accelerator="cpu", devices=2)
    )
    assert len(card.history) == 2
