import os
import shutil
import socket
import sys
import tempfile
from pathlib import Path

import pytest
from hypothesis import settings as hypothesis_settings

TEST_DATA = os.environ.get("ARRHY_TEST_DATA")
PREFECT_HOME = tempfile.mkdtemp(prefix="arrhy-tests-")

# Before anything imports Prefect or botocore: no test may reach past this machine.
for name in [name for name in os.environ if name.startswith(("ARRHY_", "PREFECT_", "AWS_"))]:
    if name != "ARRHY_TEST_DATA":
        del os.environ[name]
os.environ.update(
    AWS_ACCESS_KEY_ID="test-key",
    AWS_SECRET_ACCESS_KEY="test-secret",
    AWS_DEFAULT_REGION="us-east-1",
    AWS_EC2_METADATA_DISABLED="true",
    PREFECT_HOME=PREFECT_HOME,
    PREFECT_SERVER_ANALYTICS_ENABLED="false",
    DO_NOT_TRACK="1",
    OMP_NUM_THREADS="1",
)
hypothesis_settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=30, database=None
)
hypothesis_settings.load_profile("seeded")


def _refuse_other_hosts(event, arguments):
    """A test that forgets its --source would otherwise download from PhysioNet."""
    if event == "socket.getaddrinfo" and arguments[0] not in _THIS_MACHINE:
        pytest.fail(f"a test looked up {arguments[0]!r}")


_THIS_MACHINE = (None, "", "127.0.0.1", b"127.0.0.1", "::1", "localhost", socket.gethostname())
sys.addaudithook(_refuse_other_hosts)


def pytest_unconfigure():
    shutil.rmtree(PREFECT_HOME, ignore_errors=True)


@pytest.fixture(autouse=True)
def _in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def physionet():
    """A root laid out like PhysioNet, with the real recordings."""
    if not TEST_DATA:
        pytest.skip("needs the real recordings: set ARRHY_TEST_DATA")
    root = Path(TEST_DATA).resolve()
    return root / "physionet" if (root / "physionet").is_dir() else root


@pytest.fixture(scope="session")
def cohort(tmp_path_factory):
    """A root with the simulated database `sim`: six patients. Tests must not change it."""
    from arrhy.synthetic.cohort import write_cohort

    root = tmp_path_factory.mktemp("source")
    write_cohort(root / "sim" / "1.0.0", patients=6, duration_s=130)
    return root


@pytest.fixture
def source(cohort, tmp_path):
    """A copy of the cohort that a test may damage."""
    return shutil.copytree(cohort, tmp_path / "source")


@pytest.fixture
def settings(source, tmp_path):
    from arrhy.pipeline.settings import Settings

    return Settings(source=str(source), store=str(tmp_path / "store"), method=["sae"], epochs=2)


@pytest.fixture
def quick_retries(monkeypatch):
    monkeypatch.setattr("arrhy.base.retries._FIRST_WAIT_S", 0.005)


@pytest.fixture
def mirror(source):
    from tests.support.servers import Mirror

    with Mirror(source) as server:
        yield server


@pytest.fixture(scope="session")
def s3_server():
    from tests.support.servers import S3Server

    with S3Server() as server:
        yield server


@pytest.fixture(scope="session")
def prefect_api():
    """One server for the commands under test, as PREFECT_API_URL would name it."""
    from tasks.runtime.environment import configure_prefect
    from tasks.runtime.server import prefect_server

    configure_prefect()
    with prefect_server() as wait:
        url = os.environ["PREFECT_API_URL"]
        wait()
        yield url


@pytest.fixture(scope="session")
def undisturbed(cohort, tmp_path_factory):
    """The tables of an ingest of the cohort, for sae, that nothing got in the way of."""
    from arrhy.pipeline.settings import Settings
    from arrhy.pipeline.tables import store_of
    from tests.support.running import contents, ingest

    settings = Settings(
        source=str(cohort), store=str(tmp_path_factory.mktemp("store")), method="sae"
    )
    ingest(settings)
    return contents(store_of(settings))
