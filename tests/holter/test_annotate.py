import itertools
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import wfdb
from hypothesis import given
from hypothesis import strategies as st

import arrhy
from arrhy.base.spans import NO_SPANS, inside, overlap
from arrhy.features.atrial import IRREGULARITY_COLUMNS
from arrhy.holter.findings.files import tables_of
from arrhy.holter.findings.summary import ectopy, periods
from arrhy.holter.findings.tables import Findings, beat_table, episode_table, rhythm_table
from arrhy.holter.rhythm.ventricular import ventricular_spans, with_waves_of_tachycardia
from arrhy.methods.catalogue import find_method
from arrhy.methods.loading.roles import role_of_method
from arrhy.methods.loading.saved import find_model
from arrhy.records.databases import DS2
from arrhy.records.labels.annotations import read_annotations
from arrhy.records.labels.beat_runs import pauses, tachycardias
from arrhy.records.labels.symbols import ClassMap
from arrhy.records.labels.windows import VENTRICULAR
from arrhy.records.recording import Recording
from arrhy.signal.matching import match_beats
from arrhy.store.files import Store
from arrhy.synthetic.cohort import simulate_record

RECORD = simulate_record(4, 120, 250)


def annotate(signal, fs=250, names=("II", "V1"), **options):
    signal = signal.reshape(len(signal), -1)
    recording = Recording(
        "x", fs, names[: signal.shape[1]], len(signal), lambda a, b, leads: signal[a:b, list(leads)]
    )
    return arrhy.annotate(recording, **options)


@pytest.mark.parametrize(("fs", "leads"), [(100, 1), (250, 2), (1000, 1)])
def test_early_beats_are_told_apart_on_one_lead_or_two_at_any_rate(fs, leads):
    record = simulate_record(4, 120, fs)
    findings = annotate(record.signal[:, :leads], fs)
    truth = record.symbols[match_beats(record.peaks, findings.beats.sample, fs)]
    assert len(truth) == len(record.peaks)
    for symbol, label in ("NN", "AS", "VV"):
        assert np.mean(findings.beats.label[truth == symbol] == label) > 0.85
    assert len(findings.episodes) == 0


@pytest.mark.parametrize(
    "change", [lambda x: -x, lambda x: x * [1, -1], lambda x: 200 * x + 1024], ids=range(3)
)
def test_polarity_and_units_change_no_label(change):
    clean, changed = annotate(RECORD.signal).beats, annotate(change(RECORD.signal)).beats
    assert changed[["sample", "label"]].tolist() == clean[["sample", "label"]].tolist()


@pytest.mark.parametrize("fill", ["gap", "flat", "rail", "noise", "hum"])
def test_a_stretch_without_a_heart_is_unreadable_and_no_pause(fill):
    signal, rng = RECORD.signal.copy(), np.random.default_rng(0)
    hum = np.sin(2 * np.pi * 50.1 * np.arange(5000) / 250)[:, None] + rng.normal(0, 0.01, (5000, 2))
    signal[10_000:15_000] = {
        "gap": np.nan,
        "flat": 0,
        "rail": 5,
        "noise": rng.normal(size=(5000, 2)),
        "hum": hum,
    }[fill]
    findings = annotate(signal)
    assert findings.episodes.kind.tolist() == ["unreadable"]
    np.testing.assert_allclose(findings.spans("unreadable"), [[10_000, 15_000]], atol=500)
    assert not inside(findings.beats.sample, findings.spans("unreadable")).any()


def test_a_beat_every_two_seconds_is_readable_and_no_pause():
    beat = simulate_record(4, 10, 250, noise_mv=0, rr_s=2.4).signal[:500]
    findings = annotate(
        np.tile(beat, (30, 1)) + np.random.default_rng(0).normal(0, 0.002, (15_000, 2))
    )
    assert (len(findings.beats), len(findings.episodes)) == (30, 0)


def test_a_one_lead_detector_that_loses_its_lead_reports_no_pause():
    signal = RECORD.signal.copy()
    signal[10_000:12_500, 0] = np.nan
    assert "pause" not in annotate(signal, detector="teager").episodes.kind


def test_a_heart_that_stops_is_a_pause():
    signal = simulate_record(4, 120, 250, noise_mv=0).signal
    first, last = RECORD.peaks[[60, 66]]
    signal[first + 130 : last - 70] = 0
    findings = annotate(signal + np.random.default_rng(0).normal(0, 0.01, signal.shape))
    assert findings.episodes.kind.tolist() == ["pause"]
    np.testing.assert_allclose(findings.spans("pause"), [[first, last]], atol=5)


@pytest.mark.parametrize(
    ("signal", "fs", "message"),
    [
        (RECORD.signal[:1249], 250, "too short: 4.9 s"),
        (np.zeros(5000), 250, "flat"),
        (np.full(5000, np.nan), 250, "flat or missing"),
        (RECORD.signal, 60, "impossible heart rate"),
        (RECORD.signal, 2500, "only human rates"),
        (np.random.default_rng(0).normal(size=9000), 250, "no heartbeats"),
    ],
    ids=range(6),
)
def test_what_cannot_be_labelled_is_named(signal, fs, message):
    with pytest.raises(arrhy.InputError, match=message):
        annotate(signal, fs)


def test_a_lead_that_was_named_is_not_asked_for_again():
    with pytest.raises(arrhy.InputError, match=r"signal of column 1 at 250 Hz$"):
        arrhy.annotate(np.random.default_rng(0).normal(size=9000), 250, leads="column 1")


def test_runs_and_pauses_follow_their_definitions():
    sample = np.cumsum([100, 50, 50, 50, 100, 70, 70, 70, 100, 50, 50, 201, 200, 300])
    label = np.array(list("NVVVNVVVNVVNNN"))
    assert tachycardias(sample, label, "V", 100, NO_SPANS).tolist() == [[150, 250]]
    speeding = np.cumsum([100] * 20 + [30] * 10)
    assert tachycardias(speeding, np.full(30, "V"), "V", 100, NO_SPANS).tolist() == [[2000, 2300]]
    assert pauses(sample, 100, np.array([[1300, 1310]])).tolist() == [[760, 961]]
    episodes = episode_table({"unreadable": np.array([[1200, 1400]])}, 100)
    findings = Findings(
        beat_table(sample, label, np.ones(14), 100), episodes, episodes, 100, (), ""
    )
    assert (ectopy(findings, "V").couplets, ectopy(findings, "V").runs) == (1, 2)
    (whole,) = periods(findings, np.array([0, 16]))
    assert (whole.readable_s, whole.mean_bpm) == (14, pytest.approx(60 * 12 / 10.61))


@given(
    steps=st.lists(st.integers(1, 10**6), min_size=1, max_size=30), fs=st.sampled_from([128, 256.5])
)
def test_wfdb_reads_the_annotations_that_we_write(tmp_path_factory, steps, fs):
    sample, folder = 1000 + np.cumsum(steps), tmp_path_factory.mktemp("written")
    labels = np.array(list(itertools.islice(itertools.cycle("NSVFQ"), len(sample))))
    spans = {"VF": [[0, 90]], "unreadable": [[90, 200]], "VT": [[300, 400]]}
    spans |= {"AF": [[200, 300], [400, 900]], "sinus": [[900, sample[-1] + 1]]}
    spans = {kind: np.array(each) for kind, each in spans.items()}
    beats = beat_table(sample, labels, np.ones(len(sample)), fs)
    findings = Findings(beats, episode_table(spans, fs)[:-1], rhythm_table(spans, fs), fs, (), "")
    (folder / "x.arrhy").write_bytes(tables_of(findings)[".arrhy"])
    assert wfdb.rdann(str(folder / "x"), "arrhy").fs == fs
    read = read_annotations(folder / "x.arrhy")
    assert (read.beats().sample.tolist(), read.beats().symbol.tolist()) == (
        sample.tolist(),
        labels.tolist(),
    )
    assert (read.fibrillation().tolist(), read.unreadable().tolist()) == (
        spans["VF"].tolist(),
        spans["unreadable"].tolist(),
    )
    assert read.rhythm("(AFIB").tolist() == [[200, 300], [400, 900]]


@pytest.mark.parametrize("method", ["context", "vf", "af", "waves"])
def test_no_shipped_model_was_trained_on_ds2(method):
    card = find_model(Store("unused"), f"shipped:{method}").card
    assert card.train
    assert not {entry.record for entry in card.train if entry.database in ("mitdb", "pwave")} & set(
        DS2
    )


def test_the_shipped_files_are_small():
    assert (
        sum(path.stat().st_size for path in Path(arrhy.__file__).parent.glob("shipped/**/*")) < 5e6
    )


@pytest.mark.parametrize(
    ("record", "kind", "share"), [("cudb/1.0.0/cu01", "VF", 0.9), ("mitdb/1.0.0/203", "AF", 0.8)]
)
def test_real_episodes_are_found_and_hold_no_misleading_beats(physionet, record, kind, share):
    recording, reference = (
        arrhy.read(physionet / record),
        read_annotations(physionet / f"{record}.atr"),
    )
    truth = (reference.fibrillation() if kind == "VF" else reference.rhythm("(AFIB")).clip(
        max=recording.n_samples
    )
    findings = arrhy.annotate(recording)
    assert overlap(truth, findings.spans(kind)).sum() > share * np.diff(truth).sum()
    within = findings.beats.label[inside(findings.beats.sample, findings.spans(kind))]
    assert not set(within) & (set("NSVFQ") if kind == "VF" else {"S"})


@pytest.mark.parametrize(
    ("fs", "onset_s"),
    [(fs, 60) for fs in (100, 333.3, 2048, 11_025, 16_000, 20_000)]
    + [(fs, 1760) for fs in (127.7, 256.5, 257, 511, 999)],
)
@pytest.mark.parametrize("method", ["vf", "af"])
def test_windows_are_cut_at_their_own_time_at_any_rate(method, fs, onset_s):
    """A burst of fast beats from `onset_s` on shows first in the window that starts there."""
    time_s = np.arange(round((onset_s + 30) * fs)) / fs
    beats_s = np.append(np.arange(0.4, onset_s, 1), np.arange(onset_s + 0.2, onset_s + 30, 0.4))
    signal = np.sin(30 * time_s) * np.where(time_s < onset_s, 1, 10)
    extract = find_method(method).feature_extractor(signal[:, None].astype(np.float32), fs)
    features = extract(np.round(beats_s * fs).astype(int))
    if method == "vf":
        strength = np.exp(features["log_size"][:, 0].astype(float))
        changed = strength > 0.8 * strength.max()
    else:
        rr = features["irregularity"][:, IRREGULARITY_COLUMNS.index("local_rr")]
        changed = rr < rr.min() + 0.1
    assert changed.tolist() == [2 * n >= onset_s for n in range(onset_s // 2 + 15)]


@pytest.mark.parametrize("fs", [257, 16_000])
def test_fibrillation_is_reported_at_its_own_time(fs):
    signal = simulate_record(4, 100, fs).signal[:, 0].copy()
    time_s = np.arange(20 * fs) / fs
    signal[60 * fs : 80 * fs] = (
        np.sin(30 * time_s + 3 * np.sin(2 * time_s)) * (1 + np.sin(time_s) / 3) / 2
    )
    np.testing.assert_allclose(annotate(signal, fs).spans("VF") / fs, [[60, 80]], atol=2)


def test_a_rhythm_method_does_the_job_of_its_classes_whatever_its_name():
    renamed = replace(find_method("af"), name="af-two")
    assert role_of_method(renamed) == "af"
    flutter = replace(
        renamed,
        targets=replace(
            renamed.targets, class_map=ClassMap("flutter", "", {"other": "", "AFL": ""})
        ),
    )
    with pytest.raises(arrhy.InputError, match="no use for"):
        role_of_method(flutter)


def test_noise_prolongs_only_a_sustained_episode_and_only_for_a_while():
    def found_s(seconds, still=slice(0)):
        probabilities, sizes = np.tile(np.float32([0, 0, 0, 1]), (900, 1)), np.ones((900, 2))
        probabilities[5 : 5 + seconds // 2] = 0, 1, 0, 0
        rejected, sizes[still] = probabilities[:, 3] > 0, 0.1
        spans = ventricular_spans(
            probabilities, rejected, sizes, np.empty(0, int), np.empty(0, bool), 100, 180_000
        )
        return (spans.fibrillation / 100).tolist()

    assert found_s(6) == [[10, 16]]
    assert found_s(20) == [[10, 270]]
    assert found_s(20, still=slice(30, 32)) == [[10, 270]]
    assert found_s(20, still=slice(30, 33)) == [[10, 60]]
    assert found_s(20, still=slice(15, None)) == [[10, 30]]


@pytest.mark.parametrize(("output", "beats"), [("VT", 60), ("VF", 30), ("other", 30)])
def test_the_waves_of_smooth_vt_are_its_beats(output, beats):
    """At 180 a minute, of which the detector found an uneven half."""
    signal = np.sin(2 * np.pi * 3 * np.arange(2000) / 100, dtype=np.float32)[:, None]
    detections = np.cumsum(np.resize([33, 99], 30))
    probabilities = np.tile(np.array(VENTRICULAR.classes) == output, (10, 1)).astype(np.float32)
    peaks, _ = with_waves_of_tachycardia(detections, probabilities, signal, 100)
    assert len(peaks) == pytest.approx(beats, abs=2)


@pytest.mark.parametrize("rate", [150, 215])
def test_even_beats_that_the_model_takes_for_vt_are_vt_above_200_a_minute_too(rate):
    probabilities = np.tile(np.float32([0.02, 0.15, 0.82, 0.01]), (15, 1))
    peaks = np.arange(10, 3000, round(6000 / rate))
    spans = ventricular_spans(
        probabilities, np.zeros(15, bool), np.ones((15, 1)), peaks, peaks < 0, 100, 3000
    )
    assert np.diff(spans.tachycardia).sum() > 2900
    assert not len(spans.fibrillation)


def test_signal_that_is_lost_during_sustained_vt_may_be_more_of_it():
    probabilities = np.repeat(np.eye(4, dtype=np.float32)[[0, 3, 0, 2, 3, 0]], 20, axis=0)
    rejected, peaks = probabilities[:, 3] > 0, np.arange(12_000, 16_000, 45)
    spans = ventricular_spans(
        probabilities, rejected, np.ones((120, 2)), peaks, peaks < 0, 100, 24_000
    )
    assert (spans.noise / 100).round().tolist() == [[40, 80], [160, 200]]
    assert (spans.possible / 100).round().tolist() == [[118, 200]]
