import numpy as np
import pytest

from arrhy.holter.beats.labels import label_beats
from arrhy.holter.evidence import Evidence


@pytest.mark.parametrize(
    ("kind", "labels"), [("sinus", "NSVFQ"), ("AF", "NNVFQ"), ("SVT", "SSVFQ"), ("VT", "VSVVV")]
)
def test_the_labels_that_each_rhythm_imposes(kind, labels):
    peaks, unused = np.arange(20, 200, 40), [np.empty(0)] * 5
    ventricular, rhythm = np.array([[0.2, 0, 0.8, 0]]), np.full((1, 8), 0.125)
    evidence = Evidence(peaks, np.eye(5), np.empty(0), ventricular, rhythm, *unused)
    label, _ = label_beats(evidence, peaks > 0, {kind: np.array([[0, 200]])}, 100)
    assert "".join(label) == labels
