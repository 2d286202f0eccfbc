"""The package's layers import downwards only, and its public names live in public modules."""

import ast
import graphlib
import importlib.util
import pickle
from pathlib import Path

import pytest

import crpslearn as cl
from surface import MODULES

PACKAGE = Path(cl.__file__).parent
#: From the top. `_released` shows older pickles where their classes are.
LAYERS = [
    {"__main__"},
    {"cli"},
    {"__init__", "_released"},
    *({name} for name in ("_api", "_report", "plot", "evaluate", "_result", "_model", "_stages")),
    *({name} for name in ("_engine", "_io", "_data", "_spec")),
    {"_checks", "_core", "_memory", "_public", "_runtime", "_text", "_types", "errors"},
]
DEPTH = {name: depth for depth, layer in enumerate(LAYERS) for name in layer}
#: `Result.report` draws the result that it belongs to.
EXCEPTIONS = {("crpslearn._result.result", "crpslearn._report")}

SOURCES = {
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts): path
    for path in PACKAGE.rglob("*.py")
}


def module_named(name):
    """The source file's dotted name, or None where `name` is no module of the package."""
    known = {*SOURCES, "crpslearn._core"}
    return next((each for each in (name, f"{name}.__init__") if each in known), None)


def imports(module, source):
    """The package's modules that `source` imports, wherever in it the statement stands."""
    found = set()
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            found |= {module_named(alias.name) for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            relative = "." * node.level + (node.module or "")
            origin = importlib.util.resolve_name(relative, module.rpartition(".")[0])
            for alias in node.names:
                found.add(module_named(f"{origin}.{alias.name}") or module_named(origin))
    return found - {None}


def upwards(module, source):
    own = DEPTH[module.split(".")[1]]
    return {(module, each) for each in imports(module, source) if DEPTH[each.split(".")[1]] < own}


def test_imports_go_down_the_layers():
    assert {name.split(".")[1] for name in SOURCES} <= DEPTH.keys(), "add the module to LAYERS"
    found = [upwards(name, path.read_text("utf-8")) for name, path in SOURCES.items()]
    assert set().union(*found) == EXCEPTIONS


@pytest.mark.parametrize(
    "source",
    [
        "def late():\n    from .. import plot",
        "if TYPE_CHECKING:\n    from .._result.result import Result",
        "import crpslearn.cli",
        "from crpslearn import combine",
    ],
)
def test_an_import_upwards_is_found_wherever_it_hides(source):
    assert len(upwards("crpslearn._data.rounds", source)) == 1


def test_no_modules_import_each_other_in_a_circle():
    graph = {
        name: {
            each
            for each in imports(name, path.read_text("utf-8"))
            if (name, each) not in EXCEPTIONS
        }
        for name, path in SOURCES.items()
    }
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) >= len(SOURCES)


def test_public_names_belong_to_public_modules():
    homes = {
        getattr(getattr(module, name), "__module__", "crpslearn")
        for module in MODULES.values()
        for name in module.__all__
    }
    assert homes == {module.__name__ for module in MODULES.values()}
    values = cl.Params(smooth_levels=cl.Smooth(2)), cl.Combiner(), cl.evaluate.Significance(0, 1)
    assert b"crpslearn._" not in pickle.dumps(values)
