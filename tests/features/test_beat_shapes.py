import numpy as np
import pytest
from scipy import signal, stats

from arrhy.features.frames import frame_map
from arrhy.features.spectral import spectral_sequences


def test_frames_of_a_known_beat():
    frames = frame_map(np.array([[3.0, -4, 1, 1]]), frame=2)[0]
    np.testing.assert_allclose(frames, [[-0.5, 1], [12.5**0.5, 1], [0.5, 0.5], [4, 1]])


def test_spectral_moments_equal_those_of_scipys_spectrogram():
    beats = np.random.default_rng(0).normal(size=(3, 237))
    hz, _, spectrum = signal.spectrogram(
        beats, 360, "hann", 32, 25, detrend=False, mode="magnitude"
    )
    power, ours = spectrum**2, spectral_sequences(beats, 360, window=32, hop=7)
    np.testing.assert_allclose(ours[..., 0], (power * hz[:, None]).sum(1) / power.sum(1), rtol=1e-5)
    np.testing.assert_allclose(ours[..., 1], stats.entropy(power, base=17, axis=1), rtol=1e-5)


def test_a_tone_has_its_own_frequency():
    tone = np.sin(2 * np.pi * 45 * np.arange(237) / 360)[None]
    assert spectral_sequences(tone, 360, 32, 7)[..., 0] == pytest.approx(45, abs=0.01)
