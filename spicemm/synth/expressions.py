"""The parameter bases as netlist expressions.

Only + - * /, min, max, exp and a ratio of logarithms appear: powers and `log` alone differ between simulators.
"""

import math
from collections.abc import Sequence

from spicemm.model import Array, Bernstein, Box, Parameter, ParameterBasis, Sparse
from spicemm.model.box import RANGE_SLACK
from spicemm.synth.names import OWN_PREFIX

ONE = ""  # the name of the constant function
_AXES_PER_EXPONENTIAL = 8  # keeps one definition within every dialect's longest statement


def number(value: float) -> str:
    """The shortest text that gives this float back; never with a suffix."""
    return repr(float(value)).removesuffix(".0")


def signed(value: float) -> str:
    return f"-{number(-value)}" if value < 0 else f"+{number(abs(value))}"


def range_guard(parameter: Parameter, name: str) -> str:
    """A resistance that is finite inside the parameter's range and a division by zero outside."""
    span = parameter.high - parameter.low
    # Twice the model's own slack, so that whatever the model accepts also runs.
    low = parameter.low - 2 * RANGE_SLACK * (abs(parameter.low) or span)
    high = parameter.high + 2 * RANGE_SLACK * (abs(parameter.high) or span)
    return f"{number(span)}/max(0, min({name}{signed(-low)}, ({number(high)})-{name}))"


class Definitions:
    """Collects the named expressions that bases need, each once and after those that it uses."""

    def __init__(self, box: Box, names: Sequence[str]) -> None:
        self._names: dict[str, str] = {}
        self._axes = tuple(zip(box.parameters, names, strict=True))

    def listing(self) -> tuple[tuple[str, str], ...]:
        """Pairs of name and expression."""
        return tuple((name, expression) for expression, name in self._names.items())

    def functions(self, basis: ParameterBasis) -> list[str]:
        """The name of each function of the basis."""
        if isinstance(basis, Bernstein):
            terms: list[list[str]] = [[]]
            for axis, degree in enumerate(basis.degrees):
                terms = [[*term, self._bernstein(axis, degree, k)] for term in terms for k in range(degree + 1)]
        elif isinstance(basis, Sparse):
            terms = [[self._chebyshev(axis, k) for axis, k in enumerate(row)] for row in basis.exponents.tolist()]
        else:
            terms = [self._gaussian(centre, basis.shape) for centre in basis.centres]
        return [self._product(term) for term in terms]

    def _define(self, expression: str) -> str:
        return self._names.setdefault(expression, f"{OWN_PREFIX}{len(self._names) + 1}")

    def _product(self, factors: Sequence[str]) -> str:
        factors = [factor for factor in factors if factor != ONE]
        return self._define(" *".join(factors)) if len(factors) > 1 else factors[0] if factors else ONE

    def _unit(self, axis: int) -> str:
        """The coordinate in [0, 1]. It is clamped, so that even past the guard only proved models can arise."""
        parameter, name = self._axes[axis]
        low, high = parameter.low, parameter.high
        if parameter.log:
            return self._define(f"min(1, log(max(1, {name}/{number(low)})) /log({number(high / low)}))")
        return self._define(f"min(1, max(0, ({name}{signed(-low)}) /{number(high - low)}))")

    def _bernstein(self, axis: int, degree: int, k: int) -> str:
        if degree == 0:
            return ONE
        rising, binomial = self._unit(axis), math.comb(degree, k)
        factors = [rising] * k + [self._define(f"1-{rising}")] * (degree - k)
        return self._product([number(binomial) if binomial > 1 else ONE, *factors])

    def _chebyshev(self, axis: int, k: int) -> str:
        """T_(m+n) = 2 T_m T_n - T_(m-n) with m - n at most 1, which keeps the chain of definitions short."""
        if k < 2:
            return self._define(f"2*{self._unit(axis)}-1") if k else ONE
        upper, lower = self._chebyshev(axis, (k + 1) // 2), self._chebyshev(axis, k // 2)
        return self._define(f"2*{upper}*{lower}-{self._chebyshev(axis, k % 2) or 1}")

    def _gaussian(self, centre: Array, shape: float) -> list[str]:
        offsets = [f"({self._unit(axis)}{signed(-value)})" for axis, value in enumerate(centre)]
        squares = [f"{offset}*{offset}" for offset in offsets]
        groups = [squares[k : k + _AXES_PER_EXPONENTIAL] for k in range(0, len(squares), _AXES_PER_EXPONENTIAL)]
        return [self._define(f"exp((-{number(shape**2)})*({' +'.join(group)}))") for group in groups]
