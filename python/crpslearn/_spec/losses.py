"""The losses, and which rules can learn under each."""

from collections.abc import Iterable, Sequence
from typing import Any, Literal, TypeAlias, get_args

from .. import _checks
from ..errors import ParameterError
from .params import Params

Loss: TypeAlias = Literal["quantile", "expectile", "square", "absolute", "percentage"]
LOSSES: tuple[str, ...] = get_args(Loss)
_WITH_PARAMETER = ("quantile", "expectile", "percentage")
#: The rules whose memory is no regret.
_WITHOUT_REGRET = ("opera_fixed_share", "ogd", "ridge")


def checked_parameter(value: Any, loss: str, precision: str) -> float:
    parameter = _checks.number("loss_parameter", value, 0.01, 4)
    if parameter != 1 and loss not in _WITH_PARAMETER:
        raise ParameterError(f"the {loss} loss has no loss_parameter")
    if parameter != 1 and precision != "double":
        raise ParameterError("a loss_parameter other than 1 needs precision='double'")
    return parameter


def check_rules(
    candidates: Iterable[Params], levels: Sequence[float], loss: str, gradient: bool, has_r0: bool
) -> None:
    """Refuse the options that mean nothing to one of the candidates' rules."""
    rules = {candidate.rule for candidate in candidates}
    is_square = loss == "square" or (loss == "expectile" and levels[0] == 0.5)
    if "ridge" in rules and not (is_square and len(levels) == 1):
        raise ParameterError(
            "the rule 'ridge' fits the mean, so it needs point forecasts and loss='square'"
        )
    if "ogd" in rules and not gradient:
        raise ParameterError("the rule 'ogd' follows the gradient, so it needs gradient=True")
    if has_r0 and (refused := sorted(rules.intersection(_WITHOUT_REGRET))):
        raise ParameterError(f"the rule {refused[0]!r} keeps no regret, so it cannot start from R0")
