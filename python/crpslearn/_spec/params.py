"""Specifications of one candidate: `Params`, and the `Basis` and `Smooth` inside it."""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import MISSING, dataclass, field, fields
from typing import Any, Literal, Self, TypeAlias

from .. import _checks, _core
from .._text import label_key
from .._types import Floats
from ..errors import ParameterError
from .combinations import Combinations

Rule: TypeAlias = Literal["bewa", "boa", "ml_poly", "ewa"]
RULES = ("bewa", "boa", "ml_poly", "ewa")
_MOST_KNOTS = 100_000


class _Specification:
    def changes(self) -> dict[str, Any]:
        """The arguments that differ from their defaults."""
        stated = ((item, getattr(self, item.name)) for item in fields(self))  # type: ignore[arg-type]
        return {
            item.name: value
            for item, value in stated
            if item.default is MISSING or value != item.default
        }

    def __repr__(self) -> str:
        arguments = ", ".join(f"{name}={value!r}" for name, value in self.changes().items())
        return f"{type(self).__name__}({arguments})"


def _check_placement(spline: "Basis | Smooth", least_degree: int) -> None:
    _checks.settle(
        spline,
        degree=_checks.integer("degree", spline.degree, least_degree, 10),
        mu=_checks.number("mu", spline.mu, 0, 1, ends=False),
        sigma=_checks.number("sigma", spline.sigma, 0, 100, ends=False),
        noncentrality=_checks.number("noncentrality", spline.noncentrality, -1000, 1000),
        tailweight=_checks.number("tailweight", spline.tailweight, -1000, 1000),
        periodic=_checks.flag("periodic", spline.periodic),
    )


@dataclass(frozen=True, repr=False)
class Basis(_Specification):
    """B-splines along one axis, so that one weight is learned per spline instead of per point.

    `knots` counts the inner knots. `mu`, `sigma` and `noncentrality` place them, evenly by
    default, and `tailweight` spaces the outer ones. A `periodic` basis joins the axis's ends.
    """

    knots: int
    degree: int = 1
    mu: float = 0.5
    sigma: float = 1
    noncentrality: float = 0
    tailweight: float = 1
    periodic: bool = False

    def __post_init__(self) -> None:
        _checks.settle(self, knots=_checks.integer("knots", self.knots, 0, _MOST_KNOTS))
        _check_placement(self, least_degree=0)

    @classmethod
    def constant(cls) -> Self:
        """One weight for the whole axis."""
        return cls(knots=0, degree=0)

    def matrix(self, points: int) -> Floats:
        """The design matrix B on an axis of that many points."""
        return _core.basis_matrix(
            json.dumps(vars(self)), _checks.integer("points", points, 1, 10**4)
        )

    def __repr__(self) -> str:
        return "Basis.constant()" if self == self.constant() else super().__repr__()


@dataclass(frozen=True, repr=False)
class Smooth(_Specification):
    """Penalised smoothing of the weights along one axis.

    A larger `penalty` (λ) gives flatter weights. `knots` defaults to one per point. Above degree
    1, `alpha` is the share of first differences in the penalty, and second differences get the
    rest. The other arguments are those of `Basis`.
    """

    penalty: float
    knots: int | None = None
    alpha: float = 0.5
    degree: int = 1
    mu: float = 0.5
    sigma: float = 1
    noncentrality: float = 0
    tailweight: float = 1
    periodic: bool = False
    edges: tuple[tuple[str, str, float], ...] | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        _checks.settle(
            self,
            penalty=_checks.number("penalty", self.penalty, 0, 1e100),
            alpha=_checks.number("alpha", self.alpha, 0, 1),
        )
        if self.knots is not None:
            _checks.settle(self, knots=_checks.integer("knots", self.knots, 0, _MOST_KNOTS))
        if self.edges is not None:
            _checks.settle(self, edges=_edges(self.edges))
        _check_placement(self, least_degree=1)

    @classmethod
    def graph(cls, penalty: float, adjacency: Mapping[Any, Any] | Iterable[Any]) -> Self:
        """Smooth towards neighbours in any graph: (I + λL)⁻¹ for its Laplacian L.

        `adjacency` names points by their labels. It maps each label to its neighbours (a list, or
        a mapping to weights), or it lists `(a, b)` or `(a, b, weight)`. A square NumPy array is
        taken as weights between the labels 0, 1, 2 and so on. Edges have no direction.
        """
        return cls(penalty, edges=_edges(adjacency))

    @classmethod
    def grid(cls, **choices: Any) -> Sequence[Self]:
        """Every combination of the choices, built only when read: an axis for `grid`."""
        return Combinations(cls, choices)

    def matrix(self, points: int | Sequence[Any]) -> Floats:
        """The hat matrix H on an axis of that many points, or with those labels."""
        labels = (
            points if isinstance(points, Iterable) else range(_checks.integer("points", points))
        )
        keys = [label_key(label) for label in labels]
        count = _checks.integer("points", len(keys), 1, 10**4)
        return _core.smoother_matrix(json.dumps(_on_axis(self, keys, "the axis")), count)


def _edges(adjacency: Any) -> tuple[tuple[str, str, float], ...]:
    """Each undirected edge once, in a fixed order."""
    listed: list[Any] = []
    shape: Sequence[int] = getattr(adjacency, "shape", ())
    if isinstance(adjacency, Mapping):
        for label, others in adjacency.items():
            if isinstance(others, Mapping):
                listed += [(label, other, weight) for other, weight in others.items()]
            elif isinstance(others, Iterable) and not isinstance(others, str):
                listed += [(label, other) for other in others]
            else:
                listed.append((label, others))
    elif hasattr(adjacency, "iter_rows"):
        listed = list(adjacency.iter_rows())
    elif len(shape) == 2 and shape[0] == shape[1] and hasattr(adjacency, "nonzero"):
        listed = [(i, j, float(adjacency[i, j])) for i, j in zip(*adjacency.nonzero(), strict=True)]
    elif isinstance(adjacency, Iterable):
        listed = list(adjacency)
    else:
        raise ParameterError(f"adjacency must be a mapping or a list of pairs, not {adjacency!r}")

    weights: dict[tuple[str, str], float] = {}
    for edge in listed:
        if isinstance(edge, str) or not hasattr(edge, "__len__") or len(edge) not in (2, 3):
            raise ParameterError(f"an edge must be (a, b) or (a, b, weight), not {edge!r}")
        first, second = sorted((label_key(edge[0]), label_key(edge[1])))
        name = f"the weight between {first!r} and {second!r}"
        weight = _checks.number(name, edge[2], 0, 1e100) if len(edge) == 3 else 1.0
        if weights.setdefault((first, second), weight) != weight:
            raise ParameterError(f"{name} is given as both {weights[first, second]} and {weight}")
    return tuple((a, b, weight) for (a, b), weight in sorted(weights.items()) if a != b)


def _on_axis(smooth: Smooth, keys: Sequence[str], axis: str) -> dict[str, Any]:
    """The smoother as the engine reads it, with positions in place of a graph's labels."""
    if smooth.edges is None:
        return vars(smooth)
    position = {key: index for index, key in enumerate(keys)}
    unknown = sorted({label for edge in smooth.edges for label in edge[:2]} - position.keys())
    if unknown:
        raise ParameterError(
            f"the graph names {unknown[0]!r}, which is not among {axis} ({', '.join(keys[:8])}, …)"
        )
    return vars(smooth) | {"edges": [(position[a], position[b], w) for a, b, w in smooth.edges]}


_PARTS = {
    "basis_levels": Basis,
    "basis_marginals": Basis,
    "smooth_levels": Smooth,
    "smooth_marginals": Smooth,
}


@dataclass(frozen=True, repr=False)
class Params(_Specification):
    """One setting of the paper's Algorithm 2. The defaults learn every cell on its own.

    Attributes:
        rule: How regrets become weights: "bewa", "boa", "ml_poly" or "ewa".
        forget: The share of past regret dropped at each update (θ).
        fixed_share: The share of weight spread equally over the experts (φ).
        soft_threshold: Subtracted from every weight (ν).
        hard_threshold: Weights up to this become zero (κ).
        gamma: Multiplies the learning rate inside the softmax (γ).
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

    def __post_init__(self) -> None:
        _checks.settle(
            self,
            rule=_checks.choice("rule", self.rule, RULES),
            forget=_checks.number("forget", self.forget, 0, 1),
            fixed_share=_checks.number("fixed_share", self.fixed_share, 0, 1),
            soft_threshold=_checks.number("soft_threshold", self.soft_threshold, 0),
            hard_threshold=_checks.number("hard_threshold", self.hard_threshold, 0),
            gamma=_checks.number("gamma", self.gamma, 0, 1e12),
        )
        for name, kind in _PARTS.items():
            part = getattr(self, name)
            if part is not None and not isinstance(part, kind):
                raise ParameterError(f"{name} must be a {kind.__name__} or None, not {part!r}")


def for_engine(params: Params, marginals: Sequence[str], levels: Sequence[str]) -> dict[str, Any]:
    found = dict(vars(params))
    for axis, keys in (("marginals", marginals), ("levels", levels)):
        if basis := found[f"basis_{axis}"]:
            found[f"basis_{axis}"] = vars(basis)
        if smooth := found[f"smooth_{axis}"]:
            found[f"smooth_{axis}"] = _on_axis(smooth, keys, f"the {axis}")
    return found


def to_json(params: Params) -> dict[str, Any]:
    return {name: vars(v) if name in _PARTS and v else v for name, v in vars(params).items()}


def from_json(stored: Mapping[str, Any]) -> Params:
    return Params(**{n: _PARTS[n](**v) if n in _PARTS and v else v for n, v in stored.items()})
