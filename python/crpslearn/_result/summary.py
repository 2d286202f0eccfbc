"""The score table of a `Result`."""

import html
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

import numpy as np
import polars as pl

from .._data.rounds import Rounds
from .._text import counted, printable
from .._types import Floats
from .benchmarks import EQUAL_WEIGHTS, benchmarks
from .combination import Combination, first_scored
from .contributions import contributions
from .losses import evenly_spread, loss_sums, ratio
from .scale import Transform, on_scale, rounds_on_scale
from .verdict import cautions, comparisons


class Summary(pl.DataFrame):
    """A polars frame that scores the combination, the two benchmarks and each expert.

    The benchmarks are the experts' mean ("equal weights") and their "median", sorted and bounded
    like the combination. Besides `name` and `kind`, the columns are `loss`, the mean on the `cells`
    that the forecaster filled; `relative`, that loss over the combination's on the same cells, so
    above 1 is worse; and `shared_loss`, the mean on the cells that every expert filled.

    Attributes:
        counts: The steps scored, and the gaps in the data by kind.
        notes: The same in words, and what the method did.
        verdict: For each benchmark, how far the combination beat it and whether that could be
            chance. Then a caution for each reason why that may be too good.
    """

    counts: Mapping[str, int] = MappingProxyType({})
    notes: tuple[str, ...] = ()
    verdict: tuple[str, ...] = ()

    def __str__(self) -> str:
        if not self.notes:
            return super().__str__()
        lines = text_table(*_shown(self), left=2)
        sentences = (*self.notes, "", *self.verdict) if self.verdict else self.notes
        return "\n".join([*lines, "", *map(printable, sentences)])

    __repr__ = __str__

    def _repr_html_(self, **_: Any) -> str:
        return as_html(self)


def _shown(summary: Summary) -> tuple[list[str], list[list[str]]]:
    frame = pl.DataFrame(summary.get_columns())
    if summary.notes and (
        frame["shared_loss"].is_null().all() or frame["shared_loss"].equals(frame["loss"])
    ):
        frame = frame.drop("shared_loss")
    return frame.columns, [[cell_text(cell) for cell in row] for row in frame.rows()]


def as_html(summary: Summary) -> str:
    notes = "".join(f"<p>{html.escape(note)}</p>" for note in (*summary.notes, *summary.verdict))
    return html_table(*_shown(summary)) + notes


def text_table(header: list[str], rows: list[list[str]], left: int) -> list[str]:
    """Aligned lines. The first `left` columns hold words, and the others numbers."""
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    return [
        "  ".join(
            cell.ljust(width) if index < left else cell.rjust(width)
            for index, (cell, width) in enumerate(zip(row, widths, strict=True))
        )
        for row in (header, *rows)
    ]


def html_table(header: list[str], rows: list[list[str]]) -> str:
    def line(tag: str, cells: list[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    body = "".join(line("td", row) for row in rows)
    return f"<table><thead>{line('th', header)}</thead><tbody>{body}</tbody></table>"


def cell_text(cell: Any) -> str:
    if isinstance(cell, float):
        return f"{cell:.6f}" if 0.01 <= abs(cell) < 1e6 else f"{cell:.6g}"
    if isinstance(cell, int):
        return f"{cell:,}"
    return "-" if cell is None else printable(str(cell))


def summarise(combination: Combination, burn_in: int, transform: Transform) -> Summary:
    rounds = combination.rounds
    first = first_scored(rounds, burn_in, combination.tuned_steps)
    # The benchmarks are formed in the data's units, whatever the scale of the scores.
    others = {name: on_scale(transform, values) for name, values in benchmarks(combination).items()}
    scaled = combination._replace(
        rounds=rounds_on_scale(transform, rounds),
        predictions=on_scale(transform, combination.predictions),
    )
    steps, gaps = len(rounds.labels.times.ticks) - first, _gaps(rounds, combination.predictions)
    summary = Summary(_scores(scaled, first, others))
    summary.counts = {"steps_scored": steps, "steps_left_out": first} | gaps
    scale = f" on the {transform} scale" if transform else ""
    left_out = f", after leaving out the first {first:,}" if first else ""
    listed = [f"{count:,} {key.replace('_', ' ')}" for key, count in gaps.items() if count]
    compared = comparisons(scaled, first, others)
    equal = compared.get(EQUAL_WEIGHTS)
    over_equal = equal.loss / equal.benchmark_loss if equal and equal.benchmark_loss else None
    summary.notes = (
        f"Mean {_loss_name(combination)}{scale} over {counted(steps, 'step')}{left_out}. "
        "Relative: to the combination, on the same cells.",
        *([f"Gaps in all steps: {', '.join(listed)}."] if listed else []),
        *contributions(combination.trace, rounds.step >= first, over_equal, transform),
        *combination.notes,
    )
    if compared:
        summary.verdict = (*map(str, compared.values()), *cautions(combination))
    else:
        summary.verdict = ("No forecast in these steps has an outcome yet.",)
    return summary


def _scores(combination: Combination, first: int, others: Mapping[str, Floats]) -> pl.DataFrame:
    rounds, predictions, loss = combination.rounds, combination.predictions, combination.loss
    scored = np.where(rounds.step >= first, 0, -1)
    complete = (rounds.survey[0] == predictions[0].size).all()
    shared = (
        predictions
        if complete
        else np.where(np.isnan(rounds.values).any(axis=3), np.nan, predictions)
    )
    tables = []
    for kind, names, values in (
        ("combination", ["combination"], predictions[..., None]),
        *(("benchmark", [name], values[..., None]) for name, values in others.items()),
        ("expert", list(rounds.labels.experts.keys), rounds.values),
    ):
        own = loss_sums(rounds, values, scored, loss, reference=predictions)
        on_shared = own if complete else loss_sums(rounds, values, scored, loss, reference=shared)
        columns = {
            "name": names,
            "kind": [kind] * len(names),
            "loss": own.mean.ravel(),
            "relative": ratio(own.loss, own.reference).ravel(),
            "shared_loss": on_shared.mean.ravel(),
            "cells": own.cells.ravel().astype(np.int64),
        }
        table = pl.DataFrame(columns, nan_to_null=True)
        tables.append(table.sort("relative", nulls_last=True, maintain_order=True))
    return pl.concat(tables)


def _loss_name(combination: Combination) -> str:
    if combination.loss != "quantile":
        return f"{combination.loss} loss"
    levels = combination.rounds.levels
    is_dense = len(levels) >= 9 and evenly_spread(levels)
    return "pinball loss (about half the CRPS)" if is_dense else "pinball loss"


def _gaps(rounds: Rounds, predictions: Floats) -> dict[str, int]:
    exists = rounds.exists
    unknown = np.isnan(rounds.observed) & exists
    # An outcome lies in the future if its series and marginal have no later one.
    step = rounds.step[:, None]
    latest = np.full((len(rounds.labels.series), exists.shape[1]), -1)
    np.maximum.at(latest, rounds.series, np.where(np.isnan(rounds.observed), -1, step))
    future = unknown & (step > latest[rounds.series])
    filled = rounds.survey[0]
    reported = filled.any(axis=0)
    return {
        "missing_expert_values": int(exists.sum() * rounds.values[0, 0].size - filled.sum()),
        "experts_joining_late": int((reported & ~filled[rounds.step == 0].any(axis=0)).sum()),
        "experts_leaving_early": int(
            (reported & ~filled[rounds.step == step.max()].any(axis=0)).sum()
        ),
        "missing_outcomes": int((unknown & ~future).sum()),
        "future_outcomes": int(future.sum()),
        "null_forecasts": int(np.isnan(predictions)[exists].sum()),
    }
