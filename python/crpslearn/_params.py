"""Where pickles of release c9f4aa2 look for `Params` and its parts."""

from ._spec.params import Basis, Params, Smooth

__all__ = ["Basis", "Params", "Smooth"]
