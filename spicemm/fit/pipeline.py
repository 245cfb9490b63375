"""From a sweep to a certified model: hold data out, choose the orders, refit on everything, enforce, prove."""

from dataclasses import dataclass, replace

import numpy as np
from threadpoolctl import threadpool_limits

from spicemm.certify import Certificate, certify
from spicemm.data import Diagnosis, Sweep
from spicemm.errors import InputError
from spicemm.fit import holdout
from spicemm.fit.between import drift, hidden_peaks, overshoot
from spicemm.fit.estimator import AIM, Estimator, Job, Judge
from spicemm.fit.load_metric import LoadMetric
from spicemm.fit.methods import estimator_for
from spicemm.fit.options import ACCEPTED_ERROR, SEARCH_TOLERANCE, Method, Options, Stability
from spicemm.fit.problem import RMS_SHARE, Entries, Problem
from spicemm.fit.resources import MOST_POLES, check_memory
from spicemm.fit.terms import terms_of, with_terms
from spicemm.fit.weights import automatic_weights, holds_dc
from spicemm.model import Array, Model, Rational, Record, Sparse, on_axis

_ATTEMPTS = 3
_GAIN = 0.7  # an error has clearly changed once it is below this share of another
_DECAY_ROOM = 4.0
_LEAST_FREQUENCIES = 5


@dataclass(frozen=True, eq=False)
class Unseen:
    """What a fit that never saw these data predicts for them, with the change that passivity made added."""

    samples: Array  # indices into the sweep's samples
    frequencies: Array  # indices into its frequencies
    s: Array  # (samples, frequencies, P, P)


@dataclass(frozen=True, eq=False)
class Fit:
    model: Model
    certificate: Certificate
    error: float
    error_before_passivity: float
    unseen: Unseen
    tested: Rational  # the fit without the held-out data, from which a later round can go on


def data_scale(sweep: Sweep) -> float:
    return max(1.0, float(abs(sweep.s).max()))


def entries_for(sweep: Sweep, diagnosis: Diagnosis, options: Options) -> Entries:
    """Symmetric if the data are reciprocal, and the asymmetry that this leaves as error is noise or harmless."""
    room = max(0.4 * (options.tol or ACCEPTED_ERROR) * data_scale(sweep), 4 * diagnosis.noise)
    return Entries(sweep.ports, sweep.ports > 1 and diagnosis.reciprocal and diagnosis.asymmetry <= room)


def pose(sweep: Sweep, diagnosis: Diagnosis, options: Options, loads: LoadMetric | None = None) -> Problem:
    """The sweep as arrays in scaled units, with the cost to minimise."""
    _check(sweep, options)
    entries = loads.entries if loads else entries_for(sweep, diagnosis, options)
    tolerance = (options.tol or SEARCH_TOLERANCE) * data_scale(sweep)
    problem = Problem(
        omega=sweep.frequencies / sweep.frequencies[-1],
        unit=np.clip(sweep.box.to_unit(sweep.points), 0, 1),
        data=entries.pack(sweep.s),
        entries=entries,
        weight=automatic_weights(sweep, tolerance, diagnosis.noise, diagnosis.doubtful_dc),
        tolerance=tolerance,
        ceiling=1.0 if options.passive else 2 * max(1.0, diagnosis.gain),
        metric=loads.metric if loads else None,
        balance=loads.balance * (RMS_SHARE * tolerance * sweep.ports) ** 2 if loads else 0.0,
        dc=sweep.frequencies[0] / sweep.frequencies[-1] if holds_dc(sweep, diagnosis.noise) else -1.0,
    )
    terms = int(np.prod(np.add(options.degree, 1))) if options.degree else len(sweep.box) + 1
    check_memory(problem, options.poles or 10, min(terms, len(sweep.s)))
    return problem


def _check(sweep: Sweep, options: Options) -> None:
    count, dimension = sweep.points.shape
    if len(sweep.frequencies) < _LEAST_FREQUENCIES:
        raise InputError(
            f"{sweep.name} has {len(sweep.frequencies)} frequencies, too few to fit a model and test it",
            f"Give at least {_LEAST_FREQUENCIES}",
        )
    if dimension and count < dimension + 2:
        raise InputError(
            f"{sweep.name} has {count} samples, too few to fit {dimension} parameter(s) and test the fit",
            f"Give at least {dimension + 2}, with some inside the range",
        )
    if dimension and np.linalg.cond(np.c_[np.ones(count), sweep.box.to_unit(sweep.points)]) > 1e6:
        raise InputError(
            f"In {sweep.name} the parameters ({', '.join(sweep.box.names)}) do not vary independently",
            "Remove the column that follows from the others, or add samples that vary it alone",
        )
    most = min(4 * MOST_POLES, len(sweep.frequencies) - 2)
    if options.poles is not None and not 1 <= options.poles <= most:
        raise InputError(f"{options.poles} poles cannot be fitted to these data", f"Give --poles from 1 to {most}")
    if options.degree and (len(options.degree) != dimension or min(options.degree) < 0):
        raise InputError(
            f"--degree does not match the {dimension} parameter(s) of {sweep.name}",
            "Give one degree, zero or more, for all parameters or one for each",
        )


def fit_sweep(
    sweep: Sweep, diagnosis: Diagnosis, job: Job, loads: LoadMetric | None = None, start: Rational | None = None
) -> Fit:
    # One BLAS thread is the fastest on these sizes, and makes the result independent of the number of cores.
    with threadpool_limits(1):
        problem = pose(sweep, diagnosis, job.options, loads)
        estimator, split = estimator_for(problem, job), holdout.split(problem)
        best, aim = None, AIM
        for _ in range(_ATTEMPTS):
            job.progress("Choosing the orders", None)
            judge = Judge(split.seen(problem), split.unseen(problem), aim)
            fit = _complete(sweep, problem, split, judge, estimator, estimator.search(judge, start), job)
            stalled = best is not None and fit.error > _GAIN * best.error
            best = fit if best is None or fit.error < best.error else best
            if stalled or job.hurry() or not _spoiled(best, job.options):
                break
            # The search bought accuracy with gain that passivity took back. Search again, knowing that price.
            restraint = np.sqrt(problem.cost(fit.model.rational) / sweep.ports)
            problem, aim, start = replace(problem, restraint=restraint), _GAIN * aim, None
    assert best is not None
    return best


def _spoiled(fit: Fit, options: Options) -> bool:
    """Whether passivity made the fit miss its target, or cost it much on the way to the default aim."""
    if fit.error_before_passivity <= (options.tol or ACCEPTED_ERROR) < fit.error:
        return True
    return fit.error > (options.tol or SEARCH_TOLERANCE) and fit.error_before_passivity < _GAIN * fit.error


def _complete(
    sweep: Sweep, problem: Problem, split: holdout.Split, judge: Judge, estimator: Estimator, tested: Rational, job: Job
) -> Fit:
    job.progress("Refitting on all samples", None)
    free = estimator.refit(problem, tested)
    final, outcome = estimator.make_passive(problem, free) if job.options.passive else (estimator.finish(free), None)
    samples = split.samples if len(split.samples) else np.arange(len(sweep.s))
    frequencies = split.frequencies if len(split.frequencies) else np.arange(len(problem.omega))
    s, unit, truth = on_axis(problem.omega[frequencies]), problem.unit[samples], sweep.s[samples][:, frequencies]
    predicted = tested.evaluate(s, unit)
    # Whatever else the data show about the error between the samples counts too.
    doubt = max(_between_planes(problem, estimator, free, judge, job), drift(problem, tested, final))
    doubt = max(doubt, hidden_peaks(problem, final), overshoot(problem.unit, free) * abs(predicted - truth).max())
    before = max(abs(predicted - truth).max(), _largest_error(sweep, problem, free), doubt) / data_scale(sweep)
    predicted += final.evaluate(s, unit) - free.evaluate(s, unit)
    error = float(max(abs(predicted - truth).max(), _largest_error(sweep, problem, final), doubt) / data_scale(sweep))
    model = Model(sweep.name, sweep.box, (float(sweep.frequencies[0]), float(sweep.frequencies[-1])), sweep.z0, final)
    job.progress("Proving stability", None)
    certificate = certify(model, job.options.passive, outcome)
    record = Record(error, certificate.stability, certificate.passivity, str(job.options.method))
    return Fit(
        replace(model, record=record),
        certificate,
        error,
        float(before),
        Unseen(samples, frequencies, predicted),
        tested,
    )


def _largest_error(sweep: Sweep, problem: Problem, model: Rational) -> float:
    s, step = on_axis(problem.omega), max(1, (1 << 20) // sweep.s[0].size)
    starts = range(0, len(sweep.s), step)
    return max(float(abs(model.evaluate(s, problem.unit[k : k + step]) - sweep.s[k : k + step]).max()) for k in starts)


def _between_planes(problem: Problem, estimator: Estimator, model: Rational, judge: Judge, job: Job) -> float:
    """What a coarse grid's held-out points cannot show: an allowance for the error between its planes."""
    worst = 0.0
    plain = replace(job.options, poles=None, method=Method.PSK, stability=Stability.MOVING)
    if job.options != plain and holdout.coarse_axes(problem.unit, model, spare=1):
        # Poles that the user or a method asked for may be spare; a model without them shows whether they bend this one.
        lean = estimator_for(problem, replace(job, options=plain)).search(judge, None)
        worst = drift(problem, lean, model, room=1) if lean.basis.order < model.basis.order else 0.0
    for axis in holdout.coarse_axes(problem.unit, model, spare=0) if isinstance(model.numerator_basis, Sparse) else ():
        # The highest degree only interpolates. Continue the fall of the error over the two degrees below it.
        top, bottom = terms_of(model.numerator_basis), terms_of(model.denominator_basis)
        highest = max(term[axis] for term in top)
        lower = (with_terms(model, [term for term in top if term[axis] <= highest - k], bottom) for k in (1, 2))
        last, before = (float(abs(problem.errors(estimator.refit(problem, each))).max()) for each in lower)
        worst = max(worst, last * min(1.0, _DECAY_ROOM * last / max(before, 1e-300)))
    return worst
