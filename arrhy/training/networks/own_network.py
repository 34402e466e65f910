"""A user's network as a Learner. It is saved as its weights, and as a graph that needs no code."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar

import numpy as np
import torch
from torch import Tensor, nn

from arrhy.base.arrays import ONNX_GRAPH, Features, Predictor, Weights
from arrhy.base.errors import InputError, one_line
from arrhy.features.beat_windows import BAND_HZ, BeatWindows
from arrhy.models.networks.layers import Batch, restore, to_batch
from arrhy.models.single_network import SingleNetwork
from arrhy.training.export.modules import WithSoftmax
from arrhy.training.export.to_onnx import OUTPUT, to_onnx
from arrhy.training.inputs import Fitted, Training

_EXAMPLE_ROWS = 7


class _OfBatch(nn.Module):
    def __init__(self, module: nn.Module) -> None:
        super().__init__()
        self.module = module

    def forward(self, batch: Batch) -> Tensor:
        beat, rr = batch["beat"].float(), batch["rr"].float()
        if self.training and len(beat) == 1:  # batch normalisation refuses a single row
            return self.module(beat.repeat(2, 1, 1), rr.repeat(2, 1))[:1]
        return self.module(beat, rr)


@dataclass(frozen=True)
class OwnNetwork:
    OPTIONS: ClassVar = SingleNetwork.OPTIONS

    network: Callable[..., Any]
    windows: BeatWindows
    load: Callable[[Weights, int], Predictor]
    columns: tuple[str, ...] = ("beat", "rr")
    epochs: int = 15
    batch_size: int = 128
    learning_rate: float = 2e-3
    weight_decay: float = 0.01
    patience: int = 5
    gradient_clip: float = 1.0

    def fit(self, training: Training) -> Fitted:
        from arrhy.training.networks.single_network import train_network

        options = {name: getattr(self, name) for name in self.OPTIONS}
        fitted = train_network(
            SingleNetwork(self._build, self.columns, self.epochs, **options), training
        )
        graph = self._graph(
            restore(self._build(training.n_classes), fitted.weights), training.train.classes
        )
        return replace(
            fitted, weights=fitted.weights | {ONNX_GRAPH: np.frombuffer(graph, np.uint8)}
        )

    def check(self, classes: tuple[str, ...]) -> None:
        """Build it, run it forwards and backwards, and export it, as its training will."""
        with torch.random.fork_rng():
            network, example = self._build(len(classes)), self._example()
            logits, wanted = network.train()(to_batch(example)), (_EXAMPLE_ROWS, len(classes))
            if getattr(logits, "shape", None) != wanted:
                found = (
                    tuple(logits.shape)
                    if isinstance(logits, Tensor)
                    else f"a {type(logits).__name__}"
                )
                raise InputError(
                    f"{_place_of(network.module.forward)}: for {_EXAMPLE_ROWS} beats, forward returns "
                    f"{found}. It must return logits of the shape (batch, n_classes), which is {wanted}."
                )
            if not logits.requires_grad:
                raise InputError(
                    f"{_place_of(network.module.forward)}: its output depends on no weight."
                )
            if not logits.isfinite().all():
                raise InputError(
                    f"{_place_of(network.module.forward)}: it returns NaN or infinity."
                )
            logits.sum().backward()
            self._graph(network, classes)

    def _build(self, n_classes: int) -> _OfBatch:
        is_named = "n_classes" in inspect.signature(self.network).parameters
        build = (
            partial(self.network, n_classes=n_classes)
            if is_named
            else partial(self.network, n_classes)
        )
        _check_call(build, "the network is given n_classes, and what --set names")
        if not isinstance(module := build(), nn.Module):
            raise InputError(
                f"The network must be a torch.nn.Module, and is a {type(module).__name__}."
            )
        _check_call(partial(module.forward, None, None), "forward is given beat and rr")
        network = _OfBatch(module)
        if any(map(nn.parameter.is_lazy, network.parameters())):
            with torch.no_grad():
                network.eval()(to_batch(self._example()))
        return network.train()

    def _example(self) -> Features:
        rng, shape = (
            np.random.default_rng(0),
            (_EXAMPLE_ROWS, self.windows.leads, sum(self.windows.samples)),
        )
        beat, rr = rng.normal(0, 0.2, shape), rng.uniform(0.5, 1.1, (_EXAMPLE_ROWS, 3))
        return {"beat": beat.astype(np.float32), "rr": rr.astype(np.float32)}

    def _graph(self, network: _OfBatch, classes: tuple[str, ...]) -> bytes:
        before, after = self.windows.samples
        about = {
            "beat": f"(beats, leads, samples) at {self.windows.rate_hz:g} Hz: {before} samples "
            f"before the R peak and {after} from it on. Filtered from {BAND_HZ[0]} to {BAND_HZ[1]} "
            "Hz, in units of the lead's median QRS height.",
            "rr": "The interval before the beat, the one after it and the local mean, in seconds.",
            OUTPUT: f"Of {' '.join(classes)}.",
        }
        try:
            return to_onnx(WithSoftmax(network.cpu()), self._example(), about)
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
