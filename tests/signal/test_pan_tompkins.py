import numpy as np

from arrhy.signal.detectors.pan_tompkins import decide


def decided(candidates):
    """The times accepted among (time, height, slope), after ten ordinary beats."""
    table = np.array([(float(second), 1, 1) for second in range(10)] + candidates)
    heights = np.column_stack([table[:, 1], table[:, 1]])
    return table[decide(table[:, 0].copy(), heights, table[:, 2].copy()), 0][10:].tolist()


def test_search_back_finds_a_weak_beat_only_when_one_is_overdue():
    assert decided([(10, 0.4, 1), (11, 1, 1)]) == [10, 11]
    assert decided([(9.5, 0.4, 1), (10, 1, 1)]) == [10]


def test_an_early_gentle_wave_is_a_t_wave_and_an_early_steep_one_a_beat():
    assert decided([(9.3, 0.9, 0.4), (10, 1, 1)]) == [10]
    assert decided([(9.3, 0.9, 0.9), (10, 1, 1)]) == [9.3, 10]


def test_thresholds_follow_a_fading_signal():
    fading = [(10 + step, 0.95**step, 1) for step in range(10)]
    assert len(decided(fading)) == 10
