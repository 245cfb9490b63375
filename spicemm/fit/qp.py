"""The least-distance problem behind both kinds of cut."""

import numpy as np

from spicemm.fit.dense import cholesky, forward
from spicemm.model import Array

_SOFTNESS = 1e-12  # cuts at neighbouring points are nearly dependent


def multipliers(gram: Array, excess: Array) -> Array:
    """For cuts a_i . y + excess_i <= 0 with gram = a a', the m >= 0 for which y = -a' m is the shortest solution."""
    from scipy.optimize import nnls

    lengths = np.sqrt(np.diag(gram)) + 1e-300
    right = excess / lengths
    if not (right > 0).any():
        return np.zeros(len(excess))
    factor = cholesky(gram / lengths / lengths[:, None] + _SOFTNESS * np.eye(len(gram)))
    return np.asarray(
        nnls(factor.T, forward(factor, right / right.max())[:, 0], maxiter=50 * len(gram))[0] * right.max() / lengths
    )
