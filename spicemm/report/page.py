"""A self-contained HTML page from a template and figures."""

import base64
from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined

from spicemm.model import Array
from spicemm.report import words
from spicemm.report.charts import Chart, Figure
from spicemm.version import __version__


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("spicemm.report", "assets"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals.update(words=words, version=__version__)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment


def render(template: str, figures: Mapping[str, Figure], **context: Any) -> str:
    arrays = _Arrays()
    plots = {
        key: [{"note": view.note, "charts": [_chart(each, arrays) for each in view.charts]} for view in figure.views]
        for key, figure in figures.items()
    }
    data = {"figures": plots, "arrays": list(arrays.index)}
    return _environment().get_template(template).render(figures=figures, data=data, **context)


class _Arrays:
    """Each distinct array once, as an offset and single-precision distances from it in Base64."""

    def __init__(self) -> None:
        self.index: dict[tuple[float, str], int] = {}

    def add(self, values: Array) -> int:
        # The offset keeps the digits of a narrow band. As the value nearest zero, it costs small values none.
        finite = values[np.isfinite(values)]
        offset = float(finite[abs(finite).argmin()]) if len(finite) else 0.0
        with np.errstate(over="ignore"):
            text = base64.b64encode((values - offset).astype("<f4").tobytes()).decode()
        return self.index.setdefault((offset, text), len(self.index))


def _chart(chart: Chart, arrays: _Arrays) -> dict[str, Any]:
    series = [[each.name, arrays.add(each.x), arrays.add(each.y), *each[3:]] for each in chart.series]
    return {key: value for key, value in chart._asdict().items() if value is not None} | {"series": series}
