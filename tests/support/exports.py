"""Text exports around a simulated signal."""

from pathlib import Path

import numpy as np
import pytest

import arrhy
from arrhy.synthetic.cohort import simulate_record

FS = 250
ECG = simulate_record(0, 12, FS).signal[:, 0].astype(float).round(3)


def rows(row, values=ECG):
    return "".join(
        row.format(
            i=i, t=i / FS, minutes=i / FS / 60, x=x, uv=1000 * x + 0.05, other=np.sin(i / 40)
        )
        + "\n"
        for i, x in enumerate(values.tolist())
    )


def read(text, **options):
    Path("export.txt").write_text(text, "utf-8")
    return arrhy.read("export.txt", **options)


def assert_holds_the_ecg(recording, name, expected=ECG):
    assert recording.fs == pytest.approx(FS, rel=2e-3)
    np.testing.assert_allclose(
        recording.signal[:, recording.leads.index(name)], expected, atol=1e-4
    )
    assert "Secret" not in repr((recording, recording.warnings, recording.comments))
