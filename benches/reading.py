"""A shuffled long table of the paper's size, read beside polars' own sort of it."""

import tempfile
from datetime import date, timedelta
from pathlib import Path

import crpslearn as cl
from common import PAPER, fastest, heading, peak_megabytes, row, simulate


def main() -> None:
    days = [date(2019, 1, 1) + timedelta(days=day) for day in range(PAPER[0])]
    table = cl.Forecasts.from_arrays(
        *simulate(PAPER), times=days, names=[f"model {k}" for k in range(8)]
    ).to_polars()
    observed = table.select("time", "marginal", "observed").unique()
    table = table.drop("observed").sample(fraction=1, shuffle=True, seed=0)
    times = fastest(
        {
            "read": lambda: cl.Forecasts.from_long(table, observed),
            "sort": lambda: table.sort("time", "marginal", "level", "expert"),
        }
    )
    with tempfile.TemporaryDirectory() as folder:
        table.write_parquet(Path(folder, "forecasts"))
        observed.write_parquet(Path(folder, "observed"))
        start = "import polars as pl, crpslearn as cl\n"
        load = (
            start
            + f"tables = [pl.read_parquet({folder!r} + n) for n in ('/forecasts', '/observed')]\n"
        )
        empty, loaded, read = map(
            peak_megabytes, (start, load, load + "cl.Forecasts.from_long(*tables)")
        )
    heading(f"{table.height:,} shuffled rows", "Measured")
    row("`Forecasts.from_long`", f"{times['read']:.2f} s")
    row("polars' sort by the same keys", f"{times['sort']:.2f} s")
    row("The table in memory", f"{loaded - empty:,.0f} MB")
    row(
        "Peak while reading, table included",
        f"{read - empty:,.0f} MB ({(read - empty) / (loaded - empty):.2f}× the table)",
    )


if __name__ == "__main__":
    main()
