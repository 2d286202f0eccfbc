"""Lets the pickles of release c9f4aa2 find their classes, which have moved since."""

import sys
from functools import partial
from types import ModuleType
from typing import Any

import numpy as np

from ._api.live import Combiner
from ._api.scenarios import Scenarios
from ._api.tuning.search import Search
from ._api.tuning.space import Range, Space
from ._io.files.file_format import FileFormat
from ._io.forecasts import Forecasts
from ._model.trace import Trace
from ._model.updates import UpdateReport
from ._result.result import Result
from ._result.summary import Summary
from ._spec.combinations import Combinations
from ._spec.params import Basis, Params, Smooth
from ._types import Bools, Floats, Ints

_NO_WEIGHTS = "An earlier release pickled this result without its weights. Combine its data again."


class _Gone:
    """Stands for a part of that release's engine, of which only the fields are kept."""

    def __init__(self, *_: Any) -> None:
        pass


class _Detail:
    def __init__(self, weights: Floats, crossed: Bools) -> None:
        self.weights, self.crossed = weights, crossed


def _cut_detail(detail: Any, cut: tuple[Ints, Ints] | None) -> _Detail | None:
    if not isinstance(detail, _Detail):
        # A blend's weights were not stored, but worked out by that release's engine.
        return None
    if cut is None:
        return detail
    return _Detail(detail.weights[:, cut[0]][:, :, cut[1]], detail.crossed[:, cut[0]])


def _expanded(fitted: Floats, fit_of: Ints, crossed: Bools) -> _Detail:
    return _Detail(fitted[..., :-1][fit_of], crossed)


def _upgraded(old: Any, known: _Detail | None) -> Trace:
    """That release's arrays had a row for each round, and then a closing one for each series."""
    count = old.losses.shape[1]
    detail: Any = known or (old.detail and old.detail())
    has_history = detail and old.has_history
    return Trace(
        candidates=old.candidates,
        selected=old.selected[:count],
        final_selected=old.selected[old.closing],
        losses=old.losses.T,
        crossed=detail and detail.crossed,
        final_weights=detail and detail.weights[old.closing],
        history=partial(np.asarray, detail.weights[:count]) if has_history else None,
        intercepts=old.intercepts,
        description=old.description if detail else _NO_WEIGHTS,
    )


class _Result(Result):
    """Becomes a plain `Result` as it is unpickled."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        trace = _upgraded(state["_trace"], state.pop("_detail", None))
        vars(self).update(state, _trace=trace)
        self.__class__ = Result  # type: ignore[assignment]


def _gone(*names: str) -> dict[str, Any]:
    return dict.fromkeys(names, _Gone)


#: By module of that release, the names that pickles ask it for.
_MOVED: dict[str, dict[str, Any]] = {
    "_batch": {"_expanded": _expanded},
    "_combiner": {"Combiner": Combiner},
    "_data.file_format": {"FileFormat": FileFormat},
    "_data.forecasts": {"Forecasts": Forecasts},
    "_online": {},
    "_online.engine": _gone("Candidates", "Inputs", "Outputs", "State", "Work"),
    "_online.ledger": {"UpdateReport": UpdateReport},
    "_online.model": {"_cut_detail": _cut_detail},
    "_online.pipeline": _gone("Team", "_blended_detail"),
    "_online.recipe": _gone("Learner", "Recipe", "Tracker"),
    "_params": {"Basis": Basis, "Params": Params, "Smooth": Smooth},
    "_product": {"Product": Combinations},
    "_result": {"Result": _Result},
    "_scenarios": {"Scenarios": Scenarios},
    "_summary": {"Summary": Summary},
    "_timeline": _gone("Timeline"),
    "_trace": {"Detail": _Detail, "Trace": _Gone},
    "_tuning": {},
    "_tuning.search": {"Search": Search},
    "_tuning.space": {"Range": Range, "Space": Space},
}


def register_old_names() -> None:
    for name, members in _MOVED.items():
        path = f"{__package__}.{name}"
        vars(sys.modules.setdefault(path, ModuleType(path))).update(members)
