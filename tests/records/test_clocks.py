"""Seeded clocks of every unit, rounding, packet size, jitter and loss."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from arrhy.records.formats.tables import timeline
from arrhy.records.formats.tables.columns import Column

UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}


def read(times, unit="s", fs=None):
    column = Column(0, "time", unit, False)
    return timeline.read_timeline(column, lambda start, stop: times[start:stop], len(times), fs)


def places(found, n_rows):
    shifts = found.samples - found.rows
    return np.arange(n_rows) + np.repeat(shifts, np.diff(found.rows, append=n_rows))


@settings(max_examples=300)
@given(
    seed=st.integers(0, 10**6),
    fs=st.sampled_from([100, 128, 130, 130.06, 250, 360, 512, 700, 1000]),
    unit=st.sampled_from(list(UNITS)),
    tick_s=st.sampled_from([1e-9, 1e-6, 1e-3]),
    packet_s=st.sampled_from([0, 0.15, 0.3, 0.56]),
    has_a_time_a_row=st.booleans(),
    late=st.sampled_from(["never", "evenly", "now and then"]),
    losses=st.integers(0, 4),
    is_stated=st.booleans(),
)
def test_the_rate_and_each_loss_are_found(
    seed, fs, unit, tick_s, packet_s, has_a_time_a_row, late, losses, is_stated
):
    rng, size = np.random.default_rng(seed), max(round(packet_s * fs), 1)
    sample = np.arange(round(60 * fs) // size * size)
    packet = sample // size
    late_s = {
        "never": np.zeros(len(sample)),
        "evenly": rng.uniform(0, 0.3 * packet_s, len(sample)),
        "now and then": rng.exponential(packet_s, len(sample)) * (rng.random(len(sample)) < 0.1),
    }[late]
    # A late packet holds up those behind it.
    sent_s = np.arange(len(sample)) * size / fs
    times_s = np.maximum.accumulate(sent_s + late_s)[packet]
    times_s = times_s + has_a_time_a_row * (sample % size) / fs
    is_kept = np.ones(len(sample), bool)
    for start_s in rng.choice([8, 17, 26, 35, 44], losses, replace=False):
        first = round(start_s * fs / size)
        is_kept[
            (packet >= first) & (packet < first + rng.integers(1, 4) * (1 if size > 1 else 3))
        ] = False
    times = (
        np.round(times_s[is_kept] / tick_s) * tick_s / UNITS[unit]
        + rng.choice([0, 6e8]) / UNITS[unit]
    )

    found = read(times, unit, fs if is_stated else None)
    assert found.fs == pytest.approx(fs, rel=0.002)
    assert len(found.rows) - 1 == losses
    assert len(found.warnings) == (losses > 0)
    away_s = np.abs(places(found, len(times)) - sample[is_kept]) / fs
    assert np.percentile(away_s, 90) <= 0.002 * losses + 0.06 * packet_s * losses * (
        late != "never"
    )


def test_a_step_in_nanoseconds_is_not_a_counter_that_wraps():
    found = read(599_616e12 + 7_692_308.0 * np.arange(5200), "ns")
    assert (found.fs, found.warnings) == (130, ())


@pytest.mark.parametrize("stated", [None, 1000])
@pytest.mark.parametrize("kind", ["six digits", "single precision"])
def test_a_clock_that_gets_coarser_keeps_its_rate(kind, stated):
    times = np.arange(1_500_000) / 1000
    if kind == "six digits":
        times = np.where(times < 1000, times.round(3), times.round(2))
    else:
        times = (times + 15_500).astype(np.float32).astype(float)
    found = read(times, fs=stated)
    assert (found.fs, len(found.rows), found.warnings) == (1000, 1, ())


@pytest.mark.parametrize("fs", [990, 700, 510])
def test_rounding_to_milliseconds_is_no_loss(fs):
    found = read(np.round(np.arange(30 * fs) / fs, 3))
    assert (found.fs, found.warnings) == (fs, ())


def test_single_rows_that_are_lost_at_random_leave_the_rate():
    sample = np.flatnonzero(np.random.default_rng(0).random(30_000) > 0.02)
    found = read(sample / 500)
    assert found.fs == 500
    assert (places(found, len(sample)) == sample - sample[0]).all()


def test_a_loss_is_found_at_the_edge_of_a_block(monkeypatch):
    monkeypatch.setattr(timeline, "_BLOCK_ROWS", 6000)
    for first in range(4990, 5010):
        sample = np.r_[:first, first + 700 : 10_700]
        assert (places(read(sample / 250), len(sample)) == sample).all()


def test_a_rate_that_changes_is_not_passed_over():
    found = read(np.r_[np.arange(0, 30, 1 / 250), np.arange(30, 60, 1 / 300)])
    assert found.warnings
