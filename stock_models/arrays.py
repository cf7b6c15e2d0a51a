"""Names for the kinds of array that the equations take."""

from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from pytensor.tensor import TensorVariable

Array = np.ndarray[Any, np.dtype[np.float64]]
Integers = np.ndarray[Any, np.dtype[np.int64]]
type Tensor = TensorVariable
"""A PyTensor variable, or a number or an array that PyTensor would take as a constant."""
type Values = Any
"""A number, a NumPy array or a PyTensor variable. A function of these gives the kind it gets."""
type Valued = Any
"""A part of the specification in which each parameter has been replaced by its `Tensor`."""
