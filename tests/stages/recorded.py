"""The recorded output of each stage. To record again: python -m tests.stages.recorded"""

import contextlib
import json
import os
import sys
import tempfile
import zlib
from pathlib import Path

import numpy as np

from arrhy.methods.shipped import shipped_ids
from arrhy.pipeline.keys import detection_key
from arrhy.pipeline.stage_versions import version_of
from tests.stages.outputs import STAGES

FILE = Path(__file__).absolute().with_suffix(".json")
#: As a share of an array's length as a vector. Processors round differently, and training adds it up.
_TOLERANCE, _TRAINING_TOLERANCE = 2e-3, 2e-2


def inputs_of(stage):
    """Its version, those of the stages before it, and the shipped weights that it uses."""
    stages = [stage, *STAGES[stage][1]]
    inputs = dict(map(version_of, stages))
    if "detecting with cascade" in stages:
        inputs["detector"] = detection_key("cascade")
    if stage in ("fine-tuning", "labelling", "scoring"):
        inputs["models"] = sorted(shipped_ids().values())
    return inputs


def summary_of(stage):
    """For text and whole numbers a checksum; for others, their length and random projections."""

    def summary(values):
        values = np.asarray(values)
        if values.dtype.kind != "f":
            return f"{zlib.crc32(str(values.tolist()).encode()):08x}"
        flat = values.ravel().astype(np.float64)
        sums = np.random.default_rng(0).standard_normal((4, len(flat))) @ flat
        return [float(f"{number:.6g}") for number in (np.linalg.norm(flat), *sums)]

    return {name: summary(values) for name, values in STAGES[stage][0]().items()}


def changes(stage, recorded, found):
    """The names of the outputs that differ."""
    tolerance = _TRAINING_TOLERANCE if "training" in stage or "tuning" in stage else _TOLERANCE

    def differs(old, new):
        if not (isinstance(old, list) and isinstance(new, list)):
            return old != new
        return not np.allclose(new, old, rtol=0, atol=3 * tolerance * old[0])

    return sorted(name for name in recorded | found if differs(recorded.get(name), found.get(name)))


def complaint(stage, names):
    return (
        f"The output of {stage!r} has changed in {', '.join(names)}. If a stage before it has "
        f"changed too, raise that one's version. Otherwise raise that of {stage!r}, in "
        "arrhy/pipeline/stage_versions.py. Then run: python -m tests.stages.recorded"
    )


def record_again():
    """Only a stage whose version or inputs are new is recorded, so a change cannot be waved through."""
    recorded = json.loads(FILE.read_text())
    for stage in STAGES:
        if recorded.get(stage, {}).get("inputs") != inputs_of(stage):
            with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
                recorded[stage] = {"inputs": inputs_of(stage), "output": summary_of(stage)}
            print(f"Recorded {stage}.", file=sys.stderr)
    lines = (f" {json.dumps(stage)}: {json.dumps(recorded[stage])}" for stage in STAGES)
    FILE.write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    os.environ["OMP_NUM_THREADS"] = "1"
    record_again()
