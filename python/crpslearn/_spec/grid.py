"""Grids of candidates."""

from typing import Any

import polars as pl

from .. import _checks
from ..errors import ParameterError
from .combinations import Combinations
from .params import Params

MOST_CANDIDATES = 1_000_000


def grid(*, sample: int | None = None, seed: int = 0, **choices: Any) -> list[Params]:
    """Every combination of the choices for `Params`' arguments; the last varies fastest.

    With `sample`, at most that many combinations are drawn with `seed`, and the rest are never
    built, so the grid may be of any size.
    """
    product = Combinations(Params, choices)
    count = product.size if sample is None else _checks.integer("sample", sample, 1)
    if min(count, product.size) > MOST_CANDIDATES:
        raise ParameterError(
            f"the grid has {product.size:,} candidates and the limit is {MOST_CANDIDATES:,}; "
            "pass sample=2500 to draw some of them"
        )
    return product.sample(count, _checks.integer("seed", seed))


def varying_parameters(candidates: tuple[Params, ...]) -> pl.DataFrame:
    """A row for each candidate, with the parameters in which they differ."""
    rows = []
    for params in candidates:
        row: dict[str, Any] = {}
        for name, value in vars(params).items():
            if name.startswith("basis"):
                row[name] = None if value is None else repr(value)
            elif name.startswith("smooth") and value is not None:
                row |= {
                    f"{name}.{key}": part for key, part in vars(value).items() if key != "edges"
                }
            elif not name.startswith("smooth"):
                row[name] = value
        rows.append(row)
    table = pl.DataFrame(rows, infer_schema_length=None)

    def varies(column: pl.Series) -> bool:
        # A smoother that some candidates lack shows in its penalty alone.
        lacks = "." in column.name and not column.name.endswith(".penalty")
        return (column.drop_nulls() if lacks else column).n_unique() > 1

    return pl.DataFrame([column for column in table if varies(column)])
