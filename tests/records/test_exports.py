"""Text files as devices and laboratory programs export them, rebuilt around a simulated signal."""

import gzip
import json
import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import arrhy
from arrhy.records.formats.text_tables.preamble import stated_rate
from tests.support.exports import ECG, FS, assert_holds_the_ecg, read, rows
from tests.support.running import ingest, through_the_command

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
    "LabChart without its time": (
        "Interval=\t0.004 s\nChannelTitle=\tECG\tPressure\nRange=\t2.000 mV\t200 mmHg\n"
        + rows("{x}\t{other:.3f}"),
        "ECG",
    ),
    "LabChart with converted units and a flow": (
        "Interval=\t0,004 s\nChannelTitle=\tFlow L/s\tECG\nRange=\t10 V\t2,000 V\nUnitName=\t*\tµV\n"
        "TopValue=\t*\t2,00\nBottomValue=\t*\t-2,00\n"
        + rows("{t:g}\t{other:.3f}\t{uv:.2f}").replace(".", ","),
        "ECG",
    ),
    "a flow in a plain table": ("250 Hz\nFlow L/s,ECG\n" + rows("{other:.3f},{x}"), "ECG"),
    "BIOPAC without its time": (
        "x.acq\n4 msec/sample\n2 channels\nRSP\nVolts\nECG\nmV\nCH1\tCH2\t\n3000\t3000\t\t\n"
        + rows("{other:.3f}\t{x}\t"),
        "ECG",
    ),
    "a watch's diagnosis": (
        "Name,A\nClassification,Secret Heart Rate\nSample Rate,250 hertz\n\nLead,Lead I\nUnit,µV\n\n"
        + rows("{uv:.2f}"),
        "Lead I",
    ),
    "a diagnosis in a plain table": ("Finding: Secret ECG\n250 Hz\n" + rows("{x}"), "column 1"),
    "OpenBCI": (
        "%OpenBCI Raw EXG Data\n%Sample Rate = 250 Hz\nSample Index, EXG Channel 0\n"
        + rows("{i}, {uv:.2f}"),
        "EXG Channel 0",
    ),
    "signs behind": ("t,ECG\n" + re.sub(r"-(\S+)", r"\1-", rows("{t},{x}")), "ECG"),
    "one line": ("250 Hz\n" + rows("{x}").replace("\n", " "), "line 1"),
    "one line with decimal commas": (
        "250 Hz\nII;" + rows("{x}").replace("\n", ";").replace(".", ","),
        "II",
    ),
    "one quoted cell": (
        'name,frequency,signal\nSecret,250,"' + rows("{x}").strip().replace("\n", ",") + '"\n',
        "ECG",
    ),
    "one cell among semicolons": (
        "name;frequency;signal\nSecret;250;" + rows("{x}").strip().replace("\n", ",") + "\n",
        "ECG",
    ),
    "a watch's export that a spreadsheet saved": (
        "Name,Secret\nSample Rate,250 hertz\n,\nLead,Lead I\nUnit,µV\n,\n" + rows("{uv:.2f},"),
        "Lead I",
    ),
    "one cell in brackets": (
        "class,sampling_frequency_hz,samples\nSecret,250,[ "
        + rows("{x}").replace("\n", "  ")
        + "]\n",
        "ECG",
    ),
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
    assert name in through_the_command("export.txt", **options).leads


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


def test_repeated_blocks_are_parted_by_a_gap_and_a_warning():
    recording = read(BLOCK + BLOCK)
    assert_holds_the_ecg(recording, "ECG", np.r_[ECG, np.full(FS, np.nan), ECG])
    assert "2 blocks" in recording.warnings[0]
    with pytest.raises(arrhy.InputError, match="differ in sampling rate"):
        read(BLOCK + BLOCK.replace("=\t0.004", "=\t0.002"))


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


@pytest.mark.parametrize("date", ["3/12/2020", "12.03.2020"])
@pytest.mark.parametrize("start", ["{t:g}\tDATE", "DATE\t{t:g}", "DATE"])
def test_labchart_keeps_its_names_beside_a_date(start, date):
    header = "Interval=\t0.004 s\nChannelTitle=\tPressure\tECG\t\nRange=\t200 mmHg\t2 mV\t5 V\n"
    recording = read(header + rows(start.replace("DATE", date) + "\t{other:.3f}\t{x}\t{other:.1f}"))
    assert_holds_the_ecg(recording, "ECG")
    assert len(recording.leads) == 3


@pytest.mark.parametrize(("old", "new"), [("Pulse\tECG", "ECG\tPulse"), ("2.0 mV", "2.0 V")])
def test_blocks_of_other_channels_or_units_are_refused(old, new):
    assert read(BLOCK + BLOCK.replace("2.0 mV", "5.0 mV")).duration_s == 25
    with pytest.raises(arrhy.InputError, match="differ in their channels or units"):
        read(BLOCK + BLOCK.replace(old, new))


def test_samples_along_lines_lose_no_time_without_a_word():
    gappy = np.where(abs(np.arange(len(ECG)) - 1000) < 300, np.nan, ECG)
    line = "\t".join(map(str, gappy.tolist())).replace("nan", "")
    assert_holds_the_ecg(read(line, fs=FS), "line 1", gappy)
    wrapped = "\n".join(",".join(map(str, part)) for part in ECG.reshape(4, -1).tolist())
    assert "If they are one signal" in read(wrapped, fs=FS).warnings[0]


def test_blocks_without_a_time_column_are_parted_too():
    block = EXPORTS["LabChart without its time"][0]
    assert_holds_the_ecg(read(block + block), "ECG", np.r_[ECG, np.full(FS, np.nan), ECG])


def test_of_several_recordings_in_cells_the_longest_is_read():
    text = EXPORTS["one quoted cell"][0].replace("\n", '\nx,250,"' + "1," * 900 + '1"\n', 1)
    assert_holds_the_ecg(recording := read(text), "ECG")
    assert "2 recordings" in recording.warnings[0]


def write_bids(folder, sidecar):
    (folder := Path(folder)).mkdir(parents=True)
    table = gzip.compress(rows("{uv:.2f}\t{other:.3f}").encode())
    (path := folder / "sub-01_task-rest_physio.tsv.gz").write_bytes(table)
    facts = {
        "SamplingFrequency": FS,
        "Columns": ["cardiac", "respiratory"],
        "cardiac": {"Units": "uV"},
    }
    Path(sidecar).write_text(json.dumps(facts))
    return path


@pytest.mark.parametrize(
    "sidecar", ["sub-01/func/sub-01_task-rest_physio.json", "task-rest_physio.json"]
)
def test_bids_takes_its_rate_and_names_from_json_beside_or_above_it(sidecar):
    recording = arrhy.read(path := write_bids("sub-01/func", sidecar))
    assert_holds_the_ecg(recording, "cardiac")
    assert recording.name == "sub-01_task-rest_physio"
    Path(sidecar).write_text("{}")
    with pytest.raises(arrhy.InputError, match="SamplingFrequency"):
        arrhy.read(path)


def test_ingest_takes_packed_text_with_its_json_and_text_named_dat(settings):
    write_bids("mine", "mine/sub-01_task-rest_physio.json")
    Path("mine/text.dat").write_text("t,ECG\n" + rows("{t},{x}"))
    summary = ingest(settings.but(source="mine"), ["mine"])
    assert [(entry.fs, entry.leads) for entry in summary.entries] == [
        (FS, ("cardiac",)),
        (FS, ("ECG",)),
    ]


def test_a_gzip_that_unpacks_past_the_limit_is_refused_from_its_start():
    Path("bomb.csv.gz").write_bytes(gzip.compress(b"0\n" * 2**23, 1) * 200 + b"never reached")
    with pytest.raises(arrhy.InputError, match="2 GB, the limit for gzip"):
        arrhy.read("bomb.csv.gz", fs=FS)
    Path("cut.csv.gz").write_bytes(gzip.compress(rows("{x}").encode())[:-99])
    with pytest.raises(arrhy.InputError, match="cut short"):
        arrhy.read("cut.csv.gz", fs=FS)


def test_wellues_line_gives_its_rate_and_its_lead():
    recording = read(f"F-0-01,{FS},II,405," + ",".join(map(str, ECG)))
    assert_holds_the_ecg(recording, "II")


@pytest.mark.parametrize("between", [" ", "   "])
def test_a_bids_table_may_be_parted_by_spaces(between):
    Path("sub-1_physio.json").write_text(f'{{"SamplingFrequency": {FS}, "Columns": ["a", "ecg"]}}')
    rows = "".join(f"{n % 7 / 2}{between}{x}\n" for n, x in enumerate(ECG))
    Path("sub-1_physio.tsv.gz").write_bytes(gzip.compress(rows.encode()))
    assert_holds_the_ecg(arrhy.read("sub-1_physio.tsv.gz"), "ecg")
