"""Text files as devices and laboratory programs export them, rebuilt around a simulated signal."""

from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import arrhy
from arrhy.records.formats.text_tables.preamble import stated_rate
from arrhy.synthetic.cohort import simulate_record

FS = 250
ECG = simulate_record(0, 12, FS).signal[:, 0].astype(float).round(3)
START = datetime(2024, 1, 31, 23, 59, 55)


def rows(row, values=ECG):
    return "".join(
        row.format(
            i=i, t=i / FS, minutes=i / FS / 60, x=x, uv=1000 * x + 0.05, other=np.sin(i / 40)
        )
        + "\n"
        for i, x in enumerate(values.tolist())
    )


def read(text, **options):
    Path("export.txt").write_text(text, "utf-8")
    return arrhy.read("export.txt", **options)


def assert_holds_the_ecg(recording, name, expected=ECG):
    assert recording.fs == pytest.approx(FS, rel=2e-3)
    np.testing.assert_allclose(
        recording.signal[:, recording.leads.index(name)], expected, atol=1e-4
    )
    assert "Secret" not in repr((recording, recording.warnings, recording.comments))


BLOCK = "Interval=\t0.004 s\nStart=\t4.38e+004\t01/01/2020 10:00\n"
BLOCK += "Title=\tPulse\tECG\nRange=\t5.0 mV\t2.0 mV\n"
BLOCK += rows("{t:g}\t{other:.3f}\t{x}")
EXPORTS = {
    "keys and values": (
        "Name,Secret\nBorn,1990\nSample Rate,250 hertz\n\nLead,Lead I\nUnit,µV\n\n"
        + rows("{uv:.2f}"),
        "Lead I",
    ),
    "decimal commas": (
        "Nom,Secret\nFréquence,250 Hertz\nUnité,µV\n\n" + rows("{uv:.2f}").replace(".", ","),
        "column 1",
    ),
    "a name alone": ("Secret Person\n250 Hz\n" + rows("{x}"), "column 1"),
    "a name over two columns": ("fs,250\nName,Secret\n" + rows("{other:.3f},{x}"), "column 2"),
    "comments": ("# Sampling Rate (Hz):= 250.00\n# Labels:= ECG\n" + rows("{x}"), "ECG"),
    "JSON": (
        '# {"a": {"sensor": ["ECG"], "column": ["nSeq", "I1", "A2"], '
        '"sampling rate": 250, "label": ["A2"]}}\n# End\n' + rows("{i}\t0\t{x}\t"),
        "ECG A2",
    ),
    "channels and counts": (
        "x.acq\n4 msec/sample\n2 channels\nECG\nmV\nPPG\nVolts\n"
        "min\tCH1\tCH2\t\n\t3000\t3000\t\n" + rows("{minutes:.6g}\t{x}\t{other:.3f}\t"),
        "ECG",
    ),
    "titles and ranges": (BLOCK, "ECG"),
    "units of motion": (
        "Stamp\tAccel_X\tAccel_Y\tECG_LL\nms\tm/(s^2)\tm/(s^2)\tmV\n"
        + rows("{t:.3f}e3\t{other:.3f}\t1\t{x}"),
        "ECG_LL",
    ),
}


@pytest.mark.parametrize("kind", EXPORTS)
@pytest.mark.parametrize("options", [{}, {"fs": FS}])
def test_an_export_gives_its_signal_and_nothing_of_its_patient(kind, options):
    text, name = EXPORTS[kind]
    assert_holds_the_ecg(read(text, **options), name)


@pytest.mark.parametrize(
    ("line", "hz"),
    [
        ("Messrate,512,422 Hertz", 512.422),
        ('Frecuencia de muestreo,"511,5 hercios"', 511.5),
        ("Частота;500 Гц", 500),
        ("采样率,512赫兹", 512),
        ("サンプルレート,５１２ヘルツ", 512),
        ("Abtastrate: 1.000 Hz", 1000),
        ("Rate = 1,000 samples/s", 1000),
        ("Sampling frequency [kHz]: 0.5", 500),
        ("fs=360; gain=200", 360),
        ("Intervalle d'échantillonnage : 2,5 ms", 400),
        ("Delta_X\t0.001", 1000),
        ("Sample rate: 50 Hz", 50),
        ("Notch filter: 50 Hz", None),
        ("Bandwidth 0.05-150 Hz", None),
        ("Netz: 60 Hz", None),
        ("QT interval: 400 ms", None),
        ("Heart rate: 72", None),
        ("Samples: 15000", None),
    ],
)
def test_a_stated_rate_in_any_spelling(line, hz):
    assert stated_rate([line]) == (hz and pytest.approx(hz))


@given(st.lists(st.text("0123456789.,:=e Hzms/fs'{}٣", max_size=30), max_size=3))
def test_any_preamble_gives_a_usable_rate_or_none(lines):
    assert 50 <= (stated_rate(lines) or 50) <= 20_000


def test_the_users_rate_wins_over_a_stated_one_with_a_warning():
    recording = read("250 Hz\n" + rows("{x}"), fs=500)
    assert (recording.fs, "states a rate of 250" in recording.warnings[0]) == (500, True)


@pytest.mark.parametrize("stated", ["", "Rate: 250 Hz\n"])
@pytest.mark.parametrize("lost", [0, 730])
def test_one_time_a_packet_keeps_the_rate_and_the_gaps(stated, lost):
    kept = np.r_[: 73 * 20, 73 * 20 + lost : len(ECG)]
    lines = (f"{1_577_872_800_000 + i // 73 * 73 * 4},{ECG[i]}\n" for i in kept)
    expected = np.where(np.isin(np.arange(len(ECG)), kept), ECG, np.nan)
    assert_holds_the_ecg(read(stated + "timestamp,ecg\n" + "".join(lines)), "ecg", expected)


def test_a_stated_rate_beats_a_jittery_clock():
    rng = np.random.default_rng(0)
    ends = np.cumsum(rng.integers(20, 140, 100))
    arrival = (ends / FS + rng.uniform(0, 0.06, 100))[np.searchsorted(ends, np.arange(len(ECG)))]
    lines = (
        f"{x},{1.5e9 + t + 2e-5 * (i % 9):.6f}\n"
        for i, (x, t) in enumerate(zip(ECG, arrival, strict=True))
    )
    recording = read("%Sample Rate = 250 Hz\nEXG 0,Timestamp\n" + "".join(lines))
    assert recording.fs == FS
    assert_holds_the_ecg(recording, "EXG 0")


def test_repeated_blocks_are_parted_by_a_gap_and_a_warning():
    recording = read(BLOCK + BLOCK)
    assert_holds_the_ecg(recording, "ECG", np.r_[ECG, np.full(FS, np.nan), ECG])
    assert "2 blocks" in recording.warnings[0]
    with pytest.raises(arrhy.InputError, match="differ in sampling rate"):
        read(BLOCK + BLOCK.replace("=\t0.004", "=\t0.002"))


@pytest.mark.parametrize("date", ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%d-%b-%Y"])
def test_the_date_in_a_timestamp_counts(date):
    times = (START + timedelta(seconds=i / FS, hours=25 * (i >= 2000)) for i in range(len(ECG)))
    lines = (f"{t:{date} %H:%M:%S.%f},{x}\n" for t, x in zip(times, ECG, strict=True))
    recording = read("time,ECG\n" + "".join(lines))
    assert (recording.fs, recording.duration_s) == (FS, 25 * 3600 + 12)


def test_options_override_each_guess():
    counts = "".join(f"{n * 37 % 90 + 10},{n * 3 % 7 + 1}\n" for n in range(900))
    assert len(read(counts, fs=FS).leads) == 2
    assert read(counts, fs=FS, decimal=",").signal[1, 0] == pytest.approx(47.4)
    assert_holds_the_ecg(
        read("1,2\n3,4\nt~ECG\n" + rows("{t}~{x}"), delimiter="~", skip_rows=2), "ECG"
    )
    clocks = "time,uhr,ECG\n" + rows("{i}e-3,{t},{x}")
    assert read(clocks).fs == 1000
    for column in ("uhr", "2"):
        assert_holds_the_ecg(read(clocks, time_column=column), "ECG")
    assert_holds_the_ecg(read(clocks, time_column="none", fs=FS), "ECG")
    with pytest.raises(arrhy.InputError, match="it has time, uhr, ECG"):
        read(clocks, time_column="zeit")


@pytest.mark.parametrize(
    ("stamp", "start"),
    [
        ("2024-03-01T22:15:{:06.3f}+02:00", "2024-03-01 22:15:10"),
        ("01/03/2024 10:15:{:06.3f} PM", "0001-01-01 22:15:10"),
        ("00:00:{:06.3f}", "None"),
    ],
)
def test_a_column_of_timestamps_gives_the_start(stamp, start):
    rows = "".join(f"{stamp.format(10 + n / 250)},{n * n % 7}\n" for n in range(2000))
    Path("x.csv").write_text(f"Born 1950-01-02 03:04:05\ntime,ECG\n{rows}")
    assert str(arrhy.read("x.csv").start) == start
