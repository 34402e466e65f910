"""The shipped networks in ONNX Runtime, beside our NumPy layers: time to start, and to run."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from arrhy.base.allocator import keep_freed_memory
from arrhy.base.arrays import Features
from arrhy.base.threads import one_thread
from arrhy.features.scaled_leads import scaled_leads
from arrhy.methods.loading.saved import Model, shipped_model
from arrhy.models.ensemble import Ensemble
from arrhy.models.onnx_graph import open_graph
from arrhy.synthetic.cohort import simulate_record
from arrhy.training.export.saved_model import export_model

METHODS = ("waves", "vf", "af", "context")
#: Rows for each call of a graph. The faster is reported.
BLOCKS = {"waves": (4096, 16_384), "others": (128, 384)}
_START = (
    "import time, numpy; started = time.perf_counter(); {}; print(time.perf_counter() - started)"
)


def least_seconds(work: Callable[[], object]) -> float:
    times = []
    for _ in range(5):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return min(times)


def compare(model: Model, graph: bytes) -> tuple[float, float]:
    """Seconds for half an hour of two leads, with every member on every row: ours, and theirs."""
    record, method, learner = simulate_record(0, 1800), model.method, model.learner
    if isinstance(learner, Ensemble):
        rows = method.feature_extractor(record.signal, record.fs)(record.peaks)
        rows = inputs = learner.with_context(rows, np.zeros(1, bool))
        learner = replace(learner, is_plain=None)
    else:
        rows = {"signal": method.filtering.apply(record.signal, record.fs).signal}
        inputs = {"leads": scaled_leads(rows["signal"]).T}
    ours, session = learner.load_outputs(model.weights), open_graph(graph)

    def theirs(block: int) -> None:
        names = [port.name for port in session.get_inputs()]
        for start in range(0, len(inputs[names[0]]), block):
            part: Features = {n: inputs[n][start : start + block].astype(np.float32) for n in names}
            session.run(None, part)

    blocks = BLOCKS.get(method.name, BLOCKS["others"])
    return least_seconds(lambda: ours(rows)), min(
        least_seconds(lambda block=block: theirs(block)) for block in blocks
    )


def seconds_to_start(code: str) -> float:
    command = [sys.executable, "-c", _START.format(code)]
    return min(float(subprocess.check_output(command)) for _ in range(3))


def main() -> None:
    keep_freed_memory()
    with tempfile.TemporaryDirectory() as folder, one_thread():
        for name in METHODS:
            Path(folder, name).write_bytes(graph := export_model(model := shipped_model(name)))
            print("{}: NumPy {:.3f} s, ONNX Runtime {:.3f} s".format(name, *compare(model, graph)))
        opening = (
            "import pathlib; from arrhy.models.onnx_graph import open_graph; "
            f"[open_graph(path.read_bytes()) for path in pathlib.Path({folder!r}).iterdir()]"
        )
        print(f"importing ONNX Runtime and opening the four: {seconds_to_start(opening):.2f} s")
    # The detector loads numba and SciPy's BLAS in any case, so only our layers' own loading counts.
    loading = (
        "import scipy.linalg; from arrhy.signal.filters import band_pass; "
        "band_pass(numpy.ones((999, 1), 'f'), 250, 1, 40); started = time.perf_counter(); "
        "from arrhy.models.networks.saved_layers import SavedLayers; "
        "layers = SavedLayers({'weights.a': numpy.ones((4, 4)), 'biases.a': numpy.ones(4)}); "
        "layers.linear('a', layers.conv('a', numpy.ones((8, 4)), 4, 1), 4)"
    )
    print(f"loading our compiled layers: {seconds_to_start(loading):.2f} s")


if __name__ == "__main__":
    main()
