"""Strips: their labels and sides, and a network on them from its file to `annotate`."""

import json
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import pytest

import arrhy
from arrhy.methods.shipped import copies_of_shipped_training
from arrhy.models.onnx_graph import open_graph
from arrhy.pipeline.settings import Settings
from arrhy.pipeline.shipping.recipe import load_recipe
from arrhy.pipeline.train.checks import check_databases
from arrhy.synthetic.cohort import simulate_record
from tests.support import running
from tests.support.networks import write_method
from tests.support.records import write_with_rhythms
from tests.support.strips import NETWORK, write_database, write_ptb_xl, write_strip

AF, FLUTTER, SINUS = "164889003", "164890007", "426783006"


def test_ptb_xl_is_split_by_its_own_folds_and_comes_in_millivolts():
    folder = write_ptb_xl(Path("source"), 30)
    sides = {
        side: arrhy.load_strips("ptb-xl", source="source", split=side)
        for side in ("train", "validation", "test")
    }
    folds = {side: {1 + int(r[-8:-3]) % 10 for r in own.record} for side, own in sides.items()}
    assert folds == {"train": set(range(1, 9)), "validation": {9}, "test": {10}}
    test = sides["test"]
    assert (test.classes, test.leads) == (("NORM", "MI", "STTC", "CD", "HYP"), ("II", "V1"))
    assert test.label.tolist() == [[0, 0, 0, 0, 1], [1, 0, 0, 0, 0], [1, 0, 0, 0, 0]]
    signal = arrhy.read(folder / f"{test.record[0]}.hea").signal
    np.testing.assert_allclose(test.strip[0], signal.T, atol=0.005)


def test_a_code_of_another_kind_is_unknown_and_ningbos_flutter_may_be_af():
    strips = {"JS00001": FLUTTER, "JS10646": f"{AF},55827005", "JS10647": FLUTTER, "JS45551": SINUS}
    write_database(Path("source"), "ecg-arrhythmia/1.0.0", strips)
    classes = {"AF": AF, "flutter": FLUTTER, "either": [AF, FLUTTER], "statement": "LVH"}
    found = arrhy.load_strips("ecg-arrhythmia", source="source", split="all", classes=classes)
    assert found.label.tolist() == [[0, 1, 1, -1], [1, 0, 1, -1], [-1, -1, 1, -1], [0, 0, 0, -1]]


def test_a_long_record_is_cut_into_strips_that_its_rhythms_label():
    write_with_rhythms(simulate_record(0, 130), Path("holters"), "a")
    found = arrhy.load_strips(
        "mine", source="holters", split="all", classes={"AF": "AF", "VF": "VF"}
    )
    assert (found.sample // 3600).tolist() == list(range(13))
    assert [np.flatnonzero(own == 1).tolist() for own in found.label.T] == [[4, 5], [10]]


@pytest.mark.parametrize(
    ("strip", "cause"),
    [({"leads": ["II"]}, "lacks the leads V1"), ({"unit": "adu"}, "unit of II, V1 is unknown")],
)
def test_missing_leads_and_unknown_units_are_named(strip, cause):
    write_strip(Path("strips/a"), 0, comments=[f"Dx: {AF}"], **strip)
    with pytest.raises(arrhy.ArrhyError, match=cause):
        arrhy.load_strips("mine", source="strips", classes={"AF": AF}, leads=["II", "V1"])


@pytest.mark.parametrize(
    ("method", "database", "cause"),
    [
        ("context", "ptb-xl", "classes of beats.*strip-resnet"),
        ("sae", "challenge-2021", "classes of beats"),
        ("strip-resnet", "mitdb", "statements or words, and mitdb has arrhy's rhythms"),
    ],
)
def test_what_cannot_go_together_is_refused_by_the_catalogue(method, database, cause):
    with pytest.raises(arrhy.InputError, match=cause):
        check_databases([database], Settings(method=method))


@pytest.mark.slow
def test_that_refusal_asks_nothing_of_the_source(mirror):
    said = running.arrhy("run", "ptb-xl", "--source", mirror.url, status=2)
    assert "strip-resnet" in said.stderr
    assert not mirror.requests


def test_the_challenges_copies_of_training_records_warn_and_never_test():
    seen = [f"JS{name[-5:]}" for name in load_recipe().records["ecg-arrhythmia"].train[:8]]
    names = [*seen, *(f"A{number:04}" for number in range(6))]
    strips = {name: [AF, SINUS][number % 2] for number, name in enumerate(names)}
    write_database(Path("source"), "challenge-2021/1.0.3", strips)
    summary = running.ingest(Settings(source="source", method="vf"), ["challenge-2021"])
    assert {entry.record for entry in copies_of_shipped_training(summary.usable())} == set(seen)
    assert any("8 records" in each and "are copies" in each for each in summary.warnings)
    for seed in range(3):
        given = {"source": "source", "classes": {"AF": AF}, "seed": seed}
        assert not set(seen) & set(
            arrhy.load_strips("challenge-2021", split="test", **given).record
        )


@pytest.mark.slow
def test_a_users_network_is_swept_gated_exported_and_diagnoses(prefect_api):
    folder, method = write_ptb_xl(Path("source"), 450), write_method(NETWORK)
    Path("arrhy.toml").write_text(f'source = "source"\nmethod = "{method}"\nepochs = 6\n')
    swept = running.arrhy_json("sweep", "ptb-xl", "--grid", "learning_rate=0.02,1e-9", "--folds", 2)
    assert swept["trials"][0]["settings"] == {"learning_rate": 0.02}
    (result,) = running.arrhy_json("evaluate", swept["best"], "ptb-xl")["results"]
    assert {int(name[-8:-3]) % 10 for name in result["test_records"]} == {9}
    assert result["diagnoses"]["per_class"]["tall"]["auroc"] > 0.95
    assert "average precision" in Path(result["report"]).read_text()
    assert "macro AUROC" in running.arrhy("models", "show", swept["best"]).stdout

    assert running.arrhy_json("retrain", "ptb-xl", "--set", "learning_rate=0.02")["promoted"]
    paths = [folder / f"records100/00000/0000{number}_lr.hea" for number in (3, 4)]
    champion = ["--model", "champion:tall"]
    tall, normal = running.arrhy_json("annotate", *paths, *champion, "--out", "o")["annotated"]
    assert tall["diagnoses"]["tall"] > normal["diagnoses"]["tall"]
    assert 'id="diagnoses"' in Path(tall["report"]).read_text()
    assert json.dumps(tall["diagnoses"]["tall"]) in Path("o/arrhy-summary.csv").read_text()
    running.arrhy("annotate", *paths, *champion, "--out", "sets", "--format", "parquet")
    rows = pq.read_table("sets/recordings").sort_by("source").to_pylist()
    assert [dict(row["diagnoses"]) for row in rows] == [tall["diagnoses"], normal["diagnoses"]]

    running.arrhy("models", "export", "champion:tall", "--out", "tall.onnx")
    inputs = arrhy.model_inputs(arrhy.read(paths[0]), model="champion:tall")
    (answers,) = open_graph(Path("tall.onnx").read_bytes()).run(None, inputs)
    assert answers[0] == pytest.approx(list(tall["diagnoses"].values()), abs=1e-5)
    with pytest.raises(arrhy.InputError, match="lacks the leads"):
        arrhy.annotate(simulate_record(0, 20).signal, 360, model="champion:tall")
