"""The clocks, packets and counters of tables, and the gaps that they show."""

from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import arrhy
from tests.support.exports import ECG, FS, assert_holds_the_ecg, read, rows
from tests.support.running import through_the_command

START = datetime(2024, 1, 31, 23, 59, 55)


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


@pytest.mark.parametrize("date", ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%d-%b-%Y"])
def test_the_date_in_a_timestamp_counts(date):
    times = (START + timedelta(seconds=i / FS, hours=25 * (i >= 2000)) for i in range(len(ECG)))
    lines = (f"{t:{date} %H:%M:%S.%f},{x}\n" for t, x in zip(times, ECG, strict=True))
    recording = read("time,ECG\n" + "".join(lines))
    assert (recording.fs, recording.duration_s) == (FS, 25 * 3600 + 12)


def test_dates_at_a_rate_that_is_no_whole_number_get_their_page():
    times = (START + timedelta(seconds=i / 250.37) for i in range(len(ECG)))
    read(
        "time,ECG\n"
        + "".join(f"{t:%Y-%m-%d %H:%M:%S.%f},{x}\n" for t, x in zip(times, ECG, strict=True))
    )
    assert through_the_command("export.txt").fs == pytest.approx(250.37, abs=0.01)
    assert "23:59:55" in Path("labels/export.html").read_text()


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


@given(
    size=st.sampled_from([8, 20, 73]),
    lost=st.sets(st.integers(2, 36), min_size=1, max_size=4),
    jitter_s=st.sampled_from([0, 0.002, 0.03]),
    stated=st.sampled_from(["", "Rate: 250 Hz\n"]),
)
def test_a_single_lost_packet_leaves_its_gap_and_a_warning(size, lost, jitter_s, stated):
    packet, rng = np.arange(len(ECG)) // size, np.random.default_rng(0)
    stamps_ms = 1000 * (packet * size / FS + rng.uniform(0, jitter_s * size / 73, len(ECG))[packet])
    is_kept = ~np.isin(packet, list(lost))
    lines = (
        f"{1.6e12 + t:.0f},{x}\n" for t, x in zip(stamps_ms[is_kept], ECG[is_kept], strict=True)
    )
    recording = read(stated + "timestamp,ecg\n" + "".join(lines))
    assert_holds_the_ecg(recording, "ecg", np.where(is_kept, ECG, np.nan))
    assert "missing" in recording.warnings[0]


@pytest.mark.parametrize(("every", "jitter_ms"), [(3, 0), (11, 15)])
def test_many_lost_packets_do_not_lower_the_rate(every, jitter_ms):
    packet = np.arange(len(ECG)) // 20
    stamps_ms = 80 * packet + np.random.default_rng(0).uniform(0, jitter_ms, len(ECG))[packet]
    is_kept = (packet % every < every - 1) | (packet > 120)
    lines = (f"{t:.0f},{x}\n" for t, x in zip(stamps_ms[is_kept], ECG[is_kept], strict=True))
    recording = read("time_ms,ecg\n" + "".join(lines))
    assert_holds_the_ecg(recording, "ecg", np.where(is_kept, ECG, np.nan))


def test_a_time_on_only_the_first_row_of_each_packet_shows_a_lost_one():
    is_kept = np.arange(len(ECG)) // 50 != 20
    lines = (f"{'' if i % 50 else 4 * i},{ECG[i]}\n" for i in np.flatnonzero(is_kept))
    recording = read("time_ms,ecg\n" + "".join(lines))
    assert_holds_the_ecg(recording, "ecg", np.where(is_kept, ECG, np.nan))
    assert "1 in all" in recording.warnings[0]


@pytest.mark.parametrize(("fs", "warning"), [(None, "too coarse"), (FS, "more than its rows do")])
def test_times_in_whole_seconds_that_may_hide_lost_packets_are_warned_of(fs, warning):
    packets = [n for n in range(150) if n % 20 != 10]
    stamps = (START + timedelta(seconds=n * 140 // FS) for n in packets)
    lines = (f"{stamp},{x}\n" for stamp in stamps for x in ECG[:140])
    recording = read("timestamp,ecg\n" + "".join(lines), fs=fs)
    assert recording.fs == pytest.approx(fs or 0.95 * FS, rel=0.01)
    assert warning in recording.warnings[0]


@pytest.mark.parametrize("lost", [0, 100])
def test_times_in_whole_seconds_show_a_loss_where_the_other_seconds_are_full(lost):
    kept = np.delete(np.arange(40 * FS), range(20 * FS - lost, 20 * FS))
    lines = (f"{START + timedelta(seconds=i // FS)},{ECG[i % 3000]}\n" for i in kept.tolist())
    recording = read("timestamp,ecg\n" + "".join(lines))
    assert (recording.fs, recording.n_samples) == (FS, 40 * FS)
    assert (np.isnan(recording.signal).sum(), len(recording.warnings)) == (lost, lost > 0)


def test_a_counter_shows_the_samples_that_a_packets_time_does_not():
    is_kept = abs(np.arange(len(ECG)) % 500 - 260) > 9
    lines = (f"{i % 256}, {ECG[i]}, {1.6e9 + i // 120 * 0.48}\n" for i in np.flatnonzero(is_kept))
    recording = read("Sample Index, ECG, Timestamp\n" + "".join(lines))
    assert_holds_the_ecg(recording, "ECG", np.where(is_kept, ECG, np.nan))
    assert recording.warnings == ("Its counter skips 114 samples. Gaps were kept for them.",)


def test_a_channel_in_every_second_row_is_filled_in_but_for_its_gaps():
    is_there = (np.arange(len(ECG)) % 2 == 0) & (abs(np.arange(len(ECG)) - 1000) > 100)
    lines = (
        f"{i / FS},{np.sin(i / 99):.3f},{x if is_there[i] else ''}\n" for i, x in enumerate(ECG)
    )
    lead = read("time,RSP,ECG\n" + "".join(lines)).signal[:, 1]
    np.testing.assert_allclose(lead[is_there], ECG[is_there], atol=1e-6)
    np.testing.assert_allclose(lead[1:898:2], (ECG[:897:2] + ECG[2:899:2]) / 2, atol=1e-6)
    assert np.isnan(lead[899:1102]).all()


@pytest.mark.parametrize("wraps_at", [16, 256, 10**6])
def test_a_counter_that_jumps_leaves_a_gap(wraps_at):
    is_kept = abs(np.arange(len(ECG)) - 1024) > 5
    lines = (f"{i % wraps_at},{ECG[i]}\n" for i in np.flatnonzero(is_kept))
    recording = read("nSeq,ECG\n" + "".join(lines), fs=FS)
    assert_holds_the_ecg(recording, "ECG", np.where(is_kept, ECG, np.nan))
    assert "skips 11 samples" in recording.warnings[0]


def test_a_clock_that_restarts_leaves_a_gap_and_one_that_overflows_leaves_none():
    run = "".join(f"{x}\t{4 * i + 6}\n" for i, x in enumerate(ECG))
    recording = read(run + run)
    assert_holds_the_ecg(recording, "column 1", np.r_[ECG, np.full(FS, np.nan), ECG])
    assert "2 blocks" in recording.warnings[0]
    recording = read(
        "ms,ECG\n" + "".join(f"{(4 * i - 5000) % 2**16},{x}\n" for i, x in enumerate(ECG))
    )
    assert_holds_the_ecg(recording, "ECG")
    assert recording.warnings == ()


def test_a_counter_shows_a_gap_in_parquet_too():
    is_kept = abs(np.arange(len(ECG)) - 1024) > 5
    pd.DataFrame({"seq": np.arange(len(ECG)) % 256, "ECG": ECG})[is_kept].to_parquet(
        "a.parquet", index=False
    )
    recording = arrhy.read("a.parquet", fs=FS)
    assert_holds_the_ecg(recording, "ECG", np.where(is_kept, ECG, np.nan))
    assert "skips 11 samples" in recording.warnings[0]


@pytest.mark.parametrize("blank_rows", [25, 200])
def test_blank_rows_and_a_counter_show_one_gap_between_them(blank_rows):
    before, after = rows("{i},{x}").split("\n1000,")
    after = after[after.index("\n1200,") :]
    recording = read("seq,ECG\n" + before + "\n," * blank_rows + after, fs=FS)
    is_kept = abs(np.arange(len(ECG)) - 1099.5) > 100
    assert_holds_the_ecg(recording, "ECG", np.where(is_kept, ECG, np.nan))
