"""One self-contained HTML page about a result: the verdict, then the evidence."""

import base64
import html
import os
import warnings
from collections.abc import Iterator
from typing import TYPE_CHECKING

from . import plot
from ._io.files.writing import atomic, check_destination
from ._result.combination import Combination
from ._result.result import Result, combination_in
from ._result.summary import as_html
from ._result.verdict import cautions, verdict
from ._spec.grid import varying_parameters
from .evaluate._coverage import central_widths
from .plot._canvas import png

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #222; background: #fff; max-width: 58rem;
       margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere }
h1 { font-size: 1.1rem; color: #555; font-weight: 500 }
h2 { font-size: 1.2rem; margin: 2.5rem 0 .2rem }
.verdict { border-left: 6px solid #8a8a8a; background: #f5f7f8; padding: .6rem 1.2rem;
           margin: .5rem 0 }
.caution { border-left: 6px solid #e69f00; background: #fff6e0; padding: .6rem 1.2rem }
.verdict.better { border-color: #009e73 } .verdict.worse { border-color: #d55e00 }
.verdict strong { font-size: 1.35rem; line-height: 1.25 } .verdict p { margin: .4rem 0 }
img { width: 100% } table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .15rem .8rem; text-align: right; border-bottom: 1px solid #e4e4e4 }
th:nth-child(-n+2), td:nth-child(-n+2) { text-align: left }
.facts { margin-top: 1.2rem } .facts th { white-space: nowrap; vertical-align: top }
.figures { overflow-x: auto; white-space: nowrap }
.figures th:nth-child(2), .figures td:nth-child(2) { text-align: right }
"""


def _evidence(result: Result, burn_in: int) -> Iterator[tuple[str, str, "Figure"]]:
    """A heading, a line on how to read it, and a figure, for each that these data allow."""
    yield (
        "Where the difference arose",
        "A steady slope is a lasting gain or loss. A jump is a single episode.",
        plot.cumulative_loss(result, burn_in=burn_in),
    )
    yield (
        "Against each expert",
        "Each is compared with the combination on the cells that it filled.",
        plot.scores(result, burn_in=burn_in),
    )
    yield (
        "The latest forecasts",
        "Bands are the combined quantiles, and dots the outcomes.",
        plot.fan(result),
    )
    yield (
        "Calibration",
        "Above zero a quantile was too high, and below zero too low.",
        plot.calibration(result, burn_in=burn_in),
    )
    if len(central_widths(result.data.levels)):
        yield (
            "Coverage",
            "Dark cells are intervals that held too few outcomes, or too many.",
            plot.coverage_tests(result, burn_in=burn_in),
        )
    if combination_in(result).trace.history:
        yield (
            "Whom it trusted",
            "Weights are averaged over series, marginals and levels.",
            plot.weights_over_time(result),
        )
    yield "Where it trusted them", "The weights after the last update.", plot.weights(result)
    if varying_parameters(result.candidates).width:
        yield (
            "What it chose",
            "Chosen at each step from the outcomes known by then.",
            plot.parameters(result, burn_in=burn_in),
        )
    if len(result.data.names) > 1:
        yield (
            "How alike the experts are",
            "Combining gains most when their errors differ.",
            plot.correlation(result, burn_in=burn_in),
        )


def _verdict(combination: Combination, burn_in: int) -> str:
    boxes = []
    for comparison in verdict(combination, burn_in).values():
        tone = "better" if comparison.loss < comparison.benchmark_loss else "worse"
        boxes.append(
            f'<div class="verdict {tone if comparison.is_significant else ""}">'
            f"<strong>{html.escape(comparison.headline, quote=False)}</strong>"
            f"<p>{html.escape(comparison.certainty)} The mean loss was {comparison.loss:.6g} "
            f"against {comparison.benchmark_loss:.6g}, over {comparison.steps:,} steps.</p></div>"
        )
    boxes += [f'<p class="caution">{html.escape(note)}</p>' for note in cautions(combination)]
    if combination.trace.description:
        boxes.append(f"<p>{html.escape(combination.trace.description)}</p>")
    return "\n".join(boxes)


def write_report(result: Result, path: str | os.PathLike[str], burn_in: int, title: str) -> None:
    opening = _verdict(combination_in(result), burn_in)
    notes = (repr(result.data), *result.data.notes)
    about = "".join(f"<li>{html.escape(note)}</li>" for note in notes)
    closing = f"<h2>Scores</h2>{as_html(result.summary(burn_in))}\n<h2>Data</h2><ul>{about}</ul>"
    write_page(path, title, opening, _evidence(result, burn_in), closing)


def write_page(
    path: str | os.PathLike[str],
    title: str,
    opening: str,
    figures: Iterator[tuple[str, str, "Figure"]],
    closing: str,
) -> None:
    """`opening` and `closing` are HTML. Each figure has a heading, and a line on how to read it."""
    check_destination(path, (".html", ".htm"))
    sections, escape = [], html.escape
    with warnings.catch_warnings():
        # A name in a script that the font lacks is still right in the table.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        for heading, guide, figure in figures:
            image = base64.b64encode(png(figure)).decode()
            sections.append(
                f"<h2>{heading}</h2><p>{guide}</p>"
                f'<img alt="{heading}" src="data:image/png;base64,{image}">'
            )
    page = f"""<!doctype html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
      content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>{escape(title)}</title><style>{_STYLE}</style></head><body>
<h1>{escape(title)}</h1>
{opening}
{"".join(sections)}
{closing}
</body></html>
"""
    with atomic(path) as file:
        file.write(page.encode())
