import contextlib
from pathlib import Path

import numpy as np
import pytest
import wfdb
from hypothesis import given
from hypothesis import strategies as st

import arrhy
from arrhy.base.errors import RecordError
from arrhy.base.spans import inside
from arrhy.records.formats.wfdb_files import open_wfdb
from arrhy.records.labels.annotations import FOREVER, Annotations, read_annotations
from arrhy.records.leads import choose_leads
from tests.support.records import write_marks


def test_any_stretch_equals_wfdbs_reading_of_the_whole(physionet):
    path = physionet / "mitdb/1.0.0/114"
    whole, recording = wfdb.rdrecord(str(path)).p_signal, open_wfdb(path.with_suffix(".hea"))
    assert choose_leads(recording.leads) == (1, 0)
    np.testing.assert_allclose(
        recording.samples(1001, 5000, [1, 0]), whole[1001:5000, ::-1], atol=1e-6
    )


def test_a_truncated_signal_or_annotation_file_is_refused(source):
    for name, read, opened in [("dat", open_wfdb, "hea"), ("atr", read_annotations, "atr")]:
        path = source / f"sim/1.0.0/sim00.{name}"
        path.write_bytes(path.read_bytes()[:100])
        with pytest.raises(RecordError, match=f"sim00.{name} is truncated"):
            read(path.with_suffix(f".{opened}"))


@given(position=st.integers(0, 110), junk=st.binary(max_size=6))
def test_a_damaged_header_is_read_or_refused_by_name(cohort, tmp_path_factory, position, junk):
    folder = tmp_path_factory.mktemp("header")
    (folder / "sim00.dat").symlink_to(cohort / "sim/1.0.0/sim00.dat")
    text = (cohort / "sim/1.0.0/sim00.hea").read_bytes()
    (folder / "sim00.hea").write_bytes(text[:position] + junk + text[position + 3 :])
    with contextlib.suppress(RecordError):
        recording = open_wfdb(folder / "sim00.hea")
        assert recording.signal.shape == (recording.n_samples, len(recording.leads))


@pytest.mark.parametrize(
    ("encoding", "suffix"), [("utf-8-sig", ".hea"), ("utf-16", ".hea"), ("ascii", ".HEA")]
)
def test_a_header_saved_on_windows(source, encoding, suffix):
    header = source / "sim/1.0.0/sim00.hea"
    clean, text = open_wfdb(header).signal, header.read_text()
    header.unlink()
    header.with_suffix(suffix).write_bytes(text.replace("\n", "\r\n").encode(encoding))
    np.testing.assert_array_equal(open_wfdb(header.with_suffix(suffix)).signal, clean)


def test_spans_follow_their_marks():
    marks = Annotations(
        np.array([10, 20, 30, 40, 50, 60, 70]),
        np.array(list("[]~~++[")),
        np.array([0, 0, -1, 0x10, 0, 0, 0]),
        np.array(["", "", "", "", "(AFIB", "(N", ""]),
    )
    assert marks.fibrillation().tolist() == [[10, 20], [70, FOREVER]]
    assert marks.unreadable().tolist() == [[30, 40]]
    assert marks.rhythm("(AFIB").tolist() == [[50, 60]]
    assert inside(np.array([9, 10, 19, 20, 99]), marks.fibrillation()).tolist() == [0, 1, 1, 0, 1]


@pytest.mark.parametrize(
    ("names", "chosen"),
    [
        (["V5", "V2"], (0, 1)),
        (["II", "V", "PLETH"], (0, 1)),
        (["RESP", "MCL", "II"], (2, 1)),
        (["I", "II", "III", "aVR", "V1", "V2"], (1, 4)),
        (["Resp", "ecg ii (mV)", "SpO2"], (1,)),
        (["ECG", "ECG"], (0, 1)),
        (["EEG Fpz", "EKG"], (1,)),
        (["LeadOff", "ECG_Raw", "ECG_R_Peaks", "ECG_Rate"], (1,)),
        (["Thorax", "ECG thorax"], (1,)),
        (["Fp1", "O2-A1", "chest"], (2,)),
        (["a", "b", "c"], (0, 1)),
    ],
)
def test_leads_are_chosen_by_name(names, chosen):
    assert choose_leads(names) == chosen


def test_a_missing_lead_lists_the_present_ones():
    assert choose_leads(["MLII", "V5"], ["v5"]) == (1,)
    with pytest.raises(RecordError, match="'V1'; it has MLII, V5"):
        choose_leads(["MLII", "V5"], ["V1"])
    with pytest.raises(RecordError, match="no ECG channel among Resp"):
        choose_leads(["Resp"])


def test_comments_at_sample_zero_neither_hang_nor_hide_the_first_rhythm(tmp_path):
    write_marks(tmp_path, "r", [(0, '"', "## made by a script"), (0, '"', "(AFIB"), (50, "N")])
    marks = read_annotations(tmp_path / "r.atr")
    assert (marks.symbol.tolist(), marks.note.tolist()) == (['"', "N"], ["(AFIB", ""])


@pytest.mark.parametrize("name", ["mitdb/1.0.0/207", "cudb/1.0.0/cu01", "afdb/1.0.0/04015"])
def test_annotations_are_read_as_wfdb_reads_them(physionet, name):
    ours, theirs = (
        read_annotations(physionet / f"{name}.atr"),
        wfdb.rdann(str(physionet / name), "atr"),
    )
    assert (ours.sample.tolist(), ours.symbol.tolist()) == (theirs.sample.tolist(), theirs.symbol)
    assert (ours.subtype.tolist(), ours.fs) == (theirs.subtype.tolist(), theirs.fs)


@pytest.mark.parametrize("storage", [8, 16, 24, 32, 61, 80, 160, 212, 310, 311])
@pytest.mark.parametrize("leads", [1, 3])
def test_every_storage_format_is_read_as_wfdb_reads_it(storage, leads):
    data = np.random.default_rng(storage).integers(256, size=7 + 3600, dtype=np.uint8)
    if storage == 311:
        data[10::4] &= 0x3F  # its top two bits are unused
    data.tofile("r.dat")
    frames = 3600 * {8: 6, 80: 6, 24: 2, 32: 1.5, 212: 4, 310: 4.5, 311: 4.5}.get(storage, 3) // 6
    lines = [f"r.dat {storage}+7 {50 + n}({n})/mV 12 0 5 0 0 lead {n}\n" for n in range(leads)]
    Path("r.hea").write_text(f"r {leads} 250 {int(frames) // leads}\n" + "".join(lines))
    recording, expected = open_wfdb(Path("r.hea")), wfdb.rdrecord("r").p_signal
    np.testing.assert_allclose(recording.signal, expected, rtol=1e-6)
    np.testing.assert_allclose(recording.samples(7, 98, [0]), expected[7:98, :1], rtol=1e-6)


@pytest.mark.parametrize("storage", ["508", "516", "524"])
def test_compressed_records(storage):
    digital = np.random.default_rng(0).integers(-100, 100, (500, 2))
    each = {"fmt": [storage] * 2, "adc_gain": [10] * 2, "baseline": [3] * 2}
    wfdb.wrsamp("r", 250, ["mV"] * 2, ["I", "II"], d_signal=digital, **each)
    signal = open_wfdb(Path("r.hea")).samples(100, 400, [1, 0])
    np.testing.assert_allclose(signal, (digital[100:400, ::-1] - 3) / 10, rtol=1e-6)


DIGITAL = np.random.default_rng(0).integers(-900, 900, 1000).astype("<i2")


@pytest.mark.parametrize(
    ("record", "signal", "warns"),
    [
        ("r 1 2.5e2 1000", "r.dat 16 200/mV 16 0 0 0 0 II", False),
        ("r.mat 1 250 1000 05-May-2020 09:49:17", "r.dat 16 200/mV 16 0 0 0 0 II", False),
        ("r 1 250/1000(5) 1000 10:00:00 2006", "r.dat 16 0.2/µV 16 0 0 0 0 II", False),
        ("data/100 1 250.0 0", "data/r.dat 16 2e5(0)/V 16 0 0 0 0 II", False),
        ("r 1", "r.dat 16 0 II", False),
        ("r 1 62.5 250", "r.dat 16x4 200 16 0 0 0 0 II", False),
        ("r 1 250 300", "r.dat 16 200 16 0 0 0 0 II", True),
        ("r 1 250 1010", "r.dat 16 200 16 0 0 0 0 II", True),
    ],
)
def test_headers_as_scripts_write_them(record, signal, warns):
    DIGITAL.tofile("r.dat")
    Path("r.hea").write_text(f"{record}\n{signal}\n")
    recording = open_wfdb(Path("r.hea"))
    assert (recording.fs, recording.leads, bool(recording.warnings)) == (250, ("II",), warns)
    np.testing.assert_allclose(recording.signal[:, 0], DIGITAL / 200, rtol=1e-6)


def test_each_signal_keeps_its_own_rate_and_skew():
    DIGITAL.tofile("r.dat")
    Path("r.hea").write_text(
        "r 2 62.5 200\nr.dat 16 1 16 0 0 0 0 ABP\nr.dat 16x4:2 1 16 0 0 0 0 V\n"
    )
    recording, frames = open_wfdb(Path("r.hea")), DIGITAL.reshape(-1, 5)
    expected = np.append(frames[2:, 1:], np.full(8, np.nan))
    np.testing.assert_array_equal(recording.samples(3, 800, [0])[:, 0], expected[3:])
    np.testing.assert_array_equal(recording.other_rates[0].signal[:, 0], frames[:, 0])


def test_segments_of_a_variable_layout_hold_their_signals_by_name():
    DIGITAL.tofile("r.dat")
    Path("all.hea").write_text("all 2 250 0\n~ 0 1 16 0 0 0 0 II\n~ 0 1 16 0 0 0 0 V\n")
    Path("a.hea").write_text("a 1 250 1000\nr.dat 16 1 16 0 0 0 0 V\n")
    Path("r.hea").write_text("r/3 2 250 1010\nall 0\n~ 10\na 1000\n")
    signal = open_wfdb(Path("r.hea")).signal
    np.testing.assert_array_equal(signal[:, 1], np.append(np.full(10, np.nan), DIGITAL))
    assert np.isnan(signal[:, 0]).all()
    Path("r.hea").write_text("r/3 2 250 1010\nall 0\n")
    with pytest.raises(RecordError, match="promises 3 segments but lists 1"):
        open_wfdb(Path("r.hea"))


def test_a_header_with_thousands_of_channels_is_refused():
    Path("a.hea").write_text("a 5000 250 10\n" + "a.dat 16\n" * 5000)
    with pytest.raises(arrhy.InputError, match="5,000 channels, and the limit is 1,024"):
        arrhy.read("a.hea")
