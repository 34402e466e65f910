"""Signals that are already in Python."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from threadpoolctl import threadpool_info, threadpool_limits

import arrhy
from arrhy.synthetic.cohort import simulate_record

SIGNAL = simulate_record(4, 30, 250).signal
TIME_S = np.arange(len(SIGNAL)) / 250
FRAME = pd.DataFrame(SIGNAL, columns=["II", "V1"])
GIVEN = {
    "channels first": (SIGNAL.T * 1e-3, 250),
    "lists": (SIGNAL.tolist(), 250),
    "a frame": (FRAME.assign(note="x"), 250),
    "a time column": (FRAME.assign(time=TIME_S), None),
    "a time index": (FRAME.set_index(pd.to_datetime(TIME_S, unit="s", utc=True)), None),
}


@pytest.mark.parametrize("how", GIVEN)
def test_each_gives_the_same_beats(how):
    expected, found = (
        arrhy.annotate(*given).beats_frame() for given in ((SIGNAL, 250), GIVEN[how])
    )
    assert len(found) > 20
    pd.testing.assert_frame_equal(found, expected, atol=0.02)


@pytest.mark.parametrize(
    ("given", "fs", "message"),
    [(SIGNAL, None, "rate is unknown"), (FRAME, None, "rate is unknown"), (["a"], 250, "numbers"),
     (np.zeros((9, 9, 9)), 250, "shape"), ("a.edf", 250, "arrhy.read"), (SIGNAL, 3, "3 Hz")],
    ids=range(6),
)  # fmt: skip
def test_what_is_wrong_is_named(given, fs, message):
    with pytest.raises(arrhy.InputError, match=message):
        arrhy.annotate(given, fs)


def test_a_stretch_is_drawn_with_its_labels():
    findings = arrhy.annotate(FRAME["II"], 250)
    ax, beats = findings.plot(5, 10, Figure().subplots()), findings.beats_frame()
    assert [text.get_text() for text in ax.texts] == beats.label[
        beats.time_s.between(5, 15)
    ].tolist()
    assert list(findings.episodes_frame()) == ["kind", "start_s", "end_s"]


def test_the_callers_signal_and_threads_are_left_as_they_were():
    signal = SIGNAL.copy()
    with threadpool_limits(2):
        before = threadpool_info()
        arrhy.annotate(signal, 250)
        assert [pool for pool in before if pool not in threadpool_info()] == []
    np.testing.assert_array_equal(signal, SIGNAL)


@pytest.mark.slow
def test_the_shipped_models_need_no_torch():
    np.save("a.npy", SIGNAL)
    code = "import arrhy, sys; arrhy.annotate(arrhy.read('a.npy', fs=250))"
    code += "; sys.exit('torch' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
