"""`Basis` and `Smooth`: how weights are shared and smoothed along one axis."""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import MISSING, dataclass, field, fields
from typing import Any, Self

from .. import _checks, _core
from .._text import label_key
from .._types import Floats
from ..errors import ParameterError
from .combinations import Combinations

_MOST_KNOTS = 100_000
#: The keys in a state file and in Rust, which are also the public names.
_PLACEMENT_KEYS = ("knots", "degree", "mu", "sigma", "noncentrality", "tailweight", "periodic")


class Settings:
    """A frozen dataclass that shows only what differs from its defaults."""

    def changes(self) -> dict[str, Any]:
        """The arguments that differ from their defaults.

        Returns:
            Their values by name.
        """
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
class Basis(Settings):
    """B-splines along one axis, so that one weight is learned per spline instead of per point.

    Args:
        knots: How many knots lie inside the axis.
        degree: The splines' degree: 0 for steps, 1 for straight pieces, 3 for cubic ones.
        mu: Where the knots gather, strictly between 0 and 1. With 0.5 they are symmetric.
        sigma: Below 1 the knots gather in the middle, and above 1 towards the ends.
        noncentrality: Moves the knots towards one end, by its sign.
        tailweight: Spaces the knots beyond the ends, as a multiple of the nearest gap.
        periodic: Whether the axis's ends are neighbours, like 23:00 and 00:00.

    Raises:
        ParameterError: An argument is out of range.

    Example:
        >>> import crpslearn as cl
        >>> cl.Basis(knots=3).matrix(24).shape
        (24, 5)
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
        """One weight for the whole axis.

        Returns:
            The basis with a single, flat function.
        """
        return cls(knots=0, degree=0)

    def matrix(self, points: int) -> Floats:
        """The design matrix B.

        Args:
            points: The length of the axis.

        Returns:
            A row for each point, and a column for each spline that touches one.

        Raises:
            ParameterError: `points` is not from 1 to 10,000.
        """
        count = _checks.integer("points", points, 1, 10**4)
        return _core.basis_matrix(json.dumps(spline_to_json(self)), count)

    def __repr__(self) -> str:
        return "Basis.constant()" if self == self.constant() else super().__repr__()


@dataclass(frozen=True, repr=False)
class Smooth(Settings):
    """Penalised smoothing of the weights along one axis.

    Args:
        penalty: The paper's λ. A larger one gives flatter weights.
        knots: How many knots lie inside the axis; by default enough for a spline at each point.
        alpha: Above degree 1, the share of first differences in the penalty. Second differences
            get the rest.
        degree: The splines' degree, at least 1.
        mu: As in `Basis`.
        sigma: As in `Basis`.
        noncentrality: As in `Basis`.
        tailweight: As in `Basis`.
        periodic: Whether the axis's ends are neighbours.
        edges: The neighbours in a graph, as `Smooth.graph` sets them.

    Raises:
        ParameterError: An argument is out of range.

    Example:
        >>> import crpslearn as cl
        >>> cl.Smooth(1).matrix(3)[0].round(3).tolist()
        [0.625, 0.25, 0.125]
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

        Args:
            penalty: A larger one gives neighbours more similar weights.
            adjacency: Names points by their labels. It maps each label to its neighbours (a list,
                or a mapping to weights), or it lists `(a, b)` or `(a, b, weight)`. A square NumPy
                array is taken as weights between the labels 0, 1, 2 and so on. Edges have no
                direction.

        Returns:
            The smoother.

        Raises:
            ParameterError: An edge is malformed, or is given two different weights.
        """
        return cls(penalty, edges=_edges(adjacency))

    @classmethod
    def grid(cls, **choices: Any) -> Sequence[Self]:
        """Every combination of the choices, built only when read: an axis for `grid`.

        Args:
            **choices: A value or a list of values for each of `Smooth`'s arguments.

        Returns:
            The smoothers; the last choice varies fastest.

        Raises:
            ParameterError: A choice is empty or out of range, or is no argument of `Smooth`.
        """
        return Combinations(cls, choices)

    def matrix(self, points: int | Sequence[Any]) -> Floats:
        """The matrix H that turns weights into smoothed weights.

        Args:
            points: The length of the axis, or its labels.

        Returns:
            A square matrix whose rows sum to 1.

        Raises:
            ParameterError: The length is not from 1 to 10,000, or a graph names another label.
        """
        labels = (
            points if isinstance(points, Iterable) else range(_checks.integer("points", points))
        )
        keys = [label_key(label) for label in labels]
        count = _checks.integer("points", len(keys), 1, 10**4)
        return _core.smoother_matrix(json.dumps(on_axis(self, keys, "the axis")), count)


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


def spline_to_json(spline: Basis | Smooth) -> dict[str, Any]:
    own = ("penalty", "alpha", "edges") if isinstance(spline, Smooth) else ()
    return {key: getattr(spline, key) for key in (*_PLACEMENT_KEYS, *own)}


def on_axis(smooth: Smooth, keys: Sequence[str], axis: str) -> dict[str, Any]:
    """The smoother as the engine reads it, with positions in place of a graph's labels."""
    if smooth.edges is None:
        return spline_to_json(smooth)
    position = {key: index for index, key in enumerate(keys)}
    unknown = sorted({label for edge in smooth.edges for label in edge[:2]} - position.keys())
    if unknown:
        raise ParameterError(
            f"the graph names {unknown[0]!r}, which is not among {axis} ({', '.join(keys[:8])}, …)"
        )
    edges = [(position[a], position[b], weight) for a, b, weight in smooth.edges]
    return spline_to_json(smooth) | {"edges": edges}
