"""The layers of `arrhy.models.networks.blocks` as a torch module, for training."""

import math
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional

from arrhy.models.networks.blocks import Network, padding_of
from arrhy.models.networks.layers import Batch


class TorchNetwork(nn.Module):
    """Its parameters are made by running the network once, on an example of its inputs."""

    def __init__(self, network: Network, example: Batch) -> None:
        super().__init__()
        self._network = network
        self.weights, self.biases = nn.ParameterDict(), nn.ParameterDict()
        with torch.no_grad():
            self(example)

    @property
    def xp(self) -> Any:
        return torch

    def forward(self, batch: Batch) -> Tensor:
        return self._network(self, batch)

    def linear(self, name: str, x: Tensor, size: int, relu: bool = True) -> Tensor:
        y = functional.linear(x, *self._parameters_of(name, x.shape[-1], size, relu))
        return y.relu() if relu else y

    def conv(
        self, name: str, x: Tensor, size: int, kernel: int, stride: int = 1, dilation: int = 1
    ) -> Tensor:
        *outer, length, channels = x.shape
        weight, bias = self._parameters_of(name, kernel * channels, size, relu=True)
        # As images with the channels last, which a CPU convolves three times faster.
        y = functional.conv2d(
            x.reshape(-1, 1, length, channels).permute(0, 3, 1, 2),
            weight.view(size, 1, kernel, channels).permute(0, 3, 1, 2),
            bias,
            (1, stride),
            (0, padding_of(kernel, stride, dilation)),
            (1, dilation),
        )
        return y.relu_().permute(0, 2, 3, 1).reshape(*outer, -1, size)

    def dropout(self, x: Tensor, rate: float) -> Tensor:
        """One draw for each sequence and channel, since neighbouring rows are much alike."""
        if not self.training:
            return x
        kept = torch.rand(len(x), *[1] * (x.ndim - 2), x.shape[-1], device=x.device) > rate
        return x * (kept / (1 - rate)).to(x.dtype)

    def _parameters_of(
        self, name: str, inputs: int, size: int, relu: bool
    ) -> tuple[Tensor, Tensor]:
        if name not in self.weights:
            deviation = math.sqrt((2 if relu else 0.5) / inputs)  # after He et al., 2015
            self.weights[name] = nn.Parameter(deviation * torch.randn(size, inputs))
            self.biases[name] = nn.Parameter(torch.zeros(size))
        return self.weights[name], self.biases[name]
