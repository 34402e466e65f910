import numpy as np
import pytest
import wfdb
from hypothesis import given
from hypothesis import strategies as st

import arrhy
from arrhy.records.labels.annotations import read_annotations
from arrhy.signal.detectors.catalogue import DETECTORS
from arrhy.signal.matching import match_beats
from arrhy.synthetic.cohort import simulate_record

SEEDS, RATES = range(1000), range(100, 1001)
seeds, rates = st.sampled_from(SEEDS), st.sampled_from(RATES)


def outside(peaks, fs, start_s, stop_s):
    return peaks[(peaks < start_s * fs) | (peaks > stop_s * fs)]


def wrong_beats(found, expected, fs):
    """Missed and false together."""
    return len(found) + len(expected) - 2 * (match_beats(expected, found, fs) >= 0).sum()


def wrong_in_all(most, **choices):
    """Run a property that returns its wrong beats on 60 examples, and bound their sum.

    The detector is learnt, and slips in about one simulated example of 250. Hypothesis takes some
    of its examples from the modules that are imported, so a sum over its own would not repeat.
    """

    def bound(count):
        def test():
            rng = np.random.default_rng(0)
            examples = [
                {name: own[rng.integers(len(own))] for name, own in choices.items()}
                for _ in range(60)
            ]
            wrong = [(example, n) for example in examples if (n := count(**example))]
            assert sum(n for _, n in wrong) <= most, wrong

        return test

    return bound


def assert_same_beats(found, expected, fs, within_s=0.15):
    assert len(found) == len(expected)
    assert np.abs(found - expected).max() <= within_s * fs


@wrong_in_all(1, seed=SEEDS, fs=RATES)
def test_every_beat_is_found_on_its_r_wave_at_any_rate(seed, fs):
    record = simulate_record(seed, 40, fs)
    peaks = arrhy.detect_beats(record.signal[:, 0], fs)
    distance = np.abs(peaks[:, None] - record.peaks[record.symbols == "N"]).min(axis=0)
    assert distance.max() <= 0.012 * fs
    return wrong_beats(peaks, record.peaks, fs)


@pytest.mark.parametrize("bpm", [25, 40, 120, 180, 220])
def test_slow_and_fast_hearts(bpm):
    record = simulate_record(1, 60, 250, rr_s=60 / bpm)
    assert_same_beats(arrhy.detect_beats(record.signal[:, 0], 250), record.peaks, 250)


@given(
    seed=seeds,
    fs=rates,
    sign=st.sampled_from([-1, 1]),
    power=st.integers(-9, 9),
    offset=st.floats(-1e4, 1e4),
)
def test_polarity_scale_and_offset_change_nothing(seed, fs, sign, power, offset):
    x = simulate_record(seed, 20, fs).signal[:, 0].astype(float)
    changed = arrhy.detect_beats((sign * x + offset) * 10.0**power, fs)
    assert changed.tolist() == arrhy.detect_beats(x, fs).tolist()


@wrong_in_all(1, seed=SEEDS, fs=RATES, gain=[0.02, 0.1, 10, 50], artefact=[False, True])
def test_it_recovers_within_seconds_from_a_change_of_gain_or_an_artefact(seed, fs, gain, artefact):
    record = simulate_record(seed, 60, fs)
    x = record.signal[:, 0].copy()
    if artefact:
        x[30 * fs : 31 * fs] += 100 * np.random.default_rng(seed).normal(size=fs)
    else:
        x[30 * fs :] *= gain
    peaks = arrhy.detect_beats(x, fs)
    missed = match_beats(peaks, outside(record.peaks, fs, 28, 33), fs) < 0
    false = match_beats(record.peaks, outside(peaks, fs, 28, 33), fs) < 0
    return missed.sum() + false.sum()


@wrong_in_all(1, seed=SEEDS, fs=RATES, fill=[np.nan, np.inf, 0, 5], gap_s=range(2, 71))
def test_gaps_and_flat_stretches_give_no_beats_and_spare_their_neighbours(seed, fs, fill, gap_s):
    x = simulate_record(seed, 100, fs).signal[:, 0].copy()
    whole = arrhy.detect_beats(x, fs)
    x[15 * fs : (15 + gap_s) * fs] = fill
    peaks = arrhy.detect_beats(x, fs)
    assert outside(peaks, fs, 15, 15 + gap_s).tolist() == peaks.tolist()
    assert (match_beats(whole, peaks, fs) >= 0).all()
    spared = [outside(each, fs, 14.8, 15.2 + gap_s) for each in (peaks, whole)]
    assert np.isin(*spared).mean() > 0.9
    return wrong_beats(*spared, fs)


@wrong_in_all(1, seed=SEEDS, fs=RATES)
def test_scattered_missing_samples_are_bridged(seed, fs):
    record = simulate_record(seed, 30, fs)
    x = record.signal[:, 0].copy()
    x[seed % 97 :: 97] = np.nan
    return wrong_beats(arrhy.detect_beats(x, fs), record.peaks, fs)


def wrong_with_a_lost_lead(seed, lead, fill):
    record = simulate_record(seed, 60, 250)
    signal = record.signal.copy()
    signal[5000:10_000, lead] = fill
    return wrong_beats(arrhy.detect_beats(signal, 250), record.peaks, 250)


@wrong_in_all(1, seed=SEEDS, lead=[0, 1])
def test_a_second_lead_covers_for_a_gap(seed, lead):
    return wrong_with_a_lost_lead(seed, lead, np.nan)


@wrong_in_all(4, seed=SEEDS, lead=[0, 1])
def test_a_second_lead_covers_for_noise_as_tall_as_the_beats(seed, lead):
    return wrong_with_a_lost_lead(seed, lead, np.random.default_rng(seed).normal(size=5000))


@pytest.mark.parametrize("fs", [128, 257, 360])
def test_chunks_give_the_beats_of_the_whole(fs):
    signal = simulate_record(3, 5000, fs, noise_mv=0.12).signal
    assert arrhy.detect_beats(signal, fs).tolist() == DETECTORS["cascade"](signal, fs).tolist()


def test_short_integer_and_listed_signals():
    x = simulate_record(0, 10).signal[:, 0]
    assert arrhy.detect_beats([], 360).tolist() == arrhy.detect_beats(x[:360], 360).tolist() == []
    counts = np.round(x * 20_000).astype(np.int16)
    assert (
        arrhy.detect_beats(counts, 360).tolist()
        == arrhy.detect_beats(counts.tolist(), 360).tolist()
    )


@pytest.mark.parametrize(
    ("signal", "fs", "message"),
    [
        (np.ones((2, 999)), 360, "shape"),
        (np.ones(999), 0, "sampling rate"),
        (["a"], 360, "numbers"),
    ],
)
def test_bad_input_is_named(signal, fs, message):
    with pytest.raises(arrhy.InputError, match=message):
        arrhy.detect_beats(signal, fs)


@pytest.mark.parametrize("record", ["mitdb/1.0.0/119", "svdb/1.0.0/800"])
def test_real_recordings_that_it_was_not_trained_on(physionet, record):
    read = wfdb.rdrecord(str(physionet / record))
    reference = read_annotations(physionet / f"{record}.atr").beats().sample
    peaks = arrhy.detect_beats(read.p_signal[:, 0], read.fs)
    assert (
        2 * (match_beats(reference, peaks, read.fs) >= 0).sum() / (len(peaks) + len(reference))
        > 0.998
    )
