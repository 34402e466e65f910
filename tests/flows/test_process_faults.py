"""Real processes die, and the store ends as that of an undisturbed run."""

import os
import signal
import threading
from contextlib import ExitStack, suppress
from pathlib import Path

import httpx
import pytest

from arrhy.pipeline.tables import store_of
from arrhy.store.files import Store
from tests.support.processes import descendants, eventually, is_alive, started
from tests.support.running import arrhy_json, contents, ingest
from tests.support.servers import free_port

pytestmark = pytest.mark.slow


@pytest.fixture
def job(settings, mirror):
    return ["ingest", "sim", "--source", mirror.url, "--store", settings.store, "--method", "sae"]


@pytest.fixture
def mid_record(mirror):
    """Set once a worker is stuck in the middle of sim03's download."""
    reached = threading.Event()
    mirror.faults["sim03.dat"] = [lambda: reached.set() or "stall"]
    return reached


def test_a_worker_killed_mid_record(job, mid_record, settings, undisturbed, prefect_api):
    # As on a busy machine, its replacement starts later than Dask would wait for it.
    impatient = {"DASK_DISTRIBUTED__DEPLOY__LOST_WORKER_TIMEOUT": "10ms"}
    with started("arrhy", *job, "--workers", 1, **impatient) as driver:
        assert mid_record.wait(180)
        (worker,) = [p for p in descendants(driver) if "--multiprocessing-fork" in p.cmdline()]
        worker.kill()
        assert driver.wait(180) == 0, driver.log.read_text()
    assert contents(store_of(settings)) == undisturbed


@pytest.mark.parametrize("how", ["SIGKILL", "Ctrl-C"])
def test_a_stopped_driver_leaves_no_process_and_a_rerun_finishes(
    job, mid_record, mirror, settings, undisturbed, how
):
    with started("arrhy", *job, "--workers", 1, PREFECT_API_URL=None) as driver:
        assert mid_record.wait(180)
        family = descendants(driver)
        if how == "SIGKILL":
            driver.kill()
        else:
            os.killpg(driver.pid, signal.SIGINT)
        assert driver.wait(180) == (-9 if how == "SIGKILL" else 130)
        eventually(lambda: not any(map(is_alive, family)), limit_s=60)
    assert "Traceback" not in driver.log.read_text()
    finished = [
        path.stem.removeprefix("record-")
        for path in Path(settings.store).glob("tables/records/*/*")
    ]
    assert ingest(settings.but(source=mirror.url)).skipped == len(finished) > 0
    assert {mirror.requests[f"{name}.dat"] for name in finished} == {1}
    assert contents(store_of(settings)) == undisturbed


def test_two_ingests_at_once_on_a_new_machine(job, settings, undisturbed, tmp_path):
    new = {"PREFECT_API_URL": None, "PREFECT_HOME": str(tmp_path / "home"), "ARRHY_WORKERS": "1"}
    with started("arrhy", *job, **new) as one, started("arrhy", *job, **new) as two:
        assert [one.wait(300), two.wait(300)] == [0, 0], one.log.read_text() + two.log.read_text()
    assert contents(store_of(settings)) == undisturbed


def test_separate_workers_that_share_only_an_s3_store(source, s3_server, undisturbed, prefect_api):
    port, bucket = free_port(), s3_server.new_bucket()
    address, local = (
        f"tcp://127.0.0.1:{port}",
        ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"],
    )
    with ExitStack() as stack:
        stack.enter_context(started("dask", "scheduler", "--port", port, *local))
        for name in ("one", "two"):
            Path(name).mkdir()
            worker = stack.enter_context(
                started("dask", "worker", address, "--nthreads", 1, "--no-nanny", *local, cwd=name)
            )
        eventually(lambda: "Registered to" in worker.log.read_text())
        where = ["--store", bucket, "--store-endpoint", s3_server.endpoint, "--cluster", address]
        assert (
            arrhy_json("ingest", "sim", "--source", source, "--method", "sae", *where)["processed"]
            == 6
        )
    assert contents(Store(bucket, s3_server.endpoint)) == undisturbed


def test_a_flow_outlives_its_servers_restart(job, mirror, settings, undisturbed, tmp_path):
    """The server is away while records finish, others start, and progress is published."""
    reached, server_gone = threading.Event(), threading.Event()
    mirror.faults["sim01.dat"] = [lambda: reached.set() or (server_gone.wait(180) and None)]
    port = free_port()
    url = f"http://127.0.0.1:{port}/api"
    command = ["prefect", "server", "start", "--host", "127.0.0.1", "--port", port, "--no-ui"]
    own = {"PREFECT_HOME": str(tmp_path / "home"), "PREFECT_API_URL": url}
    with ExitStack() as stack:
        with started(*command, **own):
            eventually(lambda: answers(f"{url}/health"))
            driver = stack.enter_context(started("arrhy", *job, "--workers", 1, **own))
            assert reached.wait(180)
        server_gone.set()
        eventually(lambda: driver.poll() is not None or mirror.requests["sim03.dat"])
        stack.enter_context(started(*command, **own))
        assert driver.wait(300) == 0, driver.log.read_text()
        runs = eventually(lambda: httpx.post(f"{url}/flow_runs/filter", timeout=60).json())
        assert [run["state_type"] for run in runs] == ["COMPLETED"]
    assert contents(store_of(settings)) == undisturbed


def answers(url):
    with suppress(httpx.HTTPError):
        return httpx.get(url).is_success
