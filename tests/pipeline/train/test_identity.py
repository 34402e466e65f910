"""No patient is on both sides, or else everything says so."""

import json
from pathlib import Path

import pytest

from arrhy.base.digests import sha256_of
from arrhy.methods.loading.saved import find_model
from arrhy.pipeline.ingest.plan import plan_ingest
from arrhy.pipeline.retrain.round import begin_round
from arrhy.pipeline.tables import store_of
from arrhy.store.tables import records_table
from arrhy.synthetic.cohort import simulate_record, write_record
from tests.support.running import evaluate, ingest, train

NAMES = [f"data_{patient}_{day}" for patient in range(6) for day in range(3)]


def write_anonymous(names, folder="records", duration_s=30):
    for seed, name in enumerate(names):
        path = Path(folder, name)
        write_record(simulate_record(seed, duration_s, 100), path.parent, path.name)
        header = path.with_suffix(".hea")
        header.write_text(header.read_text().split("# patient")[0])


def people(entries):
    return {entry.record.split("_")[1] for entry in entries}


@pytest.fixture
def settings(settings):
    return settings.but(source="records", method="ar-qdf")


@pytest.mark.parametrize("told", ["catalogue", "pattern", "table"])
@pytest.mark.slow
def test_a_patients_records_stay_on_one_side(settings, told):
    write_anonymous(NAMES)
    Path("who.csv").write_text("record,patient\n" + "".join(f"{n},{n[5]}\n" for n in NAMES))
    settings = settings.but(patients={"pattern": r"_(\d+)_", "table": "who.csv"}.get(told))
    card = train(settings, ["cpsc2021" if told == "catalogue" else "mine"])
    result = evaluate(card, settings)
    assert not people(card.train) & people(card.test)
    assert ("30% of patients" in result.split, result.seen_in_training) == (True, [])
    assert not any("assumed" in warning for warning in result.warnings)


@pytest.mark.slow
def test_assumed_patients_are_said_to_be_and_can_be_corrected_without_computing_again(settings):
    write_anonymous(NAMES)
    card = train(settings, ["mine"])
    result = evaluate(card, settings)
    assert "30% of patients" not in result.split
    for texts in (
        ingest(settings, ["mine"]).warnings,
        result.warnings,
        [Path(result.report).read_text()],
    ):
        assert any("assumed to be a different person" in text for text in texts)

    told = settings.but(patients=r"_(\d+)_")
    assert {job.outputs for job in plan_ingest(["mine"], told).jobs} == {()}
    ingest(told, ["mine"])
    later = ingest(settings, ["mine"])
    assert (later.processed, later.warnings) == (0, [])
    tested = [entry for entry in later.entries if entry.id in {e.id for e in card.test}]
    again = evaluate(card, settings, tested)
    assert again.seen_in_training == [
        str(e.id) for e in sorted(tested, key=lambda e: e.id) if people([e]) <= people(card.train)
    ]
    assert any("was trained on the patients" in warning for warning in again.warnings)


def test_a_gate_drawn_on_wrong_patients_is_not_trained_on(settings):
    write_anonymous(NAMES)
    Path(settings.store, "registry/ar-qdf").mkdir(parents=True)
    for gate, is_redrawn in ((NAMES[:6:3], False), (NAMES[::3], True)):
        content = {"format": 1, "records": [["cpsc2021", name] for name in gate]}
        Path(settings.store, "registry/ar-qdf/gate.json").write_text(json.dumps(content))
        round_ = begin_round(ingest(settings, ["cpsc2021"]).usable(), "ar-qdf", settings)
        assert not people(round_.gate.held_out) & people(round_.side)
        assert len(people(round_.side)) == 3
        assert (set(gate) <= {entry.record for entry in round_.gate.held_out}) != is_redrawn


def test_excerpts_of_training_and_test_records_are_known_under_other_names(settings):
    write_anonymous(["sel100", "sel114", "sel803", "sele0104", "sele0106"])
    settings = settings.but(method="context")
    entries = ingest(settings, ["qtdb"]).usable()
    result = evaluate(find_model(store_of(settings), "shipped").card, settings, entries)
    assert result.seen_in_training == ["qtdb/sel114", "qtdb/sel803"]
    round_ = begin_round(entries, "context", settings)
    assert "sel100" not in {entry.record for entry in round_.gate.held_out + round_.side}


@pytest.mark.slow
def test_a_databases_own_tables_give_its_patients(settings, source, mirror):
    shdb, ptb = source / "shdb-af/1.0.1", source / "ptb-xl/1.0.3"
    write_anonymous(["001", "002", "003"], shdb)
    (shdb / "RECORDS.txt").write_text("001\n002\n003\n")
    (shdb / "AdditionalData.csv").write_text("Subject_ID,Data_ID,Sex\n20,1,F\n20,2,F\n21,3,M\n")
    names = [f"records{r}/0000{n}_{k}r" for r, k in ((100, "l"), (500, "h")) for n in (1, 2, 3)]
    write_anonymous(names, ptb)
    (ptb / "RECORDS").write_text("\n".join(names[:3]) + "\n".join(names[3:]))
    files = [f"{name}.{suffix}" for name in names for suffix in ("hea", "dat")]
    (ptb / "SHA256SUMS.txt").write_text("".join(f"{sha256_of(ptb / f)} {f}\n" for f in files))
    rows = [
        f"{patient}.0,\"{{'SR': 0.0}}\",{names[n]},{names[n + 3]}\n"
        for n, patient in enumerate((7, 7, 8))
    ]
    (ptb / "ptbxl_database.csv").write_text(
        "patient_id,scp_codes,filename_lr,filename_hr\n" + "".join(rows)
    )
    summary = ingest(settings.but(source=mirror.url, method="af"), ["shdb-af", "ptb-xl"])
    assert (summary.failed, len(summary.warnings)) == ([], 1)
    for database, expected in (("shdb-af", [20, 20, 21]), ("ptb-xl", [7, 7, 8] * 2)):
        entries = sorted(records_table(store_of(settings)).entries(database).items())
        assert [e.patient for _, e in entries] == [f"{database}/patient {n}" for n in expected]


@pytest.mark.parametrize(
    ("given", "message"),
    [("x(\\d)", "finds no patient"), ("none.csv", "no file"), ("(", "neither")],
)
def test_patients_that_cannot_be_used_are_refused(settings, given, message):
    write_anonymous(NAMES[:1])
    with pytest.raises(ValueError, match=message):
        ingest(settings.but(patients=given), ["mine"])
