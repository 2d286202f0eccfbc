"""The exceptions and warnings that crpslearn raises."""

from ._text import escaped

__all__ = [
    "ConflictError",
    "CrpslearnError",
    "DataError",
    "DataWarning",
    "MemoryLimitError",
    "MissingExtraError",
    "ParameterError",
    "StateFileError",
]


class CrpslearnError(Exception):
    """The base of every error that crpslearn raises on purpose."""


class DataError(CrpslearnError, ValueError):
    """Forecasts or outcomes that cannot be used as they are."""

    def __str__(self) -> str:
        # Messages quote labels from users' files, which must not steer a terminal or a log.
        return escaped(super().__str__())


class ConflictError(DataError):
    """Data that contradict what a model has already been given."""


class ParameterError(CrpslearnError, ValueError):
    """A setting of the wrong kind, or out of range."""


class MemoryLimitError(CrpslearnError, MemoryError):
    """A job that would not fit in memory, refused before any work."""


class StateFileError(CrpslearnError, ValueError):
    """A saved model that is missing, damaged, or from a newer release."""


class MissingExtraError(CrpslearnError, ImportError):
    """A feature whose optional dependency is not installed."""


class DataWarning(UserWarning):
    """Data that can be used, but may not be what was meant."""
