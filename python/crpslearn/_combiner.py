"""Where pickles of release c9f4aa2 look for `Combiner`."""

from ._api.live import Combiner

__all__ = ["Combiner"]
