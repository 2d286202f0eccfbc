"""The readers' speed, as ratios to polars' own reading of the same files.

`python benches/reading.py [DATA] [--hub FOLDER TARGET]...` DATA holds flusight-2024, -2025 and
flusight-raw, and each --hub adds a hub's folder, such as a clone of CDCgov/rsv-forecast-hub.
"""

import argparse
import os
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from datetime import date, timedelta
from pathlib import Path

import polars as pl

import crpslearn as cl
from common import DATA, PAPER, fastest, heading, peak_megabytes, row, simulate

READ_AS_TEXT = """
import sys, pathlib, polars as pl
hub = pathlib.Path(sys.argv[1])
tables = [
    pl.read_csv(path, infer_schema=False) if path.suffix == ".csv" else pl.read_parquet(path)
    for path in [*hub.glob("model-output/*/*"), *hub.glob("target-data/*")]
    if path.suffix in (".csv", ".parquet")
]
"""


def processor_seconds() -> float:
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def compare(name: str, ours: Callable[[], object], polars: Callable[[], object]) -> None:
    """The best of five turns each, by the clock and in processor time."""
    turns: list[list[tuple[float, float]]] = [[], []]
    for _ in range(5):
        for work, times in zip((ours, polars), turns, strict=True):
            clock, processor = time.perf_counter(), processor_seconds()
            work()
            times.append((time.perf_counter() - clock, processor_seconds() - processor))
    (clock, processor), (base_clock, base_processor) = (
        map(min, zip(*times, strict=True)) for times in turns
    )
    ratios = (f"{clock / base_clock:.1f}×", f"{processor / base_processor:.1f}×")
    row(name, f"{clock:.2f} s", f"{base_clock:.2f} s", *ratios)


def parquet(season: Path) -> None:
    files = season / "forecasts.parquet", season / "observed.parquet"
    compare(
        f"`Forecasts.read` of {season.name}, over `read_parquet`",
        lambda: cl.Forecasts.read(*files),
        lambda: [pl.read_parquet(file) for file in files],
    )


def whole_command(hub: Path, target: str, *flags: str | Path) -> None:
    with tempfile.TemporaryDirectory() as folder:
        # Both start with compiled modules, as an installed package does.
        environment = os.environ | {"PYTHONPYCACHEPREFIX": folder, "PYTHONDONTWRITEBYTECODE": ""}

        def run(*arguments: str | Path) -> None:
            command = [sys.executable, *arguments]
            subprocess.run(command, env=environment, check=True, capture_output=True)

        out = Path(folder, "combined.parquet")
        compare(
            f"`crpslearn combine` on {hub.name}, over a process that reads its files as text",
            lambda: run(
                "-m", "crpslearn", "combine", hub, "--target", target, "--out", out, *flags
            ),
            lambda: run("-c", READ_AS_TEXT, hub),
        )


def shuffled_table() -> None:
    """A long table of the paper's size in the worst order, beside polars' own sort of it."""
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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", nargs="?", type=Path, default=DATA)
    parser.add_argument("--hub", nargs=2, action="append", default=[], metavar=("FOLDER", "TARGET"))
    parser.add_argument("--no-shuffled", action="store_true", help="skip the simulated table")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", cl.DataWarning)
    heading("Work", "crpslearn", "polars", "Ratio", "Ratio of processor time")
    if arguments.data.is_dir():
        parquet(arguments.data / "flusight-2024")
        observed = arguments.data / "flusight-2025" / "observed.parquet"
        whole_command(arguments.data / "flusight-raw", "wk inc flu hosp", "--observed", observed)
    else:
        print(f"FluSight is skipped, since {arguments.data} is no folder", file=sys.stderr)
    for folder, target in arguments.hub:
        whole_command(Path(folder), target)
    if not arguments.no_shuffled:
        shuffled_table()


if __name__ == "__main__":
    main()
