"""The report of a build."""

from html import escape

from spicemm.report.words import build_claims
from spicemm.studies.results import Build
from spicemm.synth import Dialect


def build_page(build: Build, dialect: Dialect = Dialect.NGSPICE) -> str:
    rows = "".join(f"<li>{escape(f'{c.subject}: {c.value}, {c.detail}')}</li>" for c in build_claims(build))
    return f"<!doctype html><title>{escape(build.model.name)}</title><ul>{rows}</ul>\n"
