"""Small-signal responses at any list of frequencies, from a simulator that knows only even sweeps."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from spicemm.spice.results import Array, CircuitFailed
from spicemm.spice.simulator import TIME_LIMIT, Simulator

INSTANCE = "Xspicemm"  # of the subcircuit whose S is taken
START_COST = 20  # starting a sweep takes about as long as this many of its points
EVEN = 1e-13  # frequencies this close to an even grid, relative to their size, lie on it up to rounding
PER_DECADE = 24  # the first interpolation grid; it resolves real poles to about 1e-10
REFINEMENT = 4  # each further grid is this much finer
STENCIL = 12  # points of the local polynomial; one of two fewer estimates its error
ROUNDING = 1e-13  # of a run's largest output: differences below this are the solver's noise


@dataclass(frozen=True, eq=False)
class _Sweep:
    command: str
    targets: Array  # indices of the frequencies that it serves
    points: int
    exact: bool = True


def respond(
    simulator: Simulator,
    deck: str,
    sources: Sequence[str],
    drives: Array,
    outputs: Sequence[str],
    frequencies: ArrayLike,
    tolerance: float = 0.0,
    time_limit: float = TIME_LIMIT,
) -> Array:
    """The outputs, shape (K, outputs, X), when the sources take the real AC values in each column of `drives`.

    With no tolerance every frequency is solved for. With one, dense uneven lists are interpolated from sweeps that
    are refined until the estimated relative error of every output is below it, wherever that is cheaper.
    """
    wanted, order = np.unique(np.asarray(frequencies, float), return_inverse=True)
    result = np.empty((len(wanted), len(outputs), drives.shape[1]), complex)
    pending, level = np.arange(len(wanted)), 0
    while len(pending):
        sweeps = _plan(wanted, pending, level) if tolerance else _exact(wanted, pending)
        runs = simulator.execute(deck, list(_commands(sources, drives, sweeps)), time_limit).analyses
        unsettled = [pending[:0]]
        for index, sweep in enumerate(sweeps):
            mine = [vectors for _, vectors in runs[index :: len(sweeps)]]
            try:
                values = np.array([[vectors[name] for name in outputs] for vectors in mine]).T
            except KeyError as problem:
                raise CircuitFailed(f"ngspice has no vector {problem.args[0]}", "Check its name") from None
            if sweep.exact:
                result[sweep.targets] = values[: sweep.points]
            else:
                scale = np.log if level == 0 else np.asarray
                grid, at = scale(mine[0]["frequency"]), scale(wanted[sweep.targets])
                result[sweep.targets], settled = _interpolate(grid, values, at, tolerance)
                unsettled.append(sweep.targets[~settled])
        pending, level = np.concatenate(unsettled), level + 1
    return np.asarray(result[order])


def _commands(sources: Sequence[str], drives: Array, sweeps: list[_Sweep]) -> Iterator[str]:
    yield from (f"alter @{source}[acphase]=0" for source in sources)
    previous = np.full(len(sources), np.nan)
    for drive in drives.T:
        for index in np.flatnonzero(drive != previous).tolist():
            yield f"alter @{sources[index]}[acmag]={float(drive[index])!r}"
        yield from (sweep.command for sweep in sweeps)
        previous = drive


def _linear(points: int, low: float, high: float, targets: Array, exact: bool = True) -> _Sweep:
    return _Sweep(f"ac lin {points} {float(low)!r} {float(high)!r}", targets, points, exact)


def _stretches(frequencies: Array) -> Array:
    """The lengths of the evenly spaced stretches into which rising frequencies fall."""
    bends = np.flatnonzero(np.abs(np.diff(frequencies, 2)) > EVEN * frequencies[2:]) + 1
    return np.diff([-1, *bends.tolist(), len(frequencies) - 1])


def exact_cost(frequencies: Array) -> int:
    """The time it takes to solve at each of these rising frequencies, counted in points of one long sweep."""
    lengths = _stretches(frequencies)
    return len(frequencies) + START_COST * int(np.where(lengths >= 3, 1, lengths).sum())


def _exact(frequencies: Array, targets: Array) -> list[_Sweep]:
    """One sweep for each evenly spaced stretch, and one for every other frequency."""
    f, sweeps, start = frequencies[targets], [], 0
    for points in _stretches(f).tolist():
        end = start + points - 1
        if points >= 3:  # `ac lin 2` gives one point
            sweeps.append(_linear(points, f[start], f[end], targets[start : end + 1]))
        else:
            sweeps += [_linear(1, f[k], f[k], targets[k : k + 1]) for k in range(start, end + 1)]
        start = end + 1
    return sweeps


def _plan(frequencies: Array, pending: Array, level: int) -> list[_Sweep]:
    """First one logarithmic sweep; then finer linear ones, an octave at most, where that did not do."""
    f, step = frequencies[pending], math.log(10) / PER_DECADE / REFINEMENT**level
    if level == 0:
        pieces = [pending[f == 0], pending[f > 0]]
    else:
        pieces = np.split(pending, np.flatnonzero((np.diff(pending) > STENCIL) | (np.diff(np.log2(f) // 1) > 0)) + 1)
    sweeps = []
    for piece in filter(len, pieces):
        low, high, margin = float(frequencies[piece[0]]), float(frequencies[piece[-1]]), STENCIL // 2 * step
        if low == high:
            sweeps += _exact(frequencies, piece)
            continue
        if level == 0:
            start, decades = low / math.exp(margin), (math.log(high / low) + 2 * margin) / math.log(10)
            # Versions of ngspice differ on sweeps of less than a decade.
            steps = max(math.ceil(decades * PER_DECADE), PER_DECADE + 1)
            command = f"ac dec {PER_DECADE} {start!r} {start * 10 ** ((steps + 1e-6) / PER_DECADE)!r}"
            grid = _Sweep(command, piece, steps + 1, exact=False)
        else:
            points = math.ceil((high - low) / (step * low)) + STENCIL + 1
            grid = _linear(points, low * (1 - margin), high + low * margin, piece, exact=False)
        # A grid may have to be refined, so it must be clearly the cheaper way.
        cheaper = 2 * (START_COST + grid.points) < exact_cost(frequencies[piece])
        sweeps += [grid] if cheaper else _exact(frequencies, piece)
    return sweeps


def _interpolate(grid: Array, values: Array, at: Array, tolerance: float) -> tuple[Array, Array]:
    """Local polynomials through `values` (G, Q, X) on an even grid, and whether each point of `at` is settled."""
    from scipy.sparse import csr_array

    position = (at - grid[0]) / (grid[-1] - grid[0]) * (len(grid) - 1)
    first = np.clip(position.astype(int) - STENCIL // 2 + 1, 0, len(grid) - STENCIL)
    columns = first[:, None] + np.arange(STENCIL)
    distance = position[:, None] - columns
    distance[distance == 0] = np.finfo(float).eps ** 2
    weights = np.array([(-1) ** j * math.comb(STENCIL - 1, j) for j in range(STENCIL)]) / distance
    weights /= weights.sum(axis=1, keepdims=True)
    flat = np.ascontiguousarray(values).reshape(len(grid), -1)
    matrix = csr_array((weights.ravel(), columns.ravel(), STENCIL * np.arange(len(at) + 1)), (len(at), len(grid)))
    # Newton's form: the error of the shorter polynomial, mid-interval, is a fixed multiple of the next difference.
    inner = STENCIL - 2
    difference = np.abs(np.diff(values, inner, axis=0))
    error = math.comb(inner, inner // 2) / 4**inner * np.maximum(difference[:-1], difference[1:])
    size = np.abs(values)
    size = np.maximum(size[inner // 2 : -inner // 2 - 1], size[inner // 2 + 1 : -inner // 2])
    settled = (error <= tolerance * size + ROUNDING * size.max(axis=1, keepdims=True)).all(axis=(1, 2))
    return (matrix @ flat.view(float)).view(complex).reshape(len(at), *values.shape[1:]), settled[first]


def instance(name: str, nodes: Sequence[str], subcircuit: str, values: Mapping[str, float] | None) -> str:
    """The line that places a subcircuit."""
    return " ".join([name, *nodes, subcircuit, *(f"{key}={float(value)!r}" for key, value in (values or {}).items())])


def scattering(
    simulator: Simulator,
    library_text: str,
    subcircuit_name: str,
    z0: ArrayLike,
    frequencies: ArrayLike,
    values: Mapping[str, float] | None = None,
    *,
    incident: Array | None = None,
    reference_pin: bool = True,
    silenced: Sequence[str] = (),
    tolerance: float = 0.0,
    time_limit: float = TIME_LIMIT,
) -> Array:
    """S, shape (K, P, P), of a subcircuit with pins p1 ... pP ref, for one reference resistance per port.

    Given real incident waves (P, X) it returns S @ incident, at the cost of X runs in place of P. Without
    `reference_pin` every pin is a port against ground. `silenced` names the sources inside it that have an AC value,
    which would add to the response. `tolerance` is that of `respond`.
    """
    ohms = np.atleast_1d(np.asarray(z0, float))
    waves, root = np.eye(len(ohms)) if incident is None else incident, np.sqrt(ohms)[:, None]
    nodes = [f"spicemm_p{port + 1}" for port in range(len(ohms))]
    lines = ["scattering", library_text, ".options noopac"]
    lines.append(instance(INSTANCE, [*nodes, "0"] if reference_pin else nodes, subcircuit_name, values))
    for node, resistance in zip(nodes, ohms.tolist(), strict=True):
        lines += [f"R{node} {node} 0 {resistance!r}", f"I{node} 0 {node} DC 0 AC 0", f".save v({node})"]
    sources = [*(f"i{node}" for node in nodes), *(name.lower() for name in silenced)]
    drives = np.pad(2 * waves / root, ((0, len(silenced)), (0, 0)))
    voltages = respond(simulator, "\n".join(lines), sources, drives, nodes, frequencies, tolerance, time_limit)
    return np.asarray(voltages / root - waves)
