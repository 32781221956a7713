"""Names for the shapes of arrays. All three are float64; the name tells the reader the shape."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Vector: TypeAlias = NDArray[np.float64]
"""One point or direction, (d,); or one number for each of n points, (n,)."""

Points: TypeAlias = NDArray[np.float64]
"""One point a row, (n, d)."""

Matrix: TypeAlias = NDArray[np.float64]
"""Any other table of numbers."""

Indices: TypeAlias = NDArray[np.int64]
Mask: TypeAlias = NDArray[np.bool_]
