"""Ectopic beats of one shape, judged as a whole."""

import numpy as np

from arrhy.holter.beats.like_beats import pool_like_beats


def test_a_doubtful_ectopic_beat_follows_those_of_its_shape_and_no_others():
    # Narrow and wide beats by turns. The last wide one is in doubt, and the last narrow one is early.
    peaks, time = 100 * np.arange(1, 21), np.arange(2200)
    widths = np.resize([1.5, -5], len(peaks))
    signal = (np.sign(widths) * np.exp(-(((time[:, None] - peaks) / widths) ** 2))).sum(axis=1)
    probabilities = np.tile([[1, 0, 0, 0, 0], [0.02, 0.02, 0.96, 0, 0]], (10, 1))
    probabilities[-2:] = [0.1, 0.6, 0.3, 0, 0]
    pooled = pool_like_beats(probabilities, np.column_stack([signal, signal * np.nan]), peaks, 125)
    assert pooled.argmax(axis=1)[-2:].tolist() == [1, 2]
    np.testing.assert_allclose(pooled[::2], probabilities[::2], atol=1e-5)
    np.testing.assert_allclose(pooled[:, 0], probabilities[:, 0])
    np.testing.assert_allclose(pooled.sum(axis=1), 1, atol=1e-5)
