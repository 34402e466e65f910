"""Running a network that is saved as an ONNX graph. That needs neither its code nor torch."""

import os
from typing import Any

import numpy as np

from arrhy.base.arrays import Features, Floats, Predictor
from arrhy.base.errors import InputError, one_line

_PREDICTION_ROWS = 512


def open_graph(graph: bytes) -> Any:
    """An ONNX Runtime session on one thread."""
    os.environ["ORT_DISABLE_TELEMETRY"] = "1"
    import onnxruntime

    onnxruntime.disable_telemetry_events()
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.log_severity_level = 4
    try:
        return onnxruntime.InferenceSession(graph, options, providers=["CPUExecutionProvider"])
    except Exception as error:  # its errors share no base of their own
        raise InputError(f"ONNX Runtime cannot load the network: {one_line(error)}") from error


def load_graph(graph: bytes, n_classes: int) -> Predictor:
    """For a graph from single rows to their probabilities."""
    session = open_graph(graph)
    names = [each.name for each in session.get_inputs()]

    def predict(features: Features) -> Floats:
        parts = [np.empty((0, n_classes), np.float32)]
        for start in range(0, len(next(iter(features.values()))), _PREDICTION_ROWS):
            rows = {
                n: features[n][start : start + _PREDICTION_ROWS].astype(np.float32) for n in names
            }
            parts.append(session.run(None, rows)[0])
        return np.concatenate(parts)

    return predict
