"""The layers that predict give what torch's own give."""

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from arrhy.models.networks.blocks import padding_of
from arrhy.models.networks.saved_layers import SavedLayers


def layers_of(size, inputs, rng):
    weights, biases = (
        rng.normal(size=shape).astype(np.float32) for shape in ((size, inputs), size)
    )
    return SavedLayers({"weights.a": weights, "biases.a": biases}), weights, biases


@given(
    shape=st.tuples(st.integers(1, 4), st.integers(1, 9), st.integers(1, 7)),
    size=st.integers(1, 40),
    geometry=st.sampled_from([(3, 1, 1), (3, 1, 8), (4, 2, 1), (12, 4, 1), (1, 1, 1)]),
)
def test_a_convolution(shape, size, geometry):
    (kernel, stride, dilation), rng = geometry, np.random.default_rng(size)
    x = rng.normal(size=(shape[0], shape[1] * stride, shape[2])).astype(np.float32)
    layers, weights, biases = layers_of(size, kernel * shape[2], rng)
    expected = torch.nn.functional.conv1d(
        torch.tensor(x.swapaxes(1, 2)),
        torch.tensor(weights.reshape(size, kernel, -1).swapaxes(1, 2)),
        torch.tensor(biases),
        stride,
        padding_of(*geometry),
        dilation,
    )
    found = layers.conv("a", x, size, *geometry)
    np.testing.assert_allclose(found, expected.relu().numpy().swapaxes(1, 2), atol=1e-4)


@given(rows=st.integers(0, 20), width=st.integers(1, 50), size=st.integers(1, 40))
def test_a_linear_layer(rows, width, size):
    rng = np.random.default_rng(size)
    x, (layers, weights, biases) = rng.normal(size=(width, rows)).T, layers_of(size, width, rng)
    found = layers.linear("a", x, size, relu=False)
    np.testing.assert_allclose(found, x @ weights.T + biases, atol=1e-4)


def test_weights_of_another_shape_are_refused():
    layers, *_ = layers_of(4, 8, np.random.default_rng(0))
    with pytest.raises(ValueError, match="do not fit"):
        layers.linear("a", np.ones((3, 9)), 4)
