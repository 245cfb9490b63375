"""Which estimator the options ask for."""

from spicemm.fit.estimator import Estimator, Job
from spicemm.fit.problem import Problem
from spicemm.fit.psk import Psk


def estimator_for(problem: Problem, job: Job) -> Estimator:
    return Psk(problem, job)
