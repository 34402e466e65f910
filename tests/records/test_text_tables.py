import contextlib
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import arrhy
from arrhy.records.leads import choose_leads
from arrhy.synthetic.cohort import simulate_record

FS = 360
SIGNAL = simulate_record(0, 8, FS).signal.astype(float).round(3)
START = datetime(2024, 2, 1, 23, 59, 56)


def table(header="time,MLII,V1", row="{t:.4f},{a},{b}"):
    rows = [
        row.format(
            i=i,
            t=i / FS,
            ms=1000 * i / FS,
            when=START + timedelta(seconds=i / FS),
            a=a,
            b=b,
            ua=1000 * a,
            ub=1000 * b,
        )
        for i, (a, b) in enumerate(SIGNAL.tolist())
    ]
    return "\n".join(filter(None, [header, *rows])) + "\n"


def read(text, encoding="utf-8", **options):
    Path("ecg.csv").write_bytes(text.encode(encoding))
    return arrhy.read("ecg.csv", **options)


def assert_is_the_signal(recording, expected=SIGNAL):
    assert recording.fs == FS
    np.testing.assert_allclose(
        recording.signal[:, choose_leads(recording.leads)], expected, atol=1e-5
    )


CLEAN = table()
SAVED = {
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "aligned": table("  time   MLII   V1", "{t:9.4f} {a:8} {b:8}"),
    "semicolons": CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": table(row='"{t:.4f}";"{a}";"{b}"').replace(".", ",").replace(";", ","),
    "title": "Holter export, ward 3\nRate,360\n\n" + CLEAN,
    "padded title": "Export,,\n,,\n" + CLEAN,
    "sep hint": "sep=,\n" + CLEAN,
    "comment header": "# made by numpy\n# " + CLEAN,
    "units row": table("'Elapsed time','MLII','V1'\n'seconds','mV','mV'"),
    "no header": table(""),
    "numbered columns": table("0,1,2"),
    "empty rows": CLEAN.replace("\n1.0000", "\n\n,,\n1.0000") + "\n\n",
    "footer": CLEAN + "Total,2880,rows\nEnd of file\n",
    "repeated header": CLEAN.replace("\n4.0000", "\ntime,MLII,V1\n4.0000"),
    "trailing commas": CLEAN.replace("\n", ",\n"),
    "minus sign": CLEAN.replace("-", "\u2212"),
    "wide digits": CLEAN.replace("\n0.0000", "\n\uff10.\uff10"),
    "units with dashes": table("time,MLII,V1\n-,-,-"),
    "upper case": CLEAN.upper(),
    "swapped": table("time,v1,mlii", "{t:.4f},{b},{a}"),
    "time last": table("MLII,V1,t", "{a},{b},{t:.4f}"),
    "index column": table(",time,MLII,V1", "{i},{t:.4f},{a},{b}"),
    "among others": table("Time,Resp,ECG II,note,SpO2,ECG V1", "{t:.4f},{b},{a},ok,98,{b}"),
    "milliseconds": table("time (ms),MLII,V1", "{ms:.0f},{a},{b}"),
    "milliseconds unsaid": table(row="{ms:.2f},{a},{b}"),
    "coarse seconds": table(row="{t:.2f},{a},{b}"),
    "timestamps past midnight": table("timestamp,MLII,V1", "{when:%Y-%m-%dT%H:%M:%S.%f}Z,{a},{b}"),
    "twelve-hour clock": table("Date,MLII,V1", "{when:%m/%d/%Y %I:%M:%S.%f %p},{a},{b}"),
    "ts in milliseconds": table("ts,MLII,V1", "{ms:.2f},{a},{b}"),
    "elapsed with days": table(row="0 days 00:00:{t:09.6f},{a},{b}"),
    "zone by name": table(row="{when:%Y-%m-%d %H:%M:%S.%f} CEST,{a},{b}"),
    "microvolts": table("time_s,MLII (µV),V1 [uV]", "{t:.4f},{ua:.0f},{ub:.0f}"),
    "thousands": table("time;MLII (uV);V1 (uV)", "{t:.4f};{ua:,.0f};{ub:,.0f}"),
}


@pytest.mark.parametrize("how", SAVED)
def test_a_file_as_people_save_it_gives_the_clean_signal(how):
    assert_is_the_signal(read(SAVED[how]))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_any_encoding(encoding):
    assert_is_the_signal(read(SAVED["microvolts"], encoding))


@pytest.mark.parametrize("header", ["", "ECG"])
@pytest.mark.parametrize("decimal", ".,")
def test_one_column(header, decimal):
    assert_is_the_signal(read(table(header, "{a}").replace(".", decimal), fs=FS), SIGNAL[:, :1])


def test_empty_cells_and_missing_rows_are_gaps_that_keep_the_time():
    lines, expected = CLEAN.splitlines(), SIGNAL.copy()
    lines[101] = lines[101].rpartition(",")[0] + ","
    lines[201] = "," + lines[201].partition(",")[2]
    del lines[2001], lines[1001:1501]
    expected[100, 1] = expected[2000] = expected[1000:1500] = np.nan
    recording = read("\n".join(lines))
    assert_is_the_signal(recording, expected)
    np.testing.assert_allclose(
        recording.samples(1400, 1600, [1])[:, 0], expected[1400:1600, 1], atol=1e-5
    )


@pytest.mark.parametrize("loss", [0.01, 0.1, 0.3])
def test_lost_packets_change_neither_the_rate_nor_the_timing(loss):
    lost = np.repeat(np.random.default_rng(0).random(len(SIGNAL) // 5) < loss, 5)
    lost[:5] = lost[-5:] = False
    lines = np.array(CLEAN.splitlines())[np.append(True, ~lost)]
    assert_is_the_signal(read("\n".join(lines)), np.where(lost[:, None], np.nan, SIGNAL))


@pytest.mark.parametrize(
    ("header", "row", "empty"),
    [("time,MLII,V1", "{t:.4f},{a},{b}", "{t:.4f},,{b}"), ("MLII,V1", "{a},{b}", "NaN,{b}")],
)
def test_a_lead_may_start_empty(header, row, empty):
    lines, expected = table(header, row).splitlines(), SIGNAL.copy()
    lines[1:2001], expected[:2000, 0] = table("", empty).splitlines()[:2000], np.nan
    assert_is_the_signal(read("\n".join(lines), fs=FS), expected)


@pytest.mark.parametrize(("start", "empty"), [(0, "NaN,NaN"), (900, ","), (900, "")])
def test_without_a_time_column_a_run_of_empty_rows_is_a_gap(start, empty):
    lines, expected = table("MLII,V1", "{a},{b}").splitlines(), SIGNAL.copy()
    lines[start + 1 : start + 201], expected[start : start + 200] = [empty] * 200, np.nan
    assert_is_the_signal(read("\n".join(lines + [","] * 50), fs=FS), expected)


def test_a_counter_that_wraps_is_no_lead():
    rows = (f"{i % 256},{a},{b}" for i, (a, b) in enumerate(SIGNAL))
    assert_is_the_signal(read("\n".join(["seq,ch0,ch1", *rows]), fs=FS))


def test_without_a_time_column_nan_is_a_sample_and_a_blank_line_is_not():
    values = read("ECG\n1.5\n\n2.5\nNaN\n0.5\n-1.5\n3.5\n0.5\n", fs=FS).signal[:, 0]
    np.testing.assert_array_equal(values, [1.5, 2.5, np.nan, 0.5, -1.5, 3.5, 0.5])


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("MLII,V1", "{a},{b}"),
        ("sample,MLII,V1", "{i},{a},{b}"),
        ("", "{i},{a},{b}"),
        ("time,MLII,V1", "{i},{a},{b}"),
    ],
)
def test_the_rate_is_never_guessed(header, row):
    with pytest.raises(arrhy.InputError, match="--fs"):
        read(table(header, row))
    assert_is_the_signal(read(table(header, row), fs=FS))


def shuffled_in_pages(text):
    header, *rows = text.splitlines(keepends=True)
    pages = [rows[first : first + 200] for first in range(0, len(rows), 200)]
    return "".join([header, *(row for page in reversed(pages) for row in page)])


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("", {}, "empty"),
        ("name,town\nann,leeds\n", {}, "no table of numbers"),
        ("PK\3\4\0\0\n\0\0", {}, "not a text file"),
        (table("time", "{t:.4f}"), {}, "no ECG channel"),
        (CLEAN, {"fs": 250}, "gives 360 Hz, but --fs says 250"),
        (CLEAN.replace("\n2.0000,", "\n2.0000,O"), {}, "line 722 has 'O"),
        (CLEAN.replace("\n0.0056,", "\n0.0056,O"), {}, "line 4 has 'O"),
        (shuffled_in_pages(CLEAN), {}, "rows are out of order"),
        (table("time (s),MLII,V1", "{ms:.2f},{a},{b}"), {}, "sampling rate of 0.36"),
        ((",".join(["0.5"] * 300) + "\n") * 50, {"fs": FS}, "give each sample a row"),
    ],
    ids=range(10),
)
def test_what_cannot_be_read_is_named(text, options, message):
    with pytest.raises(arrhy.InputError, match=message):
        read(text, **options)


def test_a_file_past_the_limit_is_refused_unread():
    with Path("huge.csv").open("wb") as file:
        file.truncate(5 * 10**9)
    with pytest.raises(arrhy.InputError, match="limit for text is 4 GB"):
        arrhy.read("huge.csv")


@given(text=st.text("0123456789.,;:-e\t\n\n \"'#timE", max_size=120))
def test_any_text_is_read_or_refused_by_name(tmp_path_factory, text):
    path = tmp_path_factory.mktemp("text") / "x.csv"
    path.write_text(text + "\n" + text)
    with contextlib.suppress(arrhy.InputError):
        recording = arrhy.read(path, fs=FS)
        assert recording.samples(0, 9, [0]).shape == (min(9, recording.n_samples), 1)


@pytest.mark.parametrize("words", ["ERR,ERR", "LEAD OFF,LEAD OFF", "ERR"])
@pytest.mark.parametrize("rows", [slice(1600, 2000), slice(500, 2000)])
def test_rows_of_words_without_a_time_column_are_a_gap_with_a_warning(words, rows):
    lines, expected = table("", "{a},{b}").splitlines(), SIGNAL.copy()
    lines[rows], expected[rows] = [words] * (rows.stop - rows.start), np.nan
    recording = read("\n".join(["MLII,V1", *lines]), fs=FS)
    assert_is_the_signal(recording, expected)
    assert f"from line {rows.start + 2:,}" in recording.warnings[0]


@pytest.mark.parametrize(("line", "warnings"), [("Lead changed", 1), ("# a comment", 0)])
def test_one_line_of_words_is_left_out(line, warnings):
    lines = table("MLII,V1", "{a},{b}").splitlines()
    recording = read("\n".join([*lines[:900], line, *lines[900:]]), fs=FS)
    assert_is_the_signal(recording)
    assert len(recording.warnings) == warnings


@pytest.mark.parametrize("block", [CLEAN, table("MLII,V1", "{a},{b}")], ids=["timed", "untimed"])
def test_a_preamble_of_one_line_starts_a_new_block(block):
    recording = read(2 * f"Sample rate,{FS} Hz\n{block}")
    assert recording.n_samples == pytest.approx(2 * len(SIGNAL) + FS, abs=10)
    assert "2 blocks" in recording.warnings[0]


@pytest.mark.parametrize(
    ("unit", "millivolts"),
    [
        ("(m V)", 1),
        ("\uff08mV\uff09", 1),
        ("(micro volts)", 1e-3),
        ("[\u00b5V]", 1e-3),
        ("(V)", 1e3),
    ],
)
def test_a_unit_keeps_its_prefix_however_it_is_typed(unit, millivolts):
    recording = read(table(f"time,MLII {unit},V1"))
    np.testing.assert_allclose(recording.signal, SIGNAL * [millivolts, 1], rtol=1e-5)
    assert recording.calibrated == {0}


@pytest.mark.parametrize(
    ("header", "leads"),
    [
        ("Time (s) MLII (mV) V1 (mV)", ("MLII (mV)", "V1 (mV)")),
        ("Elapsed time MLII V1", ("MLII", "V1")),
        ("t Lead II Lead V1", ("Lead II", "Lead V1")),
        ("time in s   left arm   right arm", ("left arm", "right arm")),
        ("# recorded at home by the patient", ("column 2", "column 3")),
    ],
)
def test_spaces_inside_a_title_do_not_shift_the_names_of_columns_that_spaces_part(header, leads):
    recording = read(table(header, "{t:.4f} {a} {b}"))
    assert (recording.fs, recording.leads) == (FS, leads)
    np.testing.assert_allclose(recording.signal, SIGNAL, atol=1e-5)
