import os
import shutil
import time
from pathlib import Path

import pytest

from arrhy.base.errors import InputError
from arrhy.pipeline.stage_versions import STAGE_VERSIONS
from arrhy.pipeline.tables import note_tables_in_use, store_of
from arrhy.pipeline.upkeep.inventory import take_inventory
from arrhy.pipeline.upkeep.stale import remove_stale
from arrhy.store.files import Store
from arrhy.store.running import marked_as_running
from arrhy.synthetic.cohort import simulate_record, write_record
from tests.support.running import arrhy, arrhy_json, evaluate, ingest, train


@pytest.fixture
def settings(settings):
    for name in ("RECORDS", "SHA256SUMS.txt"):
        Path(settings.source, "sim/1.0.0", name).unlink()
    return settings.but(method="ar-qdf")


def stale_in(store):
    return {item.path: item.in_use for item in take_inventory(store).stale}


def made_older(folder, seconds):
    for path in Path(folder).rglob("*"):
        os.utime(path, (time.time() - seconds,) * 2)


def test_only_what_nothing_can_use_goes(settings, monkeypatch):
    store, folder = store_of(settings), Path(settings.source, "sim/1.0.0")
    ingest(unusual := settings.but(method="knn", noise_db=3))
    note_tables_in_use(unusual)
    write_record(simulate_record(70, 130), folder, "sim00")
    card = train(settings)
    write_record(simulate_record(71, 130), folder, "sim01")
    ingest(settings)
    for path in (f"checkpoints/{card.id}/a", "checkpoints/sae-left/a", "models/sae-half/weights"):
        store.write(path, b"x")
    first = sorted(stale_in(store))
    assert [path.rsplit("/", 1)[0] for path in first] == ["checkpoints", "raw/sim/sim00"]

    made_older(settings.store, 8 * 86_400)
    monkeypatch.setitem(STAGE_VERSIONS, "features of knn", 1000)
    later = sorted(stale_in(store).keys() - first)
    assert [path[:10] for path in later] == ["checkpoint", "models/sae", "tables/knn"]
    for item in take_inventory(store).stale:
        remove_stale(store, item)
    assert not stale_in(store)
    assert ingest(settings).processed == 0
    assert evaluate(card, settings, [e for e in ingest(settings).entries if e.record == "sim00"])


def test_what_a_run_may_be_using_stays(settings):
    store = store_of(settings)
    ingest(settings)
    store.write("raw/sim/gone/1234/gone.dat", b"x")
    made_older(settings.store, 60)
    with marked_as_running(store):
        store.write("raw/sim/coming/1234/coming.dat", b"x")
        assert stale_in(store) == {"raw/sim/gone/1234": False, "raw/sim/coming/1234": True}
    assert not any(stale_in(store).values())


def test_a_note_in_the_store_runs_no_code(settings):
    ingest(settings)
    Path("trap.py").write_text("open('sprung', 'w')")
    note = {"method": str(Path("trap.py").resolve()), "detector": "cascade", "lead": []}
    store_of(settings).write_json("table-settings/x.json", note)
    take_inventory(store_of(settings))
    assert not Path("sprung").exists()


@pytest.mark.slow
@pytest.mark.parametrize("where", ["folder", "s3"])
def test_the_commands(settings, s3_server, where):
    if where == "s3":
        settings = settings.but(store=s3_server.new_bucket(), store_endpoint=s3_server.endpoint)
    card, store = train(settings), store_of(settings)
    own = {"ARRHY_STORE": store.url, "ARRHY_STORE_ENDPOINT": store.endpoint}
    store.write("tables/sae-000000000000/database=sim/a.parquet", b"old")
    found = arrhy_json("store", "info", **own)
    assert [(d["name"], d["records"], d["patients"]) for d in found["databases"]] == [("sim", 6, 6)]
    assert [model["id"] for model in found["models"]] == [card.id]
    assert found["bytes"] == sum(found["sizes"].values()) > 10**6
    assert "sae-000000000000" in arrhy("store", "gc", "--dry-run", **own).stdout
    assert "stale" in arrhy("store", "info", **own).stdout.split("sae-000000000000")[1]
    assert arrhy_json("store", "gc", **own)["bytes"] == 3
    assert not store.exists("tables/sae-000000000000")


@pytest.mark.parametrize("version", [1, 2, 3])
def test_an_earlier_releases_store_keeps_its_models_and_its_records(version):
    shutil.copytree(Path(__file__).parents[2] / f"store/format-{version}", "old")
    (marker,) = Path("old").resolve().rglob("store.json")
    found = take_inventory(Store(str(marker.parent)))
    assert found.models
    assert all(
        item.path.startswith("tables/") and "records" not in item.path for item in found.stale
    )


@pytest.mark.parametrize("url", ["gs://bucket/arrhy", "az://container/arrhy"])
def test_a_store_without_conditional_writes_is_refused(url):
    with pytest.raises(InputError, match="conditional"):
        Store(url).check()
