"""Dates and times written as text."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone
from typing import Literal

import polars as pl

from ..._data.labels import MONTHS, WEEKDAYS
from ...errors import DataError
from .file_format import how_to_set

_CLOCK = re.compile(
    r"(?:[t, ]|\bat\b)+(\d{1,2}):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?(?:([ap])\.?m\.?)?"
    r" ?(?:(z|utc|gmt)?(?:([+-])(\d\d):?(\d\d)?)?)$"
)
_YEAR_FIRST = re.compile(r"(\d{4})[-/.年] ?(\d{1,2})(?:[-/.月] ?(\d{1,2})日?)?\.?")
_YEAR_LAST = re.compile(r"(\d{1,2})([-/. ]) ?(\d{1,2})\2 ?(\d{4}|\d\d)")
#: Between the start and the end of a period, as in "00:00 - 01:00".
_UNTIL = re.compile(r"(?<=\d:\d\d) [-–] (?=.{6,}\d:\d\d)")
#: As a spreadsheet shows a month: "Jan-24".
_SHORT_MONTH = re.compile(r"([a-z]{3,9})[-'’](\d\d)")
_MONTH = {name[:size]: n for n, name in enumerate(MONTHS, 1) for size in (3, 4, 9)}
_FILLER = {name[:size] for name in WEEKDAYS for size in (3, 4, 9)} | {"st", "nd", "rd", "th", "of"}
_LONGEST = 120


def parse_dates(
    texts: Sequence[str], order: str | None, place: Callable[[str], str]
) -> pl.Series | None:
    """Dates, or date-times (in UTC where they carry an offset). None if no text is a date."""
    moments = [_iso(text) for text in texts]
    others = [text for text, moment in zip(texts, moments, strict=True) if moment is None]
    _refuse_short_year_first(others, place)
    order = order or _detect_order(others, place)
    moments = [
        moment or _moment(*_day_and_clock(text), order)
        for text, moment in zip(texts, moments, strict=True)
    ]
    found = [moment for moment in moments if moment is not None]
    if not found:
        return None
    for text, moment in zip(texts, moments, strict=True):
        if moment is None:
            raise DataError(f"{place(text)} is not a date, as others in its column are")
        if (moment.tzinfo is None) != (found[0].tzinfo is None):
            raise DataError(
                f"{place(text)} and {place(texts[0])} must both have a UTC offset, or neither"
            )
    if found[0].tzinfo is not None:
        in_utc = [moment.astimezone(UTC).replace(tzinfo=None) for moment in found]
        return pl.Series(in_utc, dtype=pl.Datetime("us")).dt.replace_time_zone("UTC")
    parsed = pl.Series(found, dtype=pl.Datetime("us"))
    return parsed.cast(pl.Date) if (parsed == parsed.dt.truncate("1d")).all() else parsed


def is_date(text: str) -> bool:
    """Whether a text is a date, with the day or the month first. A bare number is not."""
    if text.strip().replace(".", "", 1).isdecimal() or len(text) > _LONGEST:
        return False
    return bool(_iso(text)) or any(_moment(*_day_and_clock(text), each) for each in ("dmy", "mdy"))


def has_year_last(text: str) -> bool:
    return bool(_YEAR_LAST.match(text.lstrip()))


def proven_orders(texts: Sequence[str]) -> dict[Literal["dmy", "mdy"], str]:
    """The orders that some date can only be read in, each with such a date."""
    proofs: dict[Literal["dmy", "mdy"], str] = {}
    for text in texts:
        found = _YEAR_LAST.fullmatch(_day_and_clock(text)[0])
        if found and min(int(found[1]), int(found[3])) <= 12 < max(int(found[1]), int(found[3])):
            proofs.setdefault("dmy" if int(found[1]) > 12 else "mdy", text)
    return proofs


def _day_and_clock(text: str) -> tuple[str, re.Match[str] | None]:
    """A period counts as its start."""
    text = _UNTIL.split(" ".join(text[:_LONGEST].lower().split()))[0]
    clock = _CLOCK.search(text)
    return text[: clock.start()] if clock else text, clock


def _is_unclear(text: str) -> bool:
    found = _YEAR_LAST.fullmatch(_day_and_clock(text)[0])
    # Nobody writes the month first with dots.
    return found is not None and int(found[1]) != int(found[3]) and found[2] != "."


def _refuse_short_year_first(texts: Sequence[str], place: Callable[[str], str]) -> None:
    """Read with the day first, 24-01-13 and 24-01-14 lie a year apart."""
    found = [_YEAR_LAST.fullmatch(_day_and_clock(text)[0]) for text in texts]
    parts = {(int(it[1]), int(it[3]), int(it[4])) for it in found if it and len(it[4]) == 2}
    if len(parts) < 3 or not all(found):
        return
    firsts, middles, lasts = map(set, zip(*parts, strict=True))
    # Yearly and monthly data are dated by the first or last day of a month.
    could_be = 1 < min(firsts) <= max(firsts) < 28 and max(middles) <= 12 and min(lasts) > 0
    spread = max(firsts) - min(firsts)
    if could_be and max(lasts) <= 31 and max(lasts) - min(lasts) > max(8, 2 * spread):
        raise DataError(
            f"{place(texts[0])} seems to start with its year. Write years with four digits."
        )


def _detect_order(texts: Sequence[str], place: Callable[[str], str]) -> str:
    proofs = proven_orders(texts)
    if len(proofs) == 2:
        raise DataError(
            f"{place(proofs['dmy'])} has the day first, but {place(proofs['mdy'])} the month"
        )
    if not proofs and (unclear := next(filter(_is_unclear, texts), None)):
        raise DataError(
            f"{place(unclear)} is ambiguous: the day or the month could come first, and no date in "
            f"its file settles it. Say which (dmy or mdy): {how_to_set('date_order', 'dmy')}"
        )
    return next(iter(proofs), "dmy")


def _iso(text: str) -> datetime | None:
    try:
        return datetime.fromisoformat(text.strip())
    except ValueError:
        return None


def _full_year(digits: str) -> int:
    year = int(digits)
    return year if len(digits) == 4 else year + (2000 if year < 69 else 1900)


def _date_parts(day: str, order: str) -> tuple[int, int, int] | None:
    if found := _YEAR_FIRST.fullmatch(day):
        return int(found[1]), int(found[2]), int(found[3] or 1)
    if found := _YEAR_LAST.fullmatch(day):
        month, date = (found[3], found[1]) if order == "dmy" else (found[1], found[3])
        return _full_year(found[4]), int(month), int(date)
    if (found := _SHORT_MONTH.fullmatch(day)) and found[1] in _MONTH:
        return _full_year(found[2]), _MONTH[found[1]], 1
    words = [word for word in re.findall(r"[^\W\d]+", day) if word not in _FILLER]
    numbers = re.findall(r"[0-9]+", day)
    if len(words) != 1 or words[0] not in _MONTH:
        return None
    if len(numbers) == 1 and len(numbers[0]) == 4:
        return int(numbers[0]), _MONTH[words[0]], 1
    if len(numbers) == 2:
        year, date = numbers if len(numbers[0]) == 4 else numbers[::-1]
        return _full_year(year), _MONTH[words[0]], int(date)
    return None


def _moment(day: str, clock: re.Match[str] | None, order: str) -> datetime | None:
    with suppress(ValueError, OverflowError):
        if (parts := _date_parts(day, order)) is None:
            return None
        if clock is None:
            return datetime(*parts)
        hour, minute, second, half, utc, sign, zone_hours, zone_minutes = clock.groups()
        hours = int(hour) % 12 + 12 * (half == "p") if half else int(hour)
        if hours > 24 or int(minute) > 59:
            return None
        offset = timedelta(hours=int(zone_hours or 0), minutes=int(zone_minutes or 0))
        zone = timezone(-offset if sign == "-" else offset) if utc or sign else None
        seconds = float((second or "0").replace(",", "."))
        return datetime(*parts, tzinfo=zone) + timedelta(
            hours=hours, minutes=int(minute), seconds=seconds
        )
    return None
