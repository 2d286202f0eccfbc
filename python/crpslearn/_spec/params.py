"""`Params`: one candidate's settings, and their saved form."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal, TypeAlias, get_args

from .. import _checks
from ..errors import ParameterError
from .splines import Basis, Settings, Smooth, on_axis, spline_to_json

__all__ = ["RULES", "Basis", "Params", "Rule", "Smooth", "for_engine", "from_json", "to_json"]

Rule: TypeAlias = Literal[
    "bewa",
    "boa",
    "ml_poly",
    "ewa",
    "opera_ml_poly",
    "opera_boa",
    "ml_prod",
    "opera_fixed_share",
    "ogd",
    "ridge",
]
RULES: tuple[str, ...] = get_args(Rule)

_SPLINES = {
    "basis_levels": Basis,
    "basis_marginals": Basis,
    "smooth_levels": Smooth,
    "smooth_marginals": Smooth,
}
_SHRINKAGE = ("fixed_share", "soft_threshold", "hard_threshold")
#: The keys in a state file and in Rust, which are also the public names. Each is always written.
_COMMON_KEYS = ("rule", "forget", *_SHRINKAGE, "gamma", *_SPLINES)
#: The keys that only some rules have. Each is written only where it is set.
_RULES_BY_KEY = {
    "eta": ("opera_fixed_share",),
    "alpha": ("opera_fixed_share", "ogd"),
    "lambda_": ("ridge",),
    "simplex": ("ogd",),
}


@dataclass(frozen=True, repr=False)
class Params(Settings):
    """One way to learn the experts' weights. The defaults learn every cell on its own.

    A cell is one marginal (an hour, say) at one level. docs/method.md gives the arithmetic.

    Args:
        rule: How regrets become weights. "bewa", "boa", "ml_poly" and "ewa" are the paper's and
            profoc's. "opera_ml_poly", "opera_boa", "ml_prod", "opera_fixed_share", "ogd" and
            "ridge" are opera's, and take longer.
        forget: The share of past regret dropped at each update (θ).
        fixed_share: The share of the issued weights that is spread equally over the experts (φ).
        soft_threshold: Subtracted from every weight (ν).
        hard_threshold: Weights up to this become zero (κ).
        gamma: Multiplies the learning rate (γ). The two ML-Poly rules and "ridge" have none.
        basis_levels: Learn one weight per spline along the levels.
        basis_marginals: The same along the marginals.
        smooth_levels: Smooth the weights along the levels.
        smooth_marginals: The same along the marginals.
        eta: The learning rate of "opera_fixed_share"; 1 by default.
        alpha: For "opera_fixed_share", the share spread equally at each update; 0.01 by default.
            For "ogd", the steps shrink as t to the power of minus this; 0.5 by default.
        lambda_: The penalty of "ridge"; 1 by default.
        simplex: With False, the weights of "ogd" may be negative and need not sum to 1.

    Raises:
        ParameterError: An argument is out of range, or means nothing under this rule.

    Example:
        >>> import crpslearn as cl
        >>> cl.Params(forget=0.01, smooth_levels=cl.Smooth(100))
        Params(forget=0.01, smooth_levels=Smooth(penalty=100.0))
    """

    rule: Rule = "bewa"
    forget: float = 0
    fixed_share: float = 0
    soft_threshold: float = 0
    hard_threshold: float = 0
    gamma: float = 1
    basis_levels: Basis | None = None
    basis_marginals: Basis | None = None
    smooth_levels: Smooth | None = None
    smooth_marginals: Smooth | None = None
    # Older pickles lack these, and find the defaults on the class.
    _: KW_ONLY
    eta: float | None = None
    alpha: float | None = None
    lambda_: float | None = None
    simplex: bool = True

    def __post_init__(self) -> None:
        _checks.settle(
            self,
            rule=_checks.choice("rule", self.rule, RULES),
            forget=_checks.number("forget", self.forget, 0, 1),
            fixed_share=_checks.number("fixed_share", self.fixed_share, 0, 1),
            soft_threshold=_checks.number("soft_threshold", self.soft_threshold, 0),
            hard_threshold=_checks.number("hard_threshold", self.hard_threshold, 0),
            gamma=_checks.number("gamma", self.gamma, 0, 1e12),
            simplex=_checks.flag("simplex", self.simplex),
        )
        if self.eta is not None:
            _checks.settle(self, eta=_checks.number("eta", self.eta, 0, 1e12))
        if self.alpha is not None:
            _checks.settle(self, alpha=_checks.number("alpha", self.alpha, 0, 1))
        if self.lambda_ is not None:
            penalty = _checks.number("lambda_", self.lambda_, 0, 1e150, ends=False)
            _checks.settle(self, lambda_=penalty)
        for name, kind in _SPLINES.items():
            part = getattr(self, name)
            if part is not None and not isinstance(part, kind):
                raise ParameterError(f"{name} must be a {kind.__name__} or None, not {part!r}")
        self._check_against_rule()

    def _check_against_rule(self) -> None:
        for name, rules in _RULES_BY_KEY.items():
            if _is_set(self, name) and self.rule not in rules:
                raise ParameterError(
                    f"{name} belongs to the rule {' or '.join(map(repr, rules))}, "
                    f"not to {self.rule!r}"
                )
        if self.rule != "ridge" and self.simplex:
            return
        if stated := [name for name in (*_SHRINKAGE, *_SPLINES) if _is_set(self, name)]:
            what = "ridge" if self.rule == "ridge" else "ogd with simplex=False"
            raise ParameterError(
                f"{stated[0]} needs weights that are positive and sum to 1, "
                f"and those of {what} are not"
            )


def _is_set(params: Params, name: str) -> bool:
    return bool(getattr(params, name) != getattr(Params, name))


def to_json(params: Params) -> dict[str, Any]:
    keys = (*_COMMON_KEYS, *(key for key in _RULES_BY_KEY if _is_set(params, key)))
    stated = {key: getattr(params, key) for key in keys}
    return stated | {key: spline_to_json(stated[key]) for key in _SPLINES if stated[key]}


def from_json(stored: Mapping[str, Any]) -> Params:
    keys = (*_COMMON_KEYS, *(key for key in _RULES_BY_KEY if key in stored))
    splines = {key: kind(**stored[key]) for key, kind in _SPLINES.items() if stored[key]}
    return Params(**{key: stored[key] for key in keys} | splines)


def for_engine(params: Params, marginals: Sequence[str], levels: Sequence[str]) -> dict[str, Any]:
    """The saved form, with the points of a graph as positions on these axes."""
    stated = to_json(params)
    for axis, keys in (("marginals", marginals), ("levels", levels)):
        if smooth := getattr(params, f"smooth_{axis}"):
            stated[f"smooth_{axis}"] = on_axis(smooth, keys, f"the {axis}")
    return stated
