"""Combine quantile forecasts online, by multivariate CRPS learning."""

from importlib.metadata import version as _version

from . import errors, evaluate, plot
from ._batch import batch, best_expert, oracle
from ._combiner import Combiner, combine
from ._data.file_format import FileFormat
from ._data.forecasts import Forecasts
from ._grid import grid
from ._online.ledger import UpdateReport
from ._params import Basis, Params, Smooth
from ._result import Result
from ._scenarios import Scenarios, scenarios
from ._simulate import simulate_prices
from ._streaming import combine_files
from ._summary import Summary
from ._tuning.search import Search, tune
from ._tuning.space import Range, Space
from ._tuning.study import study
from .errors import (
    ConflictError,
    CrpslearnError,
    DataError,
    DataWarning,
    MemoryLimitError,
    MissingExtraError,
    ParameterError,
    StateFileError,
)

__version__ = _version("crpslearn")

__all__ = [
    "Basis",
    "Combiner",
    "ConflictError",
    "CrpslearnError",
    "DataError",
    "DataWarning",
    "FileFormat",
    "Forecasts",
    "MemoryLimitError",
    "MissingExtraError",
    "ParameterError",
    "Params",
    "Range",
    "Result",
    "Scenarios",
    "Search",
    "Smooth",
    "Space",
    "StateFileError",
    "Summary",
    "UpdateReport",
    "batch",
    "best_expert",
    "combine",
    "combine_files",
    "errors",
    "evaluate",
    "grid",
    "oracle",
    "plot",
    "scenarios",
    "simulate_prices",
    "study",
    "tune",
]
