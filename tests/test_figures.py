"""Plots and the report."""

import io
import re

import polars as pl
import pytest

import crpslearn as cl
from cases import close, make


@pytest.mark.parametrize(
    "case", [make(12, 1, 1, 1), make(12, 2, 3, 50, series=2, gaps=0.2, delay=1)]
)
def test_a_report_is_self_contained_and_opens_with_the_verdict(case, tmp_path):
    cl.combine(case.data()).report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert page.index("equal weights.</strong>") < page.index("<img")
    assert set(re.findall(r'(?:src|href)="(\w+):', page)) == {"data"}


def test_names_stay_text(prices, tmp_path):
    names = {
        "day_model": "<script>alert(1)</script>",
        "night_model": r"$\frac{$",
        "overconfident": "_模型",
    }
    data = cl.Forecasts.from_long(prices[0].with_columns(pl.col("model").replace(names)), prices[1])
    result = cl.combine(
        data, cl.grid(forget=[0.001, 0.1], smooth_levels=[None, cl.Smooth(5)], rule=["bewa", "ewa"])
    )
    result.report(tmp_path / "report.html", title="<b>")
    for page in ((tmp_path / "report.html").read_text(encoding="utf-8"), result._repr_html_()):
        assert "&lt;script&gt;" in page
        assert "<script" not in page
        assert "<b>" not in page


def test_figures_show_the_results_numbers(price_data):
    result = cl.combine(price_data, "pointwise")
    summary, leader = result.summary(), result.final_weights.sum((0, 1)).argmax()
    close(
        cl.plot.weights(result).axes[0].images[0].get_array(), result.final_weights[..., leader].T
    )
    close(
        cl.plot.cumulative_loss(result).axes[0].lines[0].get_ydata()[-1],
        40 * (summary["loss"][0] - summary["loss"][1]),
    )
    close(
        cl.plot.fan(result, marginal=7, steps=5).axes[0].lines[1].get_ydata(),
        price_data.observed[-5:, 7],
    )
    over_time = (
        cl.plot.weights_over_time(result, "levels", marginal=16).axes[0].images[0].get_array()
    )
    close(over_time, result.weights[:-1, 16, :, result.weights[:-1, 16].sum((0, 1)).argmax()].T)


def test_batch_results_with_negative_weights_are_drawn(price_data):
    result = cl.batch(price_data, constraint="free", refit=10)
    for figure in (
        cl.plot.weights_over_time(result),
        cl.plot.regret(result, {"oracle": cl.oracle(price_data)}),
    ):
        figure.savefig(io.BytesIO())
        assert figure.axes[0].lines
