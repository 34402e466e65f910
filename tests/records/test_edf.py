import contextlib
from datetime import datetime
from pathlib import Path

import edfio
import numpy as np
import pytest
import wfdb
from hypothesis import given
from hypothesis import strategies as st

import arrhy
from arrhy.synthetic.cohort import simulate_record, write_record

SIGNAL = simulate_record(0, 10, 250).signal.astype(float)


def edf_bytes(kind=edfio.Edf, channel=edfio.EdfSignal):
    signals = [
        channel(np.zeros(250), 25, label="Resp"),
        channel(1000 * SIGNAL[:, 0], 250, label="ECG II", physical_dimension="uV"),
        channel(SIGNAL[:, 1], 250, label="ECG V1", physical_dimension="mV"),
    ]
    patient = edfio.Patient(name="Secret_Name")
    return kind(
        signals, patient=patient, annotations=[edfio.EdfAnnotation(1, None, "note")]
    ).to_bytes()


def read(data, name="x.EDF"):
    Path(name).write_bytes(data)
    return arrhy.read(name)


@pytest.mark.parametrize("kinds", [(edfio.Edf, edfio.EdfSignal), (edfio.Bdf, edfio.BdfSignal)])
def test_the_ecg_channels_come_in_millivolts_and_without_the_patient(kinds):
    recording = read(edf_bytes(*kinds))
    assert (recording.fs, recording.leads) == (250, ("ECG II", "ECG V1"))
    np.testing.assert_allclose(recording.signal, SIGNAL, atol=1e-4)
    np.testing.assert_allclose(recording.samples(333, 777, [1]), SIGNAL[333:777, 1:], atol=1e-4)
    assert "Secret" not in repr(recording) + repr(recording.comments)


def test_a_discontinuous_file_keeps_its_gap():
    data = edf_bytes().replace(b"EDF+C", b"EDF+D").replace(b"+9\x14\x14\0\0", b"+12\x14\x14\0")
    expected = np.vstack([SIGNAL[:2250], np.full((750, 2), np.nan), SIGNAL[2250:]])
    np.testing.assert_allclose(read(data).signal, expected, atol=1e-4)


@pytest.mark.parametrize(
    ("count", "cut", "seconds", "warning"),
    [
        (b"10", 0, 10, None),
        (b"-1", 0, 10, None),
        (b"", 0, 10, None),
        (b"-1", 10, 9, "cut short"),
        (b"10", 10, 9, "truncated"),
        (b"0", 0, 10, "promises 0"),
        (b"3", 0, 10, "promises 3"),
    ],
)
def test_a_stale_count_or_a_cut_record_gives_what_is_there(count, cut, seconds, warning):
    data = edf_bytes()
    recording = read(data[:236] + count.ljust(8) + data[244 : len(data) - cut])
    np.testing.assert_allclose(recording.signal, SIGNAL[: 250 * seconds], atol=1e-4)
    assert [warning in each for each in recording.warnings] == [True] * bool(warning)


@pytest.mark.parametrize("junk", [b"", b"n/a", b"0"])
def test_a_channel_without_a_range_keeps_its_shape(junk):
    data, lows = edf_bytes(), 256 + 4 * (16 + 80 + 8)
    recording = read(data[:lows] + junk.ljust(8) * 8 + data[lows + 64 :])
    assert np.corrcoef(recording.signal[:, 0], SIGNAL[:, 0])[0, 1] > 0.9999


@given(position=st.integers(0, 1280), junk=st.text("0123456789-.e x", min_size=1, max_size=8))
def test_a_damaged_header_is_read_or_refused_by_name(tmp_path_factory, position, junk):
    data = edf_bytes()
    with contextlib.suppress(arrhy.InputError):
        damaged = data[:position] + junk.encode() + data[position + len(junk) :]
        assert (
            read(damaged, tmp_path_factory.mktemp("edf") / "x.edf").samples(0, 5, [0]).shape[1] == 1
        )


def test_a_multi_segment_wfdb_record_is_one_recording():
    for seed in range(2):
        write_record(simulate_record(seed, 10, 250), Path(), f"part{seed}")
    Path("whole.hea").write_text("whole/2 2 250 5000\npart0 2500\npart1 2500\n")
    expected = np.vstack([wfdb.rdrecord(f"part{seed}").p_signal for seed in range(2)])
    np.testing.assert_allclose(
        arrhy.read("whole").samples(2000, 3000, [1, 0]), expected[2000:3000, ::-1], atol=1e-6
    )
    Path("gap.hea").write_text("gap/3 2 250 5100\npart0 2500\n~ 100\npart1 2500\n")
    with_gap = np.insert(expected, [2500] * 100, np.nan, axis=0)
    np.testing.assert_allclose(arrhy.read("gap").signal, with_gap, atol=1e-6)


@pytest.mark.parametrize(
    ("field", "start"),
    [
        (b"02.01.8509.30.00", datetime(1985, 1, 2, 9, 30)),
        (b"01.01.8509.30.00", datetime(1, 1, 1, 9, 30)),
        (b"01.01.8500.00.00", None),
    ],
)
def test_a_hidden_date_is_no_date(field, start):
    data = edf_bytes()
    assert read(data[:168] + field + data[184:]).start == start
