"""A training step as a CUDA graph.

Our networks are so small that Python takes longer to start an operation than a GPU takes to do it.
A graph is recorded once, and then starts them all in one call.
"""

from collections.abc import Callable, Iterable

import torch
from torch import Tensor

from arrhy.models.networks.layers import Batch

#: From a batch to its loss, and to figures that need no gradient.
Step = Callable[[Batch], tuple[Tensor, Tensor]]
_WARM_UP_STEPS = 3


class RecordedStep:
    """`step` and its backward pass. A batch of other shapes than `example` runs without the graph.

    The step's operations must not depend on a batch's values, and must change no buffer.
    """

    def __init__(self, step: Step, parameters: Iterable[Tensor], example: Batch) -> None:
        self._step, self._parameters = step, list(parameters)
        self._inputs = {name: values.clone() for name, values in example.items()}
        self._graph, self._gradients = torch.cuda.CUDAGraph(), list[Tensor]()
        stream = torch.cuda.Stream()
        stream.wait_stream(torch.cuda.current_stream())
        # A resumed training records at another step, and must still get the same dropout.
        with torch.random.fork_rng([stream.device]):
            with torch.cuda.stream(stream):
                for _ in range(_WARM_UP_STEPS):
                    self._run(self._inputs)
            with torch.cuda.graph(self._graph, stream=stream, capture_error_mode="thread_local"):
                self._outputs = self._run(self._inputs)

    def __call__(self, batch: Batch) -> tuple[Tensor, Tensor]:
        if all(batch[name].shape == values.shape for name, values in self._inputs.items()):
            for name, values in self._inputs.items():
                values.copy_(batch[name])
            self._graph.replay()
            loss, figures, self._gradients = self._outputs
        else:
            loss, figures, self._gradients = self._run(batch)
        return loss, figures.clone()  # the next replay overwrites them

    def set_gradients(self) -> None:
        """In place of `backward` on the last loss."""
        for parameter, gradient in zip(self._parameters, self._gradients, strict=True):
            parameter.grad = gradient

    def _run(self, batch: Batch) -> tuple[Tensor, Tensor, list[Tensor]]:
        loss, figures = self._step(batch)
        gradients = torch.autograd.grad(loss, self._parameters)
        # Each in its own memory and laid out as its parameter, as clipping and fused AdamW need.
        copies = [own.clone(memory_format=torch.contiguous_format) for own in gradients]
        return loss.detach(), figures, copies
