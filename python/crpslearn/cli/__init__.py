"""The `crpslearn` command."""

import gc
import io
import os
import sys
import warnings
from typing import Annotated

import typer

from .. import __version__
from ..errors import CrpslearnError, DataWarning
from . import _backtest, _inspect, _live, _manage, _study

__all__ = ["main"]

_app = typer.Typer(
    help="Combine several models' quantile forecasts into one better forecast.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for _command in (
    _inspect.inspect,
    _backtest.combine,
    _backtest.demo,
    _live.predict,
    _live.update,
    _manage.status,
    _manage.rollback,
    _manage.retire,
    _manage.reinstate,
    _study.study,
):
    _app.command()(_command)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"crpslearn {__version__}")
        raise typer.Exit


@_app.callback()
def _common(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Options before the command's name."""


def main() -> None:
    # Searching the imported modules for garbage takes a tenth of a short command's time.
    gc.freeze()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            # The same words are printed among the data's notes.
            warnings.simplefilter("ignore", DataWarning)
            _app(prog_name="crpslearn")
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
    except CrpslearnError as error:
        sys.exit(f"error: {error}")
    except OSError as error:
        sys.exit(
            f"error: {error.filename}: {error.strerror}" if error.filename else f"error: {error}"
        )
    except MemoryError:
        sys.exit("error: out of memory")
