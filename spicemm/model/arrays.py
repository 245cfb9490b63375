"""Array types, and the read-only copies that keep frozen values frozen."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

Array = NDArray[Any]


def frozen(values: ArrayLike, dtype: DTypeLike = float) -> Array:
    copy: Array = np.array(values, dtype=dtype, order="C")
    copy.flags.writeable = False
    return copy
