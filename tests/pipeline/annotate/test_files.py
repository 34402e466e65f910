import shutil
from pathlib import Path

import edfio
import numpy as np
import pandas as pd
import pytest
import wfdb

from arrhy.pipeline.annotate.here import annotate_here
from arrhy.pipeline.annotate.inputs import find_inputs
from arrhy.pipeline.annotate.job import make_job
from arrhy.pipeline.settings import Settings
from arrhy.store.files import Store
from arrhy.synthetic.cohort import simulate_record
from tests.support.running import arrhy, arrhy_json, train

SUFFIXES = (".arrhy", ".beats.csv", ".episodes.csv", ".rhythms.csv", ".html")


def annotate(*paths, out="out", models=(), settings=None):
    settings = settings or Settings()
    return annotate_here(
        make_job(out, models, None, settings),
        find_inputs(list(map(str, paths)), settings.source_endpoint),
    )


@pytest.mark.slow
def test_one_recording_in_every_format_and_place_gives_the_same_beats(source, mirror, s3_server):
    signal = wfdb.rdrecord(str(source / "sim/1.0.0/sim00")).p_signal
    pd.DataFrame(
        {"time": np.arange(len(signal)) / 360, "<b>ECG</b>": signal[:, 0], "ECG 2": signal[:, 1]}
    ).to_csv(source / "a.csv", index=False)
    leads = [
        edfio.EdfSignal(lead, 360, label=name)
        for name, lead in zip(("II", "V1"), signal.T, strict=True)
    ]
    edfio.Edf(leads, patient=edfio.Patient(name="Secret_Name")).write(source / "<i>b.edf")
    bucket = Store(s3_server.new_bucket(), s3_server.endpoint)
    bucket.upload(source / "<i>b.edf", "in/c.edf")
    remote = [f"{mirror.url}/sim/1.0.0/sim00", f"{mirror.url}/a.csv", f"{bucket.url}/in"]
    settings = Settings(source_endpoint=s3_server.endpoint)
    summary = annotate(
        source / "sim/1.0.0/sim00.dat", source / "<i>b.edf", *remote, settings=settings
    )
    assert (len(summary.annotated), summary.failed) == (5, [])
    assert len(list(Path("out").iterdir())) == 5 * len(SUFFIXES) + 1
    beats = [pd.read_csv(f"out/{each.name}.beats.csv") for each in summary.annotated]
    assert list(beats[0]) == ["sample", "time_s", "label", "confidence"]
    for other in beats[1:]:
        assert other["label"].tolist() == beats[0]["label"].tolist()
        assert (other["sample"] - beats[0]["sample"]).abs().median() == 0
    assert b"Secret" not in Path("out/arrhy-summary.csv").read_bytes()
    for path in set(Path("out").iterdir()) - {Path("out/arrhy-summary.csv")}:
        for unwanted in (b"Secret", b"<b>ECG", b"<i>b", b"<script", b"src=", b'href="http'):
            assert unwanted not in path.read_bytes()


def test_inputs_of_one_name_get_distinct_outputs():
    for name in (
        "a/x.csv",
        "a/x.edf",
        "b/X.csv",
        "b/y.csv",
        "b/y.beats.csv",
        "b/README.txt",
        "b/.hidden.csv",
    ):
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).touch()
    assert [item.name for item in find_inputs(["a", "b", "a/x.csv"])] == ["x", "x-edf", "b-X", "y"]


@pytest.mark.slow
def test_a_model_of_another_method_from_the_store(settings, source):
    card = train(settings.but(protocol="paper", epochs=10))
    summary = annotate(source / "sim/1.0.0/sim01", models=[card.id], settings=settings)
    (labelled,) = summary.annotated
    reference = wfdb.rdann(str(source / "sim/1.0.0/sim01"), "atr").symbol
    assert summary.model == card.id
    assert abs(labelled.beats["N"] - reference.count("L")) < 0.15 * len(reference)


@pytest.mark.slow
def test_many_files_run_side_by_side_and_a_bad_one_stops_none(source):
    for copy in range(2):
        shutil.copytree(source / "sim/1.0.0", f"in/{copy}")
    Path("in/bad.csv").write_text("a,b\n" + "1,2\n3,1\n" * 999)
    summary = arrhy_json("annotate", "in", "missing.edf", "--out", "out", "--workers", 2, status=1)
    assert len({each["name"] for each in summary["annotated"]}) == 12
    assert [
        "--fs" in summary["failed"][0]["reason"],
        "no file" in summary["failed"][1]["reason"],
    ] == [True, True]
    assert len(arrhy("annotate", "in/bad.csv", status=2).stderr.splitlines()) == 1


def test_a_cohort_has_one_table_and_a_stopped_run_goes_on(source):
    folder = source / "sim/1.0.0"
    (folder / "RECORDS").unlink()
    (folder / "=1+1.csv").write_text("no table")

    def skipped(**options):
        job = make_job("out", (), None, Settings(), **{"page": False, "skip_done": True} | options)
        summary = annotate_here(job, find_inputs([str(folder)]))
        return [each.name for each in summary.annotated if each.skipped]

    assert skipped() == []
    assert not list(Path("out").glob("*.html"))
    table = pd.read_csv("out/arrhy-summary.csv", index_col="name")
    assert table.loc["'=1+1", "failure"] == "it holds no table of numbers"
    beats = pd.read_csv("out/sim00.beats.csv")
    assert table.loc["sim00", ["beats", "V_beats", "leads", "fs"]].tolist() == [
        len(beats), (beats.label == "V").sum(), "MLII | V1", 360
    ]  # fmt: skip
    Path("out/sim01.beats.csv").unlink()
    (folder / "sim02.dat").touch()
    assert skipped() == ["sim00", "sim03", "sim04", "sim05"]
    pd.testing.assert_frame_equal(
        pd.read_csv("out/arrhy-summary.csv", index_col="name").drop(columns="key"),
        table.drop(columns="key"),
    )
    assert skipped(skip_done=False) == []


@pytest.mark.slow
def test_a_long_table_gives_the_same_outputs_on_one_core_as_on_several(source):
    lead = wfdb.rdrecord(str(source / "sim/1.0.0/sim00")).p_signal[::3, 0]
    samples = np.resize(np.round(200 * lead), 120 * 3 * 1800).astype(int)
    Path("long.csv").write_text("\n".join(["ECG", *map(str, samples.tolist())]))
    for workers in (1, 3):
        arrhy("annotate", "long.csv", "--fs", 120, "--workers", workers, "--out", f"by{workers}")
    for name in ("long.beats.csv", "long.rhythms.csv"):
        assert Path("by3", name).read_text() == Path("by1", name).read_text()
    assert pd.read_csv("by3/long.beats.csv")["time_s"].iloc[-1] > 5395


def write_strip(path, seed):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    lead = simulate_record(seed, 12).signal[:, 0]
    pd.DataFrame({"time": np.arange(len(lead)) / 360, "ECG": lead}).to_csv(path, index=False)


def names_of(*paths):
    summary = annotate_here(make_job("out", (), None, Settings(), page=False), find_inputs(paths))
    assert not summary.failed
    return [each.name for each in summary.annotated], [
        w for e in summary.annotated for w in e.warnings
    ]


def test_another_recordings_outputs_are_never_replaced():
    for seed, folder in enumerate(["n1", "n2"]):
        write_strip(f"{folder}/holter.csv", seed)
    assert names_of("n1") == (["holter"], [])
    first = Path("out/holter.beats.csv").read_text()
    (name,), (warning,) = names_of("n2")
    assert (name in warning, Path("out/holter.beats.csv").read_text()) == (True, first)
    assert names_of("n2") == ([name], [])
    assert names_of("n2", "n1")[0] == [name, "holter"]
    assert sorted(pd.read_csv("out/arrhy-summary.csv")["name"]) == ["holter", name]


def test_a_recording_keeps_its_name_when_it_changes_moves_or_gets_a_namesake():
    write_strip("in/a/holter.csv", 0)
    names_of("in")
    write_strip("in/a/holter.csv", 1)
    assert names_of("in")[0] == ["holter"]
    Path("in").rename("moved")
    write_strip("moved/b/holter.csv", 2)
    assert names_of("moved")[0] == names_of("moved")[0] == ["holter", "b-holter"]
    assert len(list(Path("out").glob("*.arrhy"))) == len(pd.read_csv("out/arrhy-summary.csv")) == 2


def test_a_name_that_is_too_long_for_its_outputs_is_shortened():
    for seed, name in enumerate(["\u00e9" * 125, "\u00e9" * 124 + "x", "short"]):
        write_strip(f"in/{name}.csv", seed)
    names, warnings = names_of("in")
    assert (len(set(names)), len(warnings), names_of("in")[0]) == (3, 2, names)
