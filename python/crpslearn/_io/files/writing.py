"""Writing files whole or not at all, with users' text kept as text."""

import gzip
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

import polars as pl

from ..._text import label_key
from ...errors import ParameterError

#: Text that a spreadsheet would run, and such text behind quotes, so that escaping can be undone.
_FORMULA = r"^('*[=+\-@\t\r])"
_SIGNED_NUMBER = r"^[+-]\d+(\.\d+)?$"
OUTPUT_SUFFIXES = (".csv", ".csv.gz", ".tsv", ".parquet")


def escape(text: pl.Expr) -> pl.Expr:
    return (
        pl.when(text.str.contains(_SIGNED_NUMBER))
        .then(text)
        .otherwise(text.str.replace(_FORMULA, "'$1"))
    )


def unescape(text: pl.Expr) -> pl.Expr:
    return text.str.replace("^'" + _FORMULA[1:], "$1")


def _keep_owner_and_mode(target: Path, draft: Path) -> None:
    """Otherwise a file that root saves once is closed to the user whose daily job writes it."""
    try:
        before = target.stat()
    except FileNotFoundError:
        return
    if hasattr(os, "chown"):
        # Only root may give a file away, but any member of its group may keep the group.
        for owner in (before.st_uid, -1):
            with suppress(OSError):
                os.chown(draft, owner, before.st_gid)
                break
    # Some network and FAT file systems have no modes.
    with suppress(PermissionError):
        shutil.copymode(target, draft)


@contextmanager
def atomic(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """Write beside `path`, and move the file into place once it is safely on disk."""
    target = Path(path).expanduser().resolve()
    draft = target.with_name(f".{target.name}.{secrets.token_hex(4)}.tmp")
    try:
        with draft.open("xb") as file:
            _keep_owner_and_mode(target, draft)
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    except OSError as cause:
        raise type(cause)(cause.errno, cause.strerror or str(cause), str(path)) from None
    finally:
        draft.unlink(missing_ok=True)
    # The rename itself must survive a power cut. Windows cannot open a folder, and need not.
    with suppress(OSError):
        folder = os.open(target.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def check_destination(
    path: str | os.PathLike[str], suffixes: tuple[str, ...] = OUTPUT_SUFFIXES
) -> None:
    """Refuse now what could not be written after the work."""
    target = Path(path).expanduser()
    if suffixes and not target.name.lower().endswith(suffixes):
        raise ParameterError(
            f"cannot write {path}: its name must end in one of {', '.join(suffixes)}"
        )
    if target.is_dir():
        raise ParameterError(f"cannot write {path}: it is a folder")
    if not target.parent.is_dir():
        raise ParameterError(f"cannot write {path}: there is no folder {target.parent}")


def _as_text(durations: pl.Series) -> pl.Series:
    """Spelled as labels are matched, so that a model knows them again."""
    distinct = durations.drop_nulls().unique()
    return durations.replace_strict(distinct, list(map(label_key, distinct)), default=None)


def write_table(frame: pl.DataFrame, path: str | os.PathLike[str]) -> None:
    """Write CSV, TSV or Parquet, by the path's ending.

    In text files, labels that a spreadsheet would run as formulas get a leading quote, which
    crpslearn's readers take off again.
    """
    check_destination(path)
    name = Path(path).name.lower()
    with atomic(path) as file:
        if name.endswith(".parquet"):
            frame.write_parquet(file)
            return
        frame = frame.with_columns(_as_text(it) for it in frame if it.dtype == pl.Duration)
        texts = [
            c for c, dtype in frame.schema.items() if dtype in (pl.String, pl.Categorical, pl.Enum)
        ]
        frame = frame.with_columns(
            escape(pl.nth(frame.columns.index(c)).cast(pl.String)) for c in texts
        )
        frame.columns = pl.select(escape(pl.lit(pl.Series(frame.columns)))).to_series().to_list()
        if name.endswith(".gz"):
            file.write(gzip.compress(frame.write_csv().encode()))
        else:
            frame.write_csv(file, separator="\t" if name.endswith(".tsv") else ",")
