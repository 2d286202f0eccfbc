"""A state file's earlier states, kept in a folder beside it.

Every change is one link, rename or removal, in an order that leaves sound files after a kill.
"""

import os
import re
import shutil
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from .._io.files.writing import atomic
from ..errors import StateFileError
from . import storage

#: How many earlier states the commands keep, unless a model was given another number.
USUALLY_KEPT = 10
_NAME = re.compile(r"(\d+)\.state")


def give_to_owner_of(path: Path, made: Path) -> None:
    """Otherwise what root makes beside a state file is closed to the user whose job it is."""
    if hasattr(os, "chown"):
        with suppress(OSError):
            owner = path.stat()
            os.chown(made, owner.st_uid, owner.st_gid)


@dataclass(frozen=True)
class EarlierStates:
    path: Path

    @classmethod
    def of(cls, path: str | os.PathLike[str]) -> Self:
        return cls(Path(path).expanduser().resolve())

    @property
    def folder(self) -> Path:
        return self.path.with_name(f"{self.path.name}.earlier")

    @property
    def undone(self) -> Path:
        """The state that the last rollback left."""
        return self.folder / "undone.state"

    def limit(self) -> int | None:
        """The number to keep that was last stated."""
        with suppress(OSError, ValueError):
            return max(0, int((self.folder / "keep").read_text()))
        return None

    def files(self) -> list[Path]:
        """Newest first."""
        files = self._numbered()
        # A kill between setting a state aside and replacing it leaves it in both places.
        return files[1:] if files and _are_same(files[0], self.path) else files

    def save(self, raw: bytes, keep: int | None) -> None:
        """Replace the state. `keep` of None stands for the number that was last stated, if any."""
        if keep is not None and keep != self.limit():
            self._make_folder()
            with atomic(self.folder / "keep") as file:
                file.write(f"{keep}\n".encode())
            give_to_owner_of(self.path, self.folder / "keep")
        keep = self.limit()
        if not (keep and self.path.exists() and _holds(self.path, raw)):
            if keep and self.path.exists():
                self._set_aside()
            with atomic(self.path) as file:
                file.write(raw)
        for old in reversed(self.files()[keep:]) if keep is not None else ():
            old.unlink()

    def roll_back(self, steps: int) -> None:
        files = self.files()
        if steps > len(files):
            kept = f"only {len(files)}" if files else "no"
            raise StateFileError(
                f"{self.path} has {kept} earlier state{'s' * (len(files) != 1)}, "
                f"so it cannot go back by {steps}"
            )
        wanted = files[steps - 1]
        storage.read_file(wanted)
        if self.path.exists():
            self.undone.unlink(missing_ok=True)
            _duplicate(self.path, self.undone)
        numbered = self._numbered()
        for later in numbered[: numbered.index(wanted)]:
            later.unlink()
        wanted.replace(self.path)

    def _numbered(self) -> list[Path]:
        found = [path for path in self.folder.glob("*.state") if _NAME.fullmatch(path.name)]
        return sorted(found, key=lambda path: -int(path.stem))

    def _make_folder(self) -> None:
        self.folder.mkdir(exist_ok=True)
        give_to_owner_of(self.path, self.folder)

    def _set_aside(self) -> None:
        files = self._numbered()
        if not (files and _are_same(files[0], self.path)):
            number = int(files[0].stem) + 1 if files else 1
            _duplicate(self.path, self.folder / f"{number:06}.state")


def _duplicate(source: Path, copy: Path) -> None:
    """A link costs nothing, and is safe since a state file is replaced and never written in."""
    try:
        os.link(source, copy)
    except OSError:
        with source.open("rb") as old, atomic(copy) as new:
            shutil.copyfileobj(old, new)
        give_to_owner_of(source, copy)


def _holds(path: Path, raw: bytes) -> bool:
    return path.stat().st_size == len(raw) and path.read_bytes() == raw


def _are_same(first: Path, second: Path) -> bool:
    if not second.exists() or first.stat().st_size != second.stat().st_size:
        return False
    return first.samefile(second) or _holds(first, second.read_bytes())
