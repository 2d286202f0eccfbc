"""Where pickles of release c9f4aa2 look for `Combiner`."""

from ._api.combiner import Combiner

__all__ = ["Combiner"]
