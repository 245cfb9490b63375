"""The reports in a real browser."""

from dataclasses import replace

import numpy as np
import pytest

import spicemm
from spicemm import Certificate, Sweep, Verdict
from spicemm.certify import Witness
from spicemm.fit.pipeline import Unseen
from spicemm.model import Box, Model, Parameter, PoleBasis, Rational, Sparse
from spicemm.report.build_page import build_page
from spicemm.report.whatif_page import whatif_page
from spicemm.studies.whatif import Status
from spicemm.synth import subcircuit
from tests.filters import BENCH, low_pass, write_sweep
from tests.models import random_model

MARKUP = "</script><img src=x onerror=alert(1)><!--{{7*7}}"


@pytest.fixture(scope="module")
def bench(tmp_path_factory):
    (path := tmp_path_factory.mktemp("bench") / "bench.cir").write_text(BENCH)
    return path


@pytest.fixture(scope="module")
def result(bench):
    return spicemm.build(
        write_sweep(bench.parent / "filter", values=np.linspace(1e-12, 2e-12, 15)), loads=[bench, "open"]
    )


def around(result, model, rng, samples, frequencies):
    """A build of `model`, as if from slightly noisy data."""
    hertz, points = np.linspace(*model.band, frequencies), model.box.from_unit(rng.random((samples, len(model.box))))
    exact = np.array([model.response(hertz, model.box.named(point)) for point in points])
    sweep = Sweep(model.name, hertz, exact + 1e-4 * rng.normal(size=exact.shape), model.z0, model.box, points)
    unseen = Unseen(np.arange(0, samples, 3), np.arange(frequencies), exact[::3])
    return replace(result, model=model, sweep=sweep, unseen=unseen, netlist=subcircuit(model), validation=None)


def curves(page, figure):
    return [path.get_attribute("d") for path in page.locator(f"#{figure} .series").all()]


def reading(page, figure):
    """Point at the middle of a figure's first curve; the tip's name, x and y."""
    page.locator(f"#{figure}").scroll_into_view_if_needed()
    middle = """path => {
        const {x, y} = path.getPointAtLength(path.getTotalLength() / 2).matrixTransform(path.getScreenCTM());
        return [x, y];
    }"""
    page.mouse.move(*page.locator(f"#{figure} .series").first.evaluate(middle))
    name, values = page.locator(f"#{figure} .tip").first.inner_text().split("\n")
    return name, *values.split(": ")


def test_the_verdict_comes_first_and_every_figure_is_drawn(visit, result):
    page = visit(build_page(result))
    verdict = page.locator("main > *").first.inner_text()
    assert "Targets met" in verdict
    assert verdict.count("proved") == 2
    assert f"{result.error:.1e}" in verdict
    figures = [figure.get_attribute("id") for figure in page.locator("figure").all()]
    assert figures == ["response", "error-frequency", "error-parameters", "gain", "poles", "loads"]
    assert "bounded" in page.inner_text("#benches")
    assert "X1 n1 n2 0 filter c=1.5e-12" in page.inner_text("#use")


def test_the_controls_show_the_chosen_sample_and_entry(visit, result):
    page = visit(build_page(result))
    sample, entry = page.locator("#response select").all()
    page.locator("#response input").press("Home")
    first = curves(page, "response")
    page.locator("#response input").press("End")
    assert curves(page, "response") != first
    entry.select_option("S22")
    c = float(sample.input_value().removeprefix("c="))
    assert c == pytest.approx(result.sweep.points[result.unseen.samples].max(), rel=1e-5, abs=0)
    _, frequency, decibels = reading(page, "response")
    hertz = float(frequency.split()[0]) * {"MHz": 1e6, "GHz": 1e9}[frequency.split()[1]]
    assert float(decibels) == pytest.approx(20 * np.log10(abs(low_pass([hertz], c)[0, 1, 1])), abs=0.05)
    page.locator("#loads select").select_option("open")
    assert "Driven by i(p" in page.inner_text("#loads output")


def test_dragging_zooms_and_a_double_click_zooms_out(visit, result):
    page = visit(build_page(result))
    whole, box = curves(page, "response"), page.locator("#response .chart").first.bounding_box()
    page.mouse.move(box["x"] + 200, box["y"] + 100)
    page.mouse.down()
    page.mouse.move(box["x"] + 300, box["y"] + 100)
    page.mouse.up()
    assert all(zoomed != before for zoomed, before in zip(curves(page, "response"), whole, strict=True))
    page.mouse.dblclick(box["x"] + 200, box["y"] + 100)
    assert curves(page, "response") == whole


def test_a_miss_is_plain_and_users_text_stays_text(visit, result, rng):
    box = Box((Parameter(MARKUP, 1, 2, unit=MARKUP), Parameter("b", 1, 2)))
    built = around(result, replace(random_model(rng), box=box), rng, 6, 30)
    certificate = Certificate(Verdict.SAMPLED, Verdict.VIOLATED, gain=Witness(np.inf, {MARKUP: 1.5}, 1.25))
    sweep = replace(built.sweep, notes=(MARKUP,))
    page = visit(build_page(replace(built, sweep=sweep, certificate=certificate, shortfalls=(MARKUP,))))
    verdict = page.inner_text("#verdict")
    assert "Targets missed" in verdict
    assert "proved" not in verdict
    assert f"a gain of 1 + 0.25 at infinite frequency for {MARKUP}=1.5" in verdict
    assert MARKUP in page.locator("#error-parameters .charts").text_content()
    assert page.locator("img").count() == 0


def test_64_ports_stay_small_and_show_the_worst_entry(visit, result, rng):
    built = around(result, random_model(rng, ports=64, kind="none"), rng, 1, 150)
    s = built.sweep.s.copy()
    s[0, 77, 40, 12] += 0.5
    html = build_page(replace(built, sweep=replace(built.sweep, s=s)))
    assert len(html) < 500_000
    page = visit(html)
    page.locator("#response select").select_option("S41,13")
    assert "Largest gap 5.0e-01" in page.inner_text("#response output")


def test_10_parameters_stay_small_and_fit_a_phone(visit, result, rng):
    terms, basis = Sparse(np.r_[np.zeros((1, 10), int), np.eye(10, dtype=int)]), PoleBasis([-0.3, -0.05 + 0.4j])
    denominator = 0.01 * rng.normal(size=(11, basis.size))
    denominator[0, 0] = 1
    rational = Rational(basis, terms, terms, 0.02 * rng.normal(size=(11, basis.size, 4, 4)), denominator)
    box = Box(tuple(Parameter(f"length_{k}", 1e-3, 2e-3) for k in range(10)))
    html = build_page(around(result, Model("ten", box, (0.0, 1e10), np.full(4, 50.0), rational), rng, 60, 1500))
    assert len(html) < 1_500_000
    page = visit(html)
    for figure in ("poles", "error-parameters"):
        page.locator(f"#{figure} select").select_option("length_9")
        assert "length_9" in page.locator(f"#{figure} .charts").text_content()
    page.set_viewport_size({"width": 390, "height": 800})
    visit(html)


def test_the_what_if_page_overlays_and_counts_the_runs(visit, result, bench, tmp_path):
    runs = spicemm.sweep(result.model, bench, monte_carlo=60, output=tmp_path / "runs")
    page = visit((tmp_path / "runs/report.html").read_text())
    assert "of 60 runs" in page.inner_text("#verdict")
    assert 40 < len(curves(page, "waveforms")) <= 48
    page.locator("#waveforms select").last.select_option("rl")
    assert f"rl={runs.parameters['rl'].max():.6g}" in page.inner_text("#waveforms .legend")
    assert curves(page, "spread")[0].count("z") == 7  # bars
    page.locator("#spread select").first.select_option("max v(b)")
    assert "max v(b)" in page.locator("#spread .charts").text_content()
    assert f"{runs.measurements['settled'].mean():.5g}" in page.inner_text("#quantities")


def test_the_what_if_page_with_one_run_or_none(visit, result, bench, tmp_path):
    runs = spicemm.sweep(result.model, bench, analysis="ac", output=tmp_path / "runs")
    page = visit(whatif_page(runs))
    assert "|v(b)| (dB)" in page.locator("#waveforms .charts").text_content()
    page = visit(whatif_page(replace(runs, status=(Status.FAILED,), messages=(MARKUP,))))
    assert f"Run 1 failed: {MARKUP}" in page.inner_text("#verdict")
