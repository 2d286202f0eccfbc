"""Small tables, and the command line without a process of its own."""

import warnings
from pathlib import Path

import polars as pl
from typer.testing import CliRunner

import crpslearn as cl
from crpslearn.cli import _app

CASES = Path(__file__).parent / "fixtures" / "tables"


def table(text):
    """A frame from rows that are set apart by spaces, with the types that they look like."""
    return pl.read_csv("\n".join(text.split()).encode(), try_parse_dates=True)


def quietly(read, *arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cl.DataWarning)
        return read(*arguments, **options)


def run(*arguments):
    """What the command prints, on either stream. Its errors are raised."""
    words = [str(argument) for argument in arguments]
    done = quietly(CliRunner().invoke, _app, words, catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.output


def account(data):
    return "\n".join(data.notes)


def cautions(data):
    return [note for note in data.notes if note.startswith("caution")]
