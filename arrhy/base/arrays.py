"""Names for the array types that cross module boundaries."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]

#: A model's parameters, by name.
Weights = dict[str, Array]
#: Named feature arrays that share their first axis: one row a beat or window.
Features = dict[str, Array]


#: From the features of some rows to each row's probability of each class.
Predictor = Callable[[Features], Floats]
#: The label of a row that is in none of the classes.
NO_CLASS = -1
#: Among weights, the bytes of an ONNX file that holds the whole network.
ONNX_GRAPH = "onnx graph"
