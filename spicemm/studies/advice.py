"""What a build has to say for itself: the targets that it missed, with remedies, and the choices that it made."""

import time

import numpy as np

from spicemm.data import FindingKind as Kind
from spicemm.fit.estimator import Job
from spicemm.fit.holdout import levels
from spicemm.fit.weights import dc_error
from spicemm.model import Verdict
from spicemm.studies.results import Build

_BETWEEN_SAMPLES = 1.5  # an unseen error this many times the seen one blames the sampling, not the model
_DC_PROMISE = 0.01


def shortfalls(build: Build, job: Job) -> tuple[str, ...]:
    missed = []
    if not build.error <= build.target:
        factor = build.error / build.target
        missed.append(
            f"The error is {build.error:.2g}, {factor:.2g} times the target of {build.target:g}. {_remedy(build, job)}"
        )
    if build.loaded_error is not None and build.loaded_target and not build.loaded_error <= build.loaded_target:
        remedy = "Allow more --poles" if job.options.poles else "Narrow the band or the range of loads, add samples"
        missed.append(
            f"The loaded error is {build.loaded_error:.2g}, {build.loaded_error / build.loaded_target:.2g} times the "
            f"target of {build.loaded_target:g}. {remedy}, or raise --load-tol."
        )
    if build.certificate.stability is not Verdict.PROVED:
        missed.append(f"Stability is {build.certificate.stability}, not proved. Try fewer --poles or a narrower range.")
    if build.certificate.passivity is Verdict.VIOLATED:
        missed.append("The model is not passive. Try the default method and basis, or a larger --tol.")
    return tuple(missed)


def _remedy(build: Build, job: Job) -> str:
    sweep, findings = build.sweep, {finding.kind: finding.message for finding in build.diagnosis.findings}
    if time.monotonic() > job.deadline or job.hurry():
        return "The search was cut short: raise --time-limit."
    if job.options.passive and build.error_before_passivity <= build.target:
        cause = findings.get(Kind.NON_PASSIVE, "Try --passive no if the part may have gain, or a wider band of data.")
        return f"It was {build.error_before_passivity:.2g} before passivity was enforced. {cause}"
    if job.options.poles or job.options.degree:
        return "Raise --poles or --degree, or leave them out to have them chosen."
    if 3 * build.diagnosis.noise > build.target:
        return (
            f"The data's own noise is about {build.diagnosis.noise:.1g} RMS: raise --tol, or measure with less noise."
        )
    gaps = np.array(
        [
            abs(build.model.response(sweep.frequencies, sweep.box.named(p)) - s).max((1, 2))
            for p, s in zip(sweep.points, sweep.s, strict=True)
        ]
    )
    sample, row = np.unravel_index(gaps.argmax(), gaps.shape)
    between = build.error * max(1, abs(sweep.s).max()) > _BETWEEN_SAMPLES * gaps.max()
    if len(sweep.box) and (between or Kind.COARSE in findings):
        points = "; ".join(_point(build, point) for point in build.diagnosis.next_points[:4])
        return f"The samples are too far apart to interpolate: more samples are needed, first at {points}."
    for kind in (Kind.DOUBTFUL_DC, Kind.LONG_DELAY, Kind.NON_PASSIVE):
        if (
            kind in findings
            and (kind is not Kind.DOUBTFUL_DC or row == 0)
            and (kind is not Kind.NON_PASSIVE or build.diagnosis.gain < 2)
        ):
            return findings[kind]
    where = f"{sweep.frequencies[row]:.4g} Hz" + (
        f" with {_point(build, sweep.points[sample])}" if len(sweep.box) else ""
    )
    if between:
        return f"The frequencies are too far apart for the detail in the data: sample more densely, first near {where}."
    return f"It is largest at {where}. Check the data there, fit part of the band (--fmin, --fmax), or raise --tol."


def _point(build: Build, point: np.ndarray) -> str:
    return ", ".join(f"{name}={value:.4g}" for name, value in build.sweep.box.named(point).items())


def notices(build: Build, job: Job, passive: bool | None) -> tuple[str, ...]:
    reason = (
        build.diagnosis.passive_reason.rstrip(".") if passive is None else f"--passive {'yes' if passive else 'no'}"
    )
    said = [f"Passivity is {'enforced' if job.options.passive else 'not requested'}: {reason}."]
    if build.certificate.passivity is Verdict.SAMPLED:
        said.append("A search found no gain above 1, but the proof did not finish: passivity is sampled, not proved.")
    for name, count in zip(build.sweep.box.names, levels(build.sweep.box.to_unit(build.sweep.points)), strict=True):
        if count == 2:
            said.append(f"{name} takes only two values, so no data test the model between them; add a third.")
    if not build.diagnosis.doubtful_dc and (share := dc_error(build.sweep, build.model)) > _DC_PROMISE:
        said.append(f"At the lowest frequency the resistances differ from the data's by up to {share:.1%}.")
    return (*said, *build.netlist.notices)
