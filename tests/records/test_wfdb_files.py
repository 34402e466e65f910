import contextlib

import numpy as np
import pytest
import wfdb
from hypothesis import given
from hypothesis import strategies as st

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
