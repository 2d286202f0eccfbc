"""Telling a table's layout from its columns."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import polars as pl

from ... import _checks
from ..._data.rounds import Rounds
from ..files.columns import AUTO, USUAL, first_of
from ..files.sources import load, stack
from ..files.table import Table
from ..roles import check_options
from .distributions import USUAL_PARAMETERS, read_distributions
from .hubverse import TYPE, TYPE_ID, read_hubverse, submissions
from .long import read_long
from .nixtla import read_nixtla
from .samples import read_samples, sample_columns
from .wide import EXPERT, by_model, level_columns, read_wide

LAYOUTS = ("long", "wide", "nixtla", "hubverse", "distributions", "samples")


def layout_of(table: Table, options: Mapping[str, Any]) -> str:
    def has(*names: str) -> bool:
        return first_of(table.columns, names) is not None

    if has(TYPE) and has(TYPE_ID):
        return "hubverse"
    if "level" in options or (
        has(*USUAL["level"]) and ("value" in options or has(*USUAL["value"]))
    ):
        return "long"
    if "sample" in options or has(*USUAL["sample"]) or len(sample_columns(table.columns)) > 1:
        return "samples"
    if (
        has("ds")
        and (has("cutoff") or has("unique_id"))
        and not has(*USUAL["expert"], *USUAL["value"])
    ):
        return "nixtla"
    if level_columns(table.columns):
        return "wide"
    if "distribution" in options or has(*USUAL_PARAMETERS["scale"]):
        return "distributions"
    return "long"


def read_any(source: Any, observed: Any, layout: str | None, options: Mapping[str, Any]) -> Rounds:
    rest: Any = dict(options)
    file_format = rest.get("file_format")
    check_options({"file_format": file_format})
    if layout is not None:
        _checks.choice("layout", layout, LAYOUTS)
    if layout is None and isinstance(source, str | os.PathLike) and Path(source).is_dir():
        layout = "hubverse" if submissions(Path(source)) else None
    if layout != "hubverse":
        models = by_model(source)
        tables = {
            name: load(each, f"the forecasts of {name!r}", file_format)
            for name, each in (models or {}).items()
        }
        first = (
            next(iter(tables.values())) if tables else load(source, "the forecasts", file_format)
        )
        layout = layout or layout_of(first, rest)
        if not tables:
            source = first
        elif layout == "hubverse":
            source = list(tables.values())
        else:
            source = tables if layout == "wide" else _stack_models(tables)
        if layout == "wide" and rest.get("expert") == EXPERT and EXPERT not in first.columns:
            del rest["expert"]

    match layout:
        case "hubverse":
            return read_hubverse(source, observed, rest.pop("target", None), rest)
        case "wide":
            return read_wide(source, observed, rest)
        case "nixtla":
            return read_nixtla(source, observed, rest.pop("point_as_median", False), rest)
        case "distributions":
            own = [rest.pop(name, None) for name in ("distribution", "parameters", "levels")]
            return read_distributions(source, observed, own[0], own[1], own[2], rest)
        case "samples":
            sample, value = rest.pop("sample", AUTO), rest.pop("value", AUTO)
            return read_samples(source, observed, sample, value, rest.pop("levels", None), rest)
    return read_long(source, observed, rest.pop("level", AUTO), rest.pop("value", AUTO), rest)


def _stack_models(tables: Mapping[str, Table]) -> Table:
    """One table of all, with each one's name as its model unless it has a column for that."""
    named = [
        table
        if table.find("expert", AUTO)
        else table.holding(table.frame.with_columns(pl.lit(name).alias(EXPERT)))
        for name, table in tables.items()
    ]
    # Decimal marks are a matter of each file, so numbers are read before the files are mixed.
    numeric = [
        table.with_numbers(
            [name for role in ("level", "value") if (name := table.find(role, AUTO))]
        )
        for table in named
    ]
    return stack(numeric, "the forecasts")
