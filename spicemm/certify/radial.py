"""Stability on Gaussians in many parameters: they are positive, so D lies in the cone of the centres' functions."""

from dataclasses import dataclass

import numpy as np

from spicemm.certify import polynomials as poly
from spicemm.certify.cells import Cells, basis_at_nodes, majorants
from spicemm.certify.claims import Claim, half_plane
from spicemm.certify.subdivision import MOST_DEPTH, Enclosure
from spicemm.certify.tensor import STABILITY_NODES, halve_control
from spicemm.model import Array


@dataclass(frozen=True)
class RadialForm:
    claim: Claim

    @property
    def size(self) -> int:
        return 2 * STABILITY_NODES * self.claim.parts[0].basis.size

    def enclose(self, cells: Cells) -> Enclosure:
        part, basis = self.claim.parts[0], self.claim.rational.basis
        # A cone does not change when its edges are scaled, and an edge of zero length is none.
        lengths = abs(part.coefficients).max((1, 2))
        used = lengths > 0 if lengths.any() else np.ones(len(lengths), bool)
        scale = 2.0 ** -np.frexp(lengths[used])[1].astype(float)
        field = part.in_frequency(basis_at_nodes(basis, cells, poly.nodes(STABILITY_NODES)))[:, 0][..., used] * scale
        bound = majorants(basis, cells, (abs(part.coefficients[used, :, 0]) * scale[:, None]).max(0), STABILITY_NODES)
        control, misfit = poly.control_points(field, range(2, 3), np.zeros(len(cells)))
        truncation = 1.01 * 2.0 ** (1 - STABILITY_NODES) * bound[:, -1]
        rounding = poly.lebesgue(STABILITY_NODES) * (part.rounding * bound[:, 0] + poly.largest(misfit))
        rounding += 2 * MOST_DEPTH * STABILITY_NODES * poly.EPS * poly.largest(poly.norms(control))
        return Enclosure(control, truncation + rounding, np.where(truncation > rounding / 2, 0, -1))

    def test(self, coefficients: Array, slack: Array) -> tuple[Array, Array, Array]:
        values = coefficients[0] + 1j * coefficients[1]

        def room(points: Array) -> Array:
            return np.asarray((points * half_plane(points)[:, None]).real.min(1) - slack)

        failed = ~(room(values.reshape(len(slack), -1)) > 0)
        # The end control points are values at one frequency: if they alone fail, no halving will help.
        first, last = room(values[:, 0])[failed], room(values[:, -1])[failed]
        share = np.full((len(first), 1 + self.claim.rational.dimension), 0.5)
        share[:, 0] = last < first
        return failed, share, np.where(np.minimum(first, last) > 0, 0, -1)

    def halve(self, coefficients: Array, axis: int) -> tuple[Array, Array]:
        return halve_control(coefficients, axis)
