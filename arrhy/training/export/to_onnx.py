"""From a torch module to the bytes of an ONNX file that gives the same outputs."""

import io
import logging
import warnings
from collections.abc import Mapping
from contextlib import redirect_stderr, redirect_stdout

import numpy as np
import torch
from torch import Tensor, nn

from arrhy.base.arrays import Features
from arrhy.base.errors import InputError
from arrhy.models.onnx_graph import open_graph

OUTPUT = "probabilities"
_TOLERANCE = 2e-3
for _name in (
    "torch.onnx",
    "torch.export",
    "torch._export",
    "torch._dynamo",
    "onnxscript",
    "onnx_ir",
):
    logging.getLogger(_name).setLevel(logging.CRITICAL)


class _ByPosition(nn.Module):
    def __init__(self, module: nn.Module, names: list[str]) -> None:
        super().__init__()
        self.module, self.names = module, names

    def forward(self, inputs: list[Tensor]) -> Tensor:
        return self.module(dict(zip(self.names, inputs, strict=True)))


def to_onnx(
    module: nn.Module, example: Features, about: Mapping[str, str] | None = None, step: int = 1
) -> bytes:
    """`module` takes a mapping like `example`, whose first axis may be any multiple of `step` long.

    `about` says what each input and the output are, and under "" what the whole is.
    """
    names, about = list(example), about or {}
    tensors = [torch.from_numpy(np.array(rows, np.float32)) for rows in example.values()]
    wrapped = _ByPosition(module, names).eval()
    rows = torch.export.Dim("rows") if step == 1 else step * torch.export.Dim("steps")
    with (
        warnings.catch_warnings(action="ignore"),
        redirect_stdout(io.StringIO()),
        redirect_stderr(io.StringIO()),
    ):
        program = torch.onnx.export(
            wrapped,
            (tensors,),
            input_names=names,
            output_names=[OUTPUT],
            dynamic_shapes=([{0: rows}] * len(names),),
            dynamo=True,
            verbose=False,
        )
    model = program.model_proto  # type: ignore[union-attr]
    # The exporter notes the file and the line of each step, which a store must not name.
    graph = model.graph
    for part in (
        graph,
        *graph.node,
        *graph.input,
        *graph.output,
        *graph.value_info,
        *graph.initializer,
    ):
        part.ClearField("metadata_props")
        part.ClearField("doc_string")
    model.doc_string = about.get("", "")
    for value in (*graph.input, *graph.output):
        value.doc_string = about.get(value.name, "")
    _check(data := model.SerializeToString(), wrapped, names, tensors, step)
    return bytes(data)


def _check(
    graph: bytes, module: nn.Module, names: list[str], tensors: list[Tensor], step: int
) -> None:
    """At other lengths than the one that was traced."""
    session = open_graph(graph)
    for length in (len(tensors[0]) - step, step):
        inputs = [rows[-length:] for rows in tensors]
        with torch.no_grad():
            expected = module(inputs).numpy()
        given = dict(zip(names, inputs, strict=True))
        (found,) = session.run(
            None, {each.name: given[each.name].numpy() for each in session.get_inputs()}
        )
        if found.shape != expected.shape or not np.allclose(found, expected, atol=_TOLERANCE):
            raise InputError("its ONNX graph gives other outputs than it does itself")
