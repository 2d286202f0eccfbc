"""Labels that differ only in how they are written."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Sequence

from .._text import JOINER
from .._types import Ints
from .labels import places_of

_NUMBER = re.compile(r"\+?(-?)0*([0-9]+)(?:[.,]([0-9]*?)0*)?")
#: The last hour, half hour or quarter hour of an ordinary day, and of one of 25 hours.
_LAST_SLOTS = (24, 25, 48, 50, 96, 100)


def plain_form(label: str) -> str:
    """Without what never tells two labels apart: padding, Unicode form, the ".0" of "7.0"."""
    text = unicodedata.normalize("NFC", label).strip()
    return re.sub(r"^(-?[0-9]+)[.,]0{1,2}$", r"\1", text)


def loose_form(label: str) -> str:
    """Also without what seldom does: letter case, leading and trailing zeros, a full stop."""
    if JOINER in label:
        return JOINER.join(map(loose_form, label.split(JOINER)))
    text = " ".join(unicodedata.normalize("NFKC", label).casefold().split()).replace("−", "-")
    text = text.removesuffix(".")
    if number := _NUMBER.fullmatch(text):
        return f"{number[1]}{number[2]}.{number[3] or ''}"
    text = re.sub(r"^([0-9]+:[0-9]{2}):00$", r"\1", text)
    return re.sub(r"(?<![0-9.,])0+(?=[0-9])", "", text)


def alike(labels: Iterable[str]) -> list[list[str]]:
    """The groups of labels that have one loose form."""
    groups = defaultdict(list)
    for label in labels:
        groups[loose_form(label)].append(label)
    return [sorted(group) for group in groups.values() if len(group) > 1]


def matching_places(keys: Sequence[str], among: Sequence[str]) -> Ints:
    """As `places_of`, but two keys that have no exact match also meet if only they are alike."""
    places = places_of(keys, among)
    if (places >= 0).all():
        return places
    taken = set(places.tolist())
    ours, theirs = defaultdict(list), defaultdict(list)
    for index in (places < 0).nonzero()[0].tolist():
        ours[loose_form(keys[index])].append(index)
    for index, key in enumerate(among):
        if index not in taken:
            theirs[loose_form(key)].append(index)
    for form, indices in ours.items():
        if len(indices) == 1 and len(theirs[form]) == 1:
            places[indices[0]] = theirs[form][0]
    return places


def counted_apart(first: Sequence[str], second: Sequence[str]) -> tuple[str, str] | None:
    """The two ranges, if one set of slots counts from 0 and the other from 1.

    Hours 1 to 24 beside hours 0 to 23 would match nearly everywhere, and wrongly.
    """
    ours, theirs = _slot_numbers(first), _slot_numbers(second)
    if not ours or not theirs:
        return None
    low, high = sorted((ours, theirs))
    if low[0] != 0 or high[0] == 0:
        return None
    shifted = len(low) > 1 and high == [number + 1 for number in low]
    whole_day = high[0] == 1 and high[-1] in _LAST_SLOTS and high[-1] >= low[-1]
    if not shifted and not whole_day:
        return None
    return f"from {ours[0]} to {ours[-1]}", f"from {theirs[0]} to {theirs[-1]}"


def _slot_numbers(labels: Sequence[str]) -> list[int]:
    """The numbers in labels such as "7", "H7" or "07:00"; none unless all are like that."""
    found = [re.fullmatch(r"[^\W\d]*[ _]?([0-9]{1,3})(?::00)?", label) for label in labels]
    return sorted({int(each[1]) for each in found if each}) if all(found) else []
