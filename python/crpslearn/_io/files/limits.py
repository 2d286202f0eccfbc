"""How large a file may turn out to be. Each limit is checked before the memory is spent."""

from ...errors import DataError

#: As many as a spreadsheet has.
MOST_COLUMNS = 16_384
#: A compressed file may hold this many bytes, however small it is.
ANY_UNPACKED = 100 * 10**6
#: Beyond that it may hold this multiple of its size. Real tables reach 5 to 50.
MOST_RATIO = 250
MOST_UNPACKED = 2 * 10**9
#: A table may have this many cells, however few of them are filled.
ANY_CELLS = 2_000_000
#: Beyond that, at least one cell in this many must be written in the file.
CELLS_PER_WRITTEN = 10
#: Parquet and Arrow store repeats almost for free, so they may hold many more cells.
ANY_STORED_CELLS = 5_000_000
MOST_CELLS_PER_BYTE = 1000


def check_columns(count: int, name: str) -> None:
    if count > MOST_COLUMNS:
        raise DataError(
            f"{name} has {count:,} columns, and the limit is {MOST_COLUMNS:,}. "
            "Give it one row per forecast, as in the long layout."
        )


def check_unpacked(size: int, packed: int, name: str) -> None:
    """Refuse `size` bytes that have come out of `packed` bytes so far."""
    if size > MOST_UNPACKED:
        limit = f"{MOST_UNPACKED // 10**9} GB"
    elif size > max(ANY_UNPACKED, MOST_RATIO * packed):
        limit = f"{ANY_UNPACKED // 10**6} MB and {MOST_RATIO} times its size"
    else:
        return
    raise DataError(
        f"{name} is over the limit for compressed files: it decompresses to more than {limit}. "
        "If it is a real table, decompress it yourself or save it as Parquet."
    )


def check_stored_cells(cells: int, size: int, name: str) -> None:
    if cells > max(ANY_STORED_CELLS, MOST_CELLS_PER_BYTE * size):
        raise DataError(
            f"{name} decompresses to {cells:,} cells from {size:,} bytes, and the limit is "
            f"{MOST_CELLS_PER_BYTE:,} cells a byte. If it is a real table, pass it as a frame."
        )


def too_sparse(cells: int, written: int) -> bool:
    return cells > max(ANY_CELLS, CELLS_PER_WRITTEN * written)
