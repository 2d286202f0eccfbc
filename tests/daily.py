"""What the tests of daily use share: tables by day, and the command run in this process."""

import contextlib
import io
import random
import sys
from datetime import date, timedelta
from itertools import product
from typing import NamedTuple
from unittest import mock

import numpy as np
import polars as pl

from crpslearn import cli

LEVELS = (0.1, 0.5, 0.9)


def day(number):
    return date(2024, 1, 1) + timedelta(days=number)


def _noise(*keys):
    return random.Random(repr(keys)).gauss()


def forecasts(days, experts="abc", hours=(0, 1, 2), levels=LEVELS, series=None, version=0):
    """Later letters are worse. A cell's values depend on its labels and `version` alone."""
    rows = [
        (key, day(number), hour, expert, level, centre + 4 * (level - 0.5))
        for key, number, hour, expert in product(
            series or "-", np.ravel(days).tolist(), hours, experts
        )
        for centre in [10 + (ord(expert) - 96) * (0.5 + _noise(key, number, hour, expert, version))]
        for level in levels
    ]
    frame = pl.DataFrame(rows, ["series", "date", "hour", "model", "level", "value"], orient="row")
    return frame if series else frame.drop("series")


def outcomes(days, hours=(0, 1, 2), series=None):
    rows = [
        (key, day(number), hour, 10 + _noise(key, number, hour))
        for key, number, hour in product(series or "-", np.ravel(days).tolist(), hours)
    ]
    frame = pl.DataFrame(rows, ["series", "date", "hour", "observed"], orient="row")
    return frame if series else frame.drop("series")


class Done(NamedTuple):
    status: int
    out: str
    err: str


def crpslearn(*arguments, status=0):
    """As `cases.command`, without the second that a new process takes."""
    out, err, code = io.StringIO(), io.StringIO(), 0
    with (
        mock.patch.object(sys, "argv", ["crpslearn", *map(str, arguments)]),
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
    ):
        try:
            cli.main()
        except SystemExit as stop:
            code = stop.code or 0
    done = Done(1, out.getvalue(), err.getvalue() + code) if isinstance(code, str) else None
    done = done or Done(code, out.getvalue(), err.getvalue())
    assert done.status == status, done
    return done
