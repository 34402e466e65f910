"""Augmentation takes back a label that the signal does not bear out."""

import numpy as np
import pytest

from arrhy.features.atrial import P_WAVE_COLUMNS
from arrhy.features.timing import PACE_COLUMNS
from arrhy.features.wave_evidence import WAVE_EVIDENCE_COLUMNS
from arrhy.features.waveform import SAMPLES
from arrhy.records.labels.allowed import ALLOWED, RHYTHM_OUTPUTS, bits
from arrhy.records.labels.windows import VENTRICULAR
from arrhy.synthetic.fibrillation import simulate_fibrillation
from arrhy.training.augmentation.af import _by_the_p_waves
from arrhy.training.augmentation.vf import _unless_still


@pytest.mark.parametrize(
    ("size", "has_usual", "expected"),
    [(0.1, 1, "other noise"), (0.25, 1, "other noise VF"), (0.5, 1, "VF"), (0.1, 0, "VF")],
)
def test_a_ripple_far_smaller_than_the_patients_beats_is_not_vf(size, has_usual, expected):
    ripple = simulate_fibrillation(np.random.default_rng(0))[: 8 * SAMPLES].reshape(1, 8, -1)
    ripple *= size / ripple.std(axis=-1, keepdims=True)
    labels = np.full((1, 8), bits(VENTRICULAR.classes, "VF"), np.uint8)
    found = _unless_still(ripple, labels, np.array([has_usual]))
    assert (found == bits(VENTRICULAR.classes, expected)).all()


@pytest.mark.parametrize(("blocked_in_nine", "expected"), [(1, "AVB2"), (0, "AVB2 sinus other")])
def test_block_is_only_demanded_where_a_blocked_p_wave_shows(blocked_in_nine, expected):
    waves = np.ones((1, 1, len(WAVE_EVIDENCE_COLUMNS)))
    waves[..., WAVE_EVIDENCE_COLUMNS.index("blocked_p_waves_9")] = 3 * blocked_in_nine / 9
    batch = {
        "waves": waves,
        "p_wave": np.ones((1, 1, 2, len(P_WAVE_COLUMNS))),
        "pace": np.zeros((1, 1, len(PACE_COLUMNS))),
        ALLOWED: np.array([[bits(RHYTHM_OUTPUTS, "AVB2")]], np.uint8),
    }
    assert _by_the_p_waves(batch, np.ones((1, 1, 2))).item() == bits(RHYTHM_OUTPUTS, expected)
