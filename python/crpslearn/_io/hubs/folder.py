"""Where a hub keeps its submissions, and what their names and its metadata say."""

import os
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

from ..files.sources import SUFFIXES
from .config import ISO_DATE, HubConfig

#: Where the COVID-19 and FluSight hubs kept submissions before the hubverse.
_LEGACY_FOLDERS = ("data-processed", "data-forecasts")
#: Parquet files may name their compression, as in ".snappy.parquet".
_CODECS = (".snappy", ".gzip", ".brotli", ".zstd", ".lz4", ".lzo")
_ENDINGS = re.compile(f"({'|'.join(map(re.escape, SUFFIXES + _CODECS))})+$", re.IGNORECASE)
_IS_ENSEMBLE = re.compile(
    r"""^["']?ensemble_of_hub_models["']?\s*:\s*["']?(true|yes)\b""", re.IGNORECASE | re.MULTILINE
)


@dataclass(frozen=True)
class Hub:
    """Without a root where the forecasts came from no hub's folder."""

    root: Path | None = None
    config: HubConfig = field(default_factory=HubConfig)

    @classmethod
    def around(cls, path: Path) -> Self:
        """The hub that `path` is, or whose submissions it holds or is one of."""
        if _is_root(path):
            return cls(path, HubConfig.read(path))
        inner = _absolute(path)
        for root in filter(_is_root, inner.parents[:4]):
            hub = cls(root, HubConfig.read(root))
            if hub.output_folder and inner.is_relative_to(hub.output_folder):
                return hub
        return cls()

    @property
    def output_folder(self) -> Path | None:
        if self.root is None:
            return None
        folders = [self.root / name for name in (self.config.output_folder, *_LEGACY_FOLDERS)]
        return next(filter(Path.is_dir, folders), folders[0])

    def is_ensemble(self, model: str) -> bool:
        """Whether the model's metadata say that it combines the hub's own models."""
        if self.root is None or self.output_folder is None:
            return False
        files = [self.root / "model-metadata" / f"{model}.{ending}" for ending in ("yml", "yaml")]
        files.append(self.output_folder / model / f"metadata-{model}.txt")
        texts = (file.read_text("utf-8-sig", "replace") for file in files if file.is_file())
        return any(map(_IS_ENSEMBLE.search, texts))


def _absolute(path: Path) -> Path:
    """Without "..", but with links as they are: a linked folder is named for its model."""
    return Path(os.path.normpath(path.absolute()))


def _is_root(folder: Path) -> bool:
    marks = ("hub-config", HubConfig.output_folder, *_LEGACY_FOLDERS)
    return any((folder / mark).is_dir() for mark in marks)


def is_table_file(path: Path) -> bool:
    return path.suffix.lower() in SUFFIXES and path.name[0] not in ".~_"


def bare_name(path: Path) -> str:
    """A file's name without the endings of its format and compression."""
    return _ENDINGS.sub("", path.name)


def submissions_in(folder: Path) -> tuple[list[Path], list[Path]]:
    """In a folder of models or of one model: the submissions, and the tables named otherwise."""
    files = sorted(path for pattern in ("*/*", "*") for path in folder.glob(pattern))
    named: list[Path] = []
    others: list[Path] = []
    for path in filter(is_table_file, files):
        if not path.name.lower().startswith(("metadata", "license", "readme")):
            (named if _folders_model(path) else others).append(path)
    return named, others


def model_of(path: Path) -> str:
    return _folders_model(path) or re.sub(f"^{ISO_DATE.pattern}-", "", bare_name(path))


def round_of(path: Path) -> str | None:
    name, ending = bare_name(path), f"-{model_of(path)}"
    return name.removesuffix(ending) if name.endswith(ending) else None


def _folders_model(path: Path) -> str | None:
    model = _absolute(path).parent.name
    return model if bare_name(path).endswith(f"-{model}") else None
