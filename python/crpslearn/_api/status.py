"""`Status`: what a live model is, what it waits for, whom it trusts and how it has done."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields
from typing import Any

import polars as pl

from .._result.summary import cell_text, text_table
from .._text import printable
from .status_page import Table, pictures, write_status

#: How many of the pending forecasts the text lists.
_PENDING_SHOWN = 8


@dataclass(frozen=True, repr=False, eq=False)
class Status:
    """What `Combiner.status` returns. Times are text, and losses are means by quantile.

    Attributes:
        settings: The method, the options that differ from their defaults, and the stages.
        reading: How the model's tables are read.
        steps: How many distinct times have been forecast.
        series: How many series it has.
        marginals: Their labels.
        levels: The levels of the experts' quantiles.
        last_forecast: The time of the latest forecast.
        last_outcome: The latest time whose outcome has come.
        pending: The forecasts that await outcomes, as in `Combiner.pending`.
        expired: How many forecasts were dropped with an outcome still awaited.
        experts: A row for each: its `weight` now, averaged over series, marginals and levels; its
            `recent_loss`, and that `relative` to the combination's on the same cells; its
            `last_submission`, and the `missed_steps` since; and whether it is `retired`.
        retired: The retired "experts" and "series".
        record: The `loss` beside that of `equal_weights` and the `median`, over the recent
            scored steps (20) and over all that are kept (100).
        history: The same for each of those steps.
        coverage: For each central `interval`, in percent, the share of outcomes that it `held`.
        calibration: For each `level`, the share of outcomes `below` its quantile. A tie counts
            half.
        alerts: What needs attention: each has a `kind` ("stale_outcomes", "vanished_expert" or
            "fallen_behind") and a `message`.
    """

    settings: Mapping[str, Any]
    reading: Mapping[str, Any]
    steps: int
    series: int
    marginals: list[str]
    levels: list[float]
    last_forecast: str | None
    last_outcome: str | None
    pending: pl.DataFrame
    expired: int
    experts: pl.DataFrame
    retired: Mapping[str, list[str]]
    record: pl.DataFrame
    history: pl.DataFrame
    coverage: pl.DataFrame
    calibration: pl.DataFrame
    alerts: list[dict[str, str]]

    def to_dict(self) -> dict[str, Any]:
        """The status as plain values.

        Returns:
            Each attribute by its name, ready for `json.dumps`. A frame becomes a list of rows.
        """
        values = {item.name: getattr(self, item.name) for item in fields(self)}
        return {
            name: value.to_dicts() if isinstance(value, pl.DataFrame) else value
            for name, value in values.items()
        }

    def report(self, path: str | os.PathLike[str], *, title: str = "Status of the model") -> None:
        """Write the status as one self-contained HTML page, with pictures.

        Args:
            path: The page's file, ending in .html.
            title: Its heading.

        Raises:
            MissingExtraError: matplotlib is not installed.
            ParameterError: `path` cannot be written.
        """
        alerts = [alert["message"] for alert in self.alerts]
        drawn = pictures(self.history, self.experts, self.calibration, self.coverage)
        stages = self.settings["stages"]
        write_status(path, title, alerts, _facts(self), drawn, _tables(self), stages)

    def __str__(self) -> str:
        lines = [f"{name + ':':<15}{text}" for name, text in _facts(self)]
        for heading, header, rows in _tables(self):
            lines += ["", heading, *text_table(header, rows, left=1)]
        alerts = [f"Alert: {alert['message']}" for alert in self.alerts]
        return "\n".join(map(printable, [*lines, "", *(alerts or ["No alerts."])]))

    __repr__ = __str__


def _facts(status: Status) -> Iterator[tuple[str, str]]:
    """The lines that open both the text and the page."""
    yield "Method", str(status.settings["method"])
    yield "Options", _listed(status.settings["options"]) or "the defaults"
    if not status.steps:
        yield "Last forecast", "none yet"
        return
    sizes = {
        "step": status.steps,
        **({"series": status.series} if status.series > 1 else {}),
        "marginal": len(status.marginals),
        "level": len(status.levels),
        "expert": status.experts.height,
    }
    yield "Size", ", ".join(_counted(count, name) for name, count in sizes.items())
    if len(status.levels) == 1 < len(status.settings["options"].get("levels", ())):
        yield "Caution", "the experts give only points, so they and their mean are easy to beat"
    yield "Reading", _listed(status.reading)
    yield "Last forecast", str(status.last_forecast)
    yield "Last outcome", status.last_outcome or "none yet"
    awaited = _counted(int(status.pending["awaited"].sum()), "outcome")
    waiting = f"{_counted(status.pending.height, 'forecast')} awaiting {awaited}"
    yield "Pending", f"{waiting if status.pending.height else 'none'}; {status.expired:,} expired"
    if retired := [f"{role} {', '.join(keys)}" for role, keys in status.retired.items() if keys]:
        yield "Retired", "; ".join(retired)


def _tables(status: Status) -> Iterator[Table]:
    by_time = status.pending.group_by("time", maintain_order=True).agg(
        forecasts=pl.len(), awaited=pl.col("awaited").sum()
    )
    versus = (pl.col("loss") / pl.col(name) - 1 for name in ("equal_weights", "median"))
    record = status.record.with_columns(
        vs_equal_weights=_percent(next(versus), "+"), vs_median=_percent(next(versus), "+")
    )
    experts = status.experts.with_columns(
        weight=pl.when("retired").then(pl.lit("retired")).otherwise(_percent(pl.col("weight"))),
        relative=pl.col("relative").map_elements("{:.2f}".format, pl.String),
    )
    coverage = status.coverage.select(
        interval=pl.col("interval").map_elements("{:g}%".format, pl.String),
        held=_percent(pl.col("held")),
    )
    latest = f" (the latest {_PENDING_SHOWN} times)" * (by_time.height > _PENDING_SHOWN)
    named = {
        "Track record (mean loss; below 0% is better)": record,
        "Experts (a relative loss above 1 is worse than the combination)": experts.drop("retired"),
        "Coverage": coverage.gather_every(-(-coverage.height // 12) or 1),
        f"Pending{latest}": by_time.tail(_PENDING_SHOWN),
    }
    for heading, frame in named.items():
        if frame.height:
            header = [name.replace("_", " ") for name in frame.columns]
            yield heading, header, [[_text(cell) for cell in row] for row in frame.rows()]


def _text(cell: Any) -> str:
    if isinstance(cell, float):
        return f"{cell:,.0f}" if 1000 <= cell < 1e9 else f"{cell:#.4g}"
    return cell_text(cell)


def _percent(share: pl.Expr, sign: str = "") -> pl.Expr:
    finite = pl.when(share.is_finite()).then(share)
    return finite.map_elements(lambda each: f"{each:{sign}.1%}", pl.String)


def _counted(count: int, name: str) -> str:
    return f"{count:,} {name}{'s' * (count != 1 and name != 'series')}"


def _listed(settings: Mapping[str, Any]) -> str:
    texts = (
        f"{name}={'+'.join(map(str, value)) if name == 'series' else value}"
        for name, value in settings.items()
    )
    return ", ".join(text if len(text) <= 60 else text[:59] + "…" for text in texts)
