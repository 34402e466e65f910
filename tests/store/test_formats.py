"""What a release stored must open in every later one.

The `format-N` folders are stores of four simulated records, as those formats wrote them. They
are never rewritten: a new format gets a new folder beside them, and any migration that they need.
"""

import re
import shutil
from pathlib import Path

import pytest

import arrhy
from arrhy.base.errors import InputError
from arrhy.base.versions import FORMAT_VERSION
from arrhy.methods.loading.saved import find_model
from arrhy.pipeline.settings import Settings
from arrhy.store.files import Store
from arrhy.store.registry import Registry
from arrhy.store.tables import Table, records_table
from tests.support.running import contents, evaluate, ingest

BEATS = 142
#: Of the three classes that occur, by the store's format.
CONFUSIONS = {1: [[61, 2, 0], [2, 0, 0], [0, 0, 5]], 2: [[61, 2, 0], [1, 1, 0], [0, 0, 5]]}
CONFUSIONS[3] = CONFUSIONS[2]


@pytest.fixture(params=range(1, FORMAT_VERSION + 1))
def version(request):
    return request.param


@pytest.fixture
def store(tmp_path, version):
    example = Path(__file__).with_name(f"format-{version}")
    return Store(str(shutil.copytree(example, tmp_path / "store")))


def test_its_tables_open_whole(store):
    rows = contents(store)
    for name in store.names("tables"):
        assert sorted(Table(store, name).entries("sim")) == ["sim00", "sim01", "sim02", "sim03"]
    beats = [table for path, table in rows.items() if path.startswith("tables/beats-")]
    assert sum(len(table) - table["symbol"].null_count for table in beats) == BEATS


def test_its_registry_and_model_still_serve(store, version):
    assert [event.action for event in Registry(store, "ar-qdf").history()] == ["promote"]
    settings = Settings(store=store.url, method="ar-qdf", protocol="paper")
    entries = ingest(settings, prefer_store=True).entries
    confusion = evaluate(find_model(store, "champion").card, settings, entries).confusion
    assert confusion == [[*row, 0, 0, 0] for row in CONFUSIONS[version]] + [[0] * 6] * 3
    (header,) = Path(store.url).glob("raw/sim/sim00/*/sim00.hea")
    assert len(arrhy.annotate(arrhy.read(header), model="champion", store=store.url).beats) > 20


def test_a_newer_table_is_refused_by_name(store):
    for path in Path(store.url).glob("tables/records/*/*"):
        path.write_bytes(re.sub(rb'("format": ?)\d', rb"\g<1>7", path.read_bytes()))
    with pytest.raises(InputError, match="format version 7"):
        records_table(store).entries("sim")
