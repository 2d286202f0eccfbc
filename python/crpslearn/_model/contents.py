"""All that a `Combiner` saves, as one immutable value."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from .._spec.options import Options
from .._stages.presets import Method
from .model import Model


@dataclass(frozen=True)
class Checkpoint:
    """The model as it would be without its latest forecasts, so that they can be replaced."""

    model: Model
    #: Whether outcomes have come since. Later forecasts then start a checkpoint of their own.
    is_updated: bool = False


@dataclass(frozen=True)
class Contents:
    method: Method
    options: Options
    #: None until it has met data.
    model: Model | None = None
    checkpoint: Checkpoint | None = None
    #: Their rows are left out of all data.
    retired_experts: tuple[str, ...] = ()
    retired_series: tuple[str, ...] = ()
    #: The reader's options that `update` was given, as plain values.
    outcome_reading: Mapping[str, Any] = field(default_factory=dict)
