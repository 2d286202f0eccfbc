"""Combine quantile forecasts online, by multivariate CRPS learning."""

from importlib.metadata import version as _version

from . import errors, evaluate, plot
from ._api.baselines import conformal, qra
from ._api.batch import batch, best_expert, oracle, shifting_oracle
from ._api.combiner import combine
from ._api.importance import importance
from ._api.live import Combiner
from ._api.scenarios import Scenarios, scenarios
from ._api.simulate import simulate_prices
from ._api.status import Status
from ._api.streaming import combine_files
from ._api.tuning.search import Search, tune
from ._api.tuning.space import Range, Space
from ._api.tuning.study import study
from ._io.files.file_format import FileFormat
from ._io.forecasts import Forecasts
from ._io.hubs.submission import write_submission
from ._model.updates import UpdateReport
from ._public import adopt as _adopt
from ._released import register_old_names as _register_old_names
from ._result.result import Result
from ._result.summary import Summary
from ._spec.average import Average
from ._spec.grid import grid
from ._spec.params import Basis, Params, Smooth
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
    "Average",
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
    "Status",
    "Summary",
    "UpdateReport",
    "batch",
    "best_expert",
    "combine",
    "combine_files",
    "conformal",
    "errors",
    "evaluate",
    "grid",
    "importance",
    "oracle",
    "plot",
    "qra",
    "scenarios",
    "shifting_oracle",
    "simulate_prices",
    "study",
    "tune",
    "write_submission",
]

_adopt(globals())
_register_old_names()
