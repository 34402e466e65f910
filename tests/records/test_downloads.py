"""PhysioNet's bucket and host are stood in for by loopback servers."""

import threading
import time
from pathlib import Path

import pytest

from arrhy.base.digests import sha256_of
from arrhy.base.errors import InputError
from arrhy.pipeline.ingest.plan import plan_ingest
from arrhy.records.databases import find_database
from arrhy.records.sources.download import download_file
from arrhy.records.sources.listing import list_database
from arrhy.records.sources.transport import open_transport
from tests.support.running import arrhy_json
from tests.support.servers import refused_port

pytestmark = pytest.mark.slow

FILE = "sim/1.0.0/sim00.dat"


@pytest.fixture
def as_physionet(monkeypatch, mirror, s3_server):
    bucket = s3_server.new_bucket()
    monkeypatch.setattr("arrhy.base.locations.PHYSIONET", mirror.url)
    monkeypatch.setattr("arrhy.base.locations.DEFAULT_SOURCES", (bucket, mirror.url))
    return bucket


def test_the_bucket_is_tried_before_the_host(as_physionet, mirror, s3_server, quick_retries):
    def root(endpoint):
        return list_database(None, find_database("sim"), endpoint).root.removesuffix("/sim/1.0.0")

    with refused_port() as port:
        assert root(f"http://127.0.0.1:{port}") == root(s3_server.endpoint) == mirror.url
    s3_server.client().put_object(Bucket=as_physionet[5:], Key="sim/1.0.0/RECORDS", Body=b"sim00")
    mirror.requests.clear()
    assert (root(s3_server.endpoint), mirror.requests.total()) == (as_physionet, 0)


def test_only_physionets_host_is_spared_by_default(settings, mirror, monkeypatch):
    settings = settings.but(source=mirror.url)
    plan = plan_ingest(["sim"], settings)
    assert plan.connection_limit(settings) is None
    monkeypatch.setattr("arrhy.base.locations.PHYSIONET", mirror.url)
    assert plan.connection_limit(settings) == 8


def test_workers_together_keep_to_the_limit(mirror, prefect_api):
    lock, overlaps = threading.Lock(), []

    def slow():
        overlaps.append(lock.locked())
        with lock:
            time.sleep(1)

    for number in range(6):
        mirror.faults[f"sim0{number}.dat"] = [slow]
    options = ["--source", mirror.url, "--method", "ar-qdf", "--workers", 2, "--connections", 1]
    assert arrhy_json("ingest", "sim", *options)["processed"] == 6
    assert overlaps == [False] * 6
    assert mirror.requests["RECORDS"] == 1  # the command's plan is the flow's plan


@pytest.mark.parametrize("is_checked", [True, False])
def test_a_cut_download_goes_on_where_it_stopped(source, mirror, quick_retries, is_checked):
    mirror.serves_ranges, mirror.faults["sim00.dat"] = True, ["cut"] * 9
    expected = sha256_of(source / FILE)
    fetched = download_file(
        open_transport(mirror.url), FILE, Path("x"), expected if is_checked else None
    )
    assert (fetched.sha256, mirror.ranges) == (expected, list(range(20, 200, 20)))


def test_a_refusal_by_physionet_says_to_download_by_hand(mirror, monkeypatch):
    monkeypatch.setattr("arrhy.base.locations.PHYSIONET", mirror.url)
    mirror.faults["RECORDS"] = [403]
    with pytest.raises(InputError, match=r"its own download tools.*--source"):
        list_database(mirror.url, find_database("sim"))
