"""Measuring a workbook before it is loaded.

The reader allocates every cell up to a sheet's farthest one, and aborts the process if it cannot.
"""

import io
import zipfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import PurePosixPath
from xml.etree import ElementTree
from xml.parsers import expat

from ...errors import DataError
from .limits import ANY_CELLS, CELLS_PER_WRITTEN, check_unpacked, too_sparse

_XLSB_ROW, _XLSB_FILLED_CELLS = 0, range(2, 12)


@dataclass
class UsedRange:
    """How far a sheet's filled cells reach, counted from A1."""

    rows: int = 0
    columns: int = 0
    filled: int = 0

    def add(self, row: int, column: int) -> None:
        self.rows, self.columns = max(self.rows, row), max(self.columns, column)
        self.filled += 1

    def check(self, title: str, name: str) -> None:
        if too_sparse(self.rows * self.columns, self.filled):
            raise DataError(
                f"sheet {title!r} of {name} has {self.filled:,} filled cells, but its used range "
                f"reaches {_letters(self.columns)}{self.rows}. A range of over {ANY_CELLS:,} cells "
                f"must be at least {1 / CELLS_PER_WRITTEN:.0%} filled. Delete the stray cells in "
                "its last row or column."
            )


def used_ranges(raw: bytes, name: str) -> dict[str, UsedRange]:
    """By sheet, for a workbook in a zip archive: xlsx, xlsb or ods."""
    archive = zipfile.ZipFile(io.BytesIO(raw))
    check_unpacked(sum(member.file_size for member in archive.infolist()), len(raw), name)
    # A member that is longer than it says fails its checksum.
    if damaged := archive.testzip():
        raise zipfile.BadZipFile(f"its part {damaged} is damaged")
    parts = {part.lower().replace("\\", "/"): part for part in archive.namelist()}
    if "content.xml" in parts:
        _check_ods(archive, parts["content.xml"], name)
    for part in parts:
        if part.startswith("xl/worksheets/") and part.endswith(".bin"):
            _measure_binary(archive.read(parts[part])).check(PurePosixPath(part).stem, name)
    if "xl/workbook.xml" not in parts:
        return {}
    links = ElementTree.fromstring(archive.read(parts["xl/_rels/workbook.xml.rels"]))
    targets = {link.get("Id"): link.get("Target", "").lower().lstrip("/") for link in links}
    ranges = {}
    for sheet in ElementTree.fromstring(archive.read(parts["xl/workbook.xml"])).iterfind(
        "{*}sheets/{*}sheet"
    ):
        target = targets.get(next((v for k, v in sheet.items() if k.endswith("}id")), None), "")
        if member := parts.get(str(PurePosixPath("xl", target.removeprefix("xl/")))):
            ranges[sheet.get("name", "")] = _measure(archive, member)
    return ranges


def _measure(archive: zipfile.ZipFile, part: str) -> UsedRange:
    used, row, column = UsedRange(), 0, 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal row, column
        tag = tag.rpartition(":")[2]
        # A row or cell without an address follows the one before.
        if tag == "c" and (address := attributes.get("r")):
            letters = address.rstrip("0123456789")
            row, column = int(address[len(letters) :]), _number(letters)
        elif tag == "c":
            column += 1
        elif tag in ("v", "is"):
            used.add(row, column)
        elif tag == "row":
            row, column = int(attributes.get("r", row + 1)), 0

    _parse(archive, part, start)
    return used


def _check_ods(archive: zipfile.ZipFile, part: str, name: str) -> None:
    """Every sheet is checked, since the reader loads them all. Rows and cells may be repeated."""
    used, title, row, column = UsedRange(), "", 0, 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal used, title, row, column
        if tag == "table:table":
            used, title, row = UsedRange(), attributes.get("table:name", ""), 0
        elif tag == "table:table-row":
            row, column = row + int(attributes.get("table:number-rows-repeated", 1)), 0
        elif tag in ("table:table-cell", "table:covered-table-cell"):
            column += int(attributes.get("table:number-columns-repeated", 1))
            if "office:value-type" in attributes:
                used.add(row, column)
                used.check(title, name)

    _parse(archive, part, start)


def _measure_binary(records: bytes) -> UsedRange:
    """An xlsb record is a type, a length and its content, which starts with a row or a column."""
    used, row, place = UsedRange(), 0, 0

    def number() -> int:
        nonlocal place
        value = 0
        for shift, byte in enumerate(records[place : place + 4]):
            place += 1
            value |= (byte & 0x7F) << 7 * shift
            if byte < 0x80:
                break
        return value

    while place < len(records):
        kind, length = number(), number()
        first = int.from_bytes(records[place : place + 4], "little") + 1
        if kind == _XLSB_ROW:
            row = first
        elif kind in _XLSB_FILLED_CELLS:
            used.add(row, first)
        place += length
    return used


def _parse(
    archive: zipfile.ZipFile, part: str, start: Callable[[str, dict[str, str]], None]
) -> None:
    parser = expat.ParserCreate()
    parser.StartElementHandler = start
    with archive.open(part) as sheet:
        parser.ParseFile(sheet)


def _number(letters: str) -> int:
    number = 0
    for letter in letters[:8].upper():
        number = 26 * number + ord(letter) - ord("A") + 1
    return number


def _letters(number: int) -> str:
    before, last = divmod(number - 1, 26)
    return (_letters(before) if before > 0 else "") + chr(ord("A") + last)
