"""Fitting a network of a user's own."""

import inspect
import sys
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from arrhy.base.arrays import ONNX_GRAPH, Features
from arrhy.base.errors import InputError, one_line
from arrhy.features.beat_windows import BAND_HZ, BeatWindows
from arrhy.features.strips import Strips
from arrhy.methods.own.user_code import restore_module
from arrhy.models.networks.layers import Batch, restore, to_batch
from arrhy.models.own_network import OwnNetwork
from arrhy.models.single_network import SingleNetwork
from arrhy.training.export.modules import WithSigmoid, WithSoftmax
from arrhy.training.export.to_onnx import OUTPUT, to_onnx
from arrhy.training.inputs import Fitted, Training
from arrhy.training.networks.single_network import train_network

_EXAMPLE_ROWS = 7


class _OfBatch(nn.Module):
    def __init__(self, module: nn.Module, learner: OwnNetwork) -> None:
        super().__init__()
        self.module, self._columns = module, learner.columns
        self._code = getattr(learner.network, "func", learner.network).__module__

    def __reduce__(self) -> tuple[Any, ...]:
        """For the processes of several devices, which may be unable to import the user's file."""
        return (
            _after_its_code,
            (self._code, getattr(sys.modules[self._code], "__file__", "")),
            vars(self),
        )

    def forward(self, batch: Batch) -> Tensor:
        inputs = [batch[name].float() for name in self._columns]
        if self.training and len(inputs[0]) == 1:  # batch normalisation refuses a single row
            return self.module(*(torch.cat([own, own]) for own in inputs))[:1]
        return self.module(*inputs)


def _after_its_code(module_name: str, file: str) -> _OfBatch:
    restore_module(module_name, file)
    return _OfBatch.__new__(_OfBatch)


def fit_own_network(learner: OwnNetwork, training: Training) -> Fitted:
    options = {name: getattr(learner, name) for name in learner.OPTIONS}
    fitted = train_network(
        SingleNetwork(partial(build_network, learner), learner.columns, learner.epochs, **options),
        training,
    )
    graph = graph_of(
        learner,
        restore(build_network(learner, training.n_classes), fitted.weights),
        training.train.classes,
    )
    return replace(fitted, weights=fitted.weights | {ONNX_GRAPH: np.frombuffer(graph, np.uint8)})


def check_network(learner: OwnNetwork, classes: tuple[str, ...]) -> None:
    """Build it, run it forwards and backwards, and export it, as its training will."""
    with torch.random.fork_rng(devices=[]):
        network, example = build_network(learner, len(classes)), _example(learner)
        logits, wanted = network.train()(to_batch(example)), (_EXAMPLE_ROWS, len(classes))
        if getattr(logits, "shape", None) != wanted:
            found = (
                tuple(logits.shape) if isinstance(logits, Tensor) else f"a {type(logits).__name__}"
            )
            raise InputError(
                f"{_place_of(network.module.forward)}: for {_EXAMPLE_ROWS} {learner.columns[0]}s, "
                "forward returns "
                f"{found}. It must return logits of the shape (batch, n_classes), which is {wanted}."
            )
        if not logits.requires_grad:
            raise InputError(
                f"{_place_of(network.module.forward)}: its output depends on no weight."
            )
        if not logits.isfinite().all():
            raise InputError(f"{_place_of(network.module.forward)}: it returns NaN or infinity.")
        logits.sum().backward()
        graph_of(learner, network, classes)


def build_network(learner: OwnNetwork, n_classes: int) -> _OfBatch:
    is_named = "n_classes" in inspect.signature(learner.network).parameters
    build = (
        partial(learner.network, n_classes=n_classes)
        if is_named
        else partial(learner.network, n_classes)
    )
    _check_call(build, "the network is given n_classes, and what --set names")
    if not isinstance(module := build(), nn.Module):
        raise InputError(
            f"The network must be a torch.nn.Module, and is a {type(module).__name__}."
        )
    _check_call(
        partial(module.forward, *learner.columns),
        f"forward is given {' and '.join(learner.columns)}",
    )
    network = _OfBatch(module, learner)
    if any(map(nn.parameter.is_lazy, network.parameters())):
        with torch.no_grad():
            network.eval()(to_batch(_example(learner)))
    return network.train()


def _example(learner: OwnNetwork) -> Features:
    rng = np.random.default_rng(0)
    if isinstance(windows := learner.windows, Strips):
        strip = rng.normal(0, 0.2, (_EXAMPLE_ROWS, len(windows.leads), windows.samples))
        return {"strip": strip.astype(np.float32)}
    shape = (_EXAMPLE_ROWS, windows.leads, sum(windows.samples))
    beat, rr = rng.normal(0, 0.2, shape), rng.uniform(0.5, 1.1, (_EXAMPLE_ROWS, 3))
    return {"beat": beat.astype(np.float32), "rr": rr.astype(np.float32)}


def _about(windows: BeatWindows | Strips) -> dict[str, str]:
    if isinstance(windows, Strips):
        return {
            "strip": f"(strips, leads, samples) at {windows.rate_hz:g} Hz, unfiltered, in millivolts. "
            f"The leads are {', '.join(windows.leads)}."
        }
    before, after = windows.samples
    return {
        "beat": f"(beats, leads, samples) at {windows.rate_hz:g} Hz: {before} samples "
        f"before the R peak and {after} from it on. Filtered from {BAND_HZ[0]} to {BAND_HZ[1]} "
        "Hz, in units of the lead's median QRS height.",
        "rr": "The interval before the beat, the one after it and the local mean, in seconds.",
    }


def graph_of(learner: OwnNetwork, network: _OfBatch, classes: tuple[str, ...]) -> bytes:
    about = _about(learner.windows) | {OUTPUT: f"Of {' '.join(classes)}."}
    with_probabilities = WithSigmoid if isinstance(learner.windows, Strips) else WithSoftmax
    try:
        return to_onnx(with_probabilities(network.cpu()), _example(learner), about)
    except Exception as error:  # the exporter raises many kinds
        first_line = str(error.__cause__ or error).strip().partition("\n")[0]
        raise InputError(
            f"{_place_of(network.module.forward)}: the network cannot be exported to ONNX, in "
            "which its models are saved. The usual causes are a branch on the data, a call to "
            f"NumPy, and len(x) in place of x.shape[0]. ({first_line[:300] or one_line(error)})"
        ) from error


def _check_call(call: "partial[Any]", what: str) -> None:
    """Python's own error for wrong arguments comes from the caller, so it names no line of theirs."""
    try:
        inspect.signature(call.func).bind(*call.args, **call.keywords)
    except TypeError as error:
        raise InputError(f"{_place_of(call.func)}: {what} ({error}).") from error


def _place_of(function: Any) -> str:
    function = (
        inspect.getattr_static(function, "__init__") if isinstance(function, type) else function
    )
    code = inspect.unwrap(function).__code__
    return f"{code.co_filename}, line {code.co_firstlineno}"
