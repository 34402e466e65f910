"""Work that must not grow with the size of a database. Counts are tested; times are benchmarks."""

import shutil
from pathlib import Path

import numpy as np
import pyarrow.dataset as ds
import pytest
from hypothesis import given
from hypothesis import strategies as st

from arrhy.pipeline.evaluate.plan import plan_evaluation
from arrhy.pipeline.evaluate.result import score_model
from arrhy.pipeline.ingest.plan import plan_ingest
from arrhy.pipeline.settings import Settings
from arrhy.pipeline.stored_rows import rows_of
from arrhy.synthetic.cohort import simulate_record, write_record
from tests.support.running import ingest, train
from tests.support.servers import S3Proxy

ICENTIA = "icentia11k-continuous-ecg"


@pytest.mark.slow
def test_planning_one_record_reads_only_its_own_folder(settings, source, mirror):
    root, folders = source / ICENTIA / "1.0", [f"p00/p{n:05}/" for n in range(300)]
    for folder in folders:
        (root / folder).mkdir(parents=True)
        (root / folder / "RECORDS").write_text("s00\ns01\n")
    (root / "RECORDS").write_text("\n".join(folders))
    settings = settings.but(source=mirror.url)
    for wanted, count in (("p00/p00007/s01", 1), (f"{ICENTIA}/p00/p00008/", 2)):
        mirror.requests.clear()
        assert len(plan_ingest([ICENTIA], settings.but(records=wanted)).jobs) == count
        assert mirror.requests.total() == 3
    assert len(plan_ingest([ICENTIA], settings).jobs) == 600


@pytest.mark.slow
def test_an_ingest_with_nothing_to_do_on_s3_asks_no_more_for_more_records(settings, s3_server):
    counts = []
    with S3Proxy(s3_server.endpoint) as proxy:
        for records in ("sim00,sim01", None):
            bucket = s3_server.new_bucket()
            ingest(settings.but(store=bucket, store_endpoint=s3_server.endpoint, records=records))
            proxy.requests.clear()
            again = ingest(
                settings.but(store=bucket, store_endpoint=proxy.endpoint, records=records)
            )
            counts.append((again.skipped, len(proxy.requests)))
    assert counts == [(2, counts[0][1]), (6, counts[0][1])]


@pytest.mark.parametrize("damage", [Path.unlink, lambda path: path.write_bytes(b"PAR1 nonsense")])
def test_a_manifest_is_only_a_cache(settings, damage):
    ingest(settings)
    manifests = list(Path(settings.store).glob("manifests/*/*"))
    for path in manifests:
        damage(path)
    assert (len(manifests), ingest(settings).skipped) == (3, 6)


def test_a_database_that_grows_spreads_over_more_files_and_holds_each_record_once(
    settings, monkeypatch
):
    for number in range(4):
        write_record(simulate_record(number, 10, 100), Path("mine"), f"r{number}")
    settings = settings.but(source="mine")
    ingest(settings, ["mine"])
    monkeypatch.setattr("arrhy.pipeline.ingest.plan.shared_files_for", lambda records: 256)
    write_record(simulate_record(9, 12, 100), Path("mine"), "r0")
    summary = ingest(settings, ["mine"])
    assert len(list(Path(summary.beats).glob("*/*-of-256.parquet"))) == summary.processed == 1
    beats = ds.dataset(summary.beats, partitioning="hive").to_table().to_pandas()
    assert beats["symbol"].count() == summary.reference_beats

    (finer,) = Path(summary.beats).glob("*/*-of-256.parquet")
    shutil.copy(finer, finer.with_name("short-00-of-512.parquet"))
    assert ingest(settings, ["mine"]).processed == 1
    assert ds.dataset(summary.beats).count_rows() == len(beats)


@pytest.mark.slow
def test_packs_give_the_result_of_the_whole(settings, monkeypatch):
    settings = settings.but(method="gsnn")
    plan = plan_evaluation(train(settings), ingest(settings).entries, settings, as_given=True)
    whole = score_model(plan)
    monkeypatch.setattr("arrhy.pipeline.evaluate.packs._PACK_RECORDS", 2)
    assert score_model(plan) == whole


@pytest.fixture(scope="module")
def rows(cohort, tmp_path_factory):
    settings = Settings(
        source=str(cohort), store=str(tmp_path_factory.mktemp("rows")), method="sae"
    )
    return rows_of(ingest(settings).entries, "sae", settings)


def listed(rows):
    return [(b.entry.record, b.samples[o], b.labels[o]) for b in rows.blocks([]) for o in b.offsets]


@given(seed=st.integers(0, 999), share=st.sampled_from([0, 0.01, 0.5, 1]))
def test_selections_of_rows_behave_as_lists(rows, seed, share):
    rng, whole = np.random.default_rng(seed), listed(rows)
    chosen = rng.random(len(rows)) < share
    one, other = (rows.take(np.flatnonzero(mask)) for mask in (chosen, ~chosen))
    assert listed(one) == [row for row, kept in zip(whole, chosen, strict=True) if kept]
    assert listed(other.joined(one)) == whole
    assert listed(one.labelled()) == [row for row in listed(one) if row[2] >= 0]
    first = rows.records[0]
    assert listed(one.of_records([first])) == [r for r in listed(one) if r[0] == first.record]
    ventricular = [row for row in whole if row[2] == 3]
    assert listed(rows.labelled().take(np.array([1, 4]), label=3)) == [
        ventricular[1],
        ventricular[4],
    ]
