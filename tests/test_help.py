"""`help()` on a public name gives its purpose, each argument, the result and the errors."""

import builtins
import dataclasses
import doctest
import functools
import inspect

import pytest

import crpslearn as cl
from docstrings import entries, sections
from surface import arguments, public_objects, takes_arguments

PUBLIC = dict(public_objects())
#: Users get these from the library, so their constructors are not for them.
RETURNED = {"Forecasts", "Result", "Scenarios", "Search", "Summary", "UpdateReport"}
#: These accept any value of their arguments' types.
NEVER_FAIL = {"Result.as_forecasts"}
MAIN = (
    *("combine", "Params", "grid", "tune", "batch", "scenarios", "simulate_prices", "Result"),
    *("Forecasts", "Forecasts.read", "Forecasts.from_long", "Forecasts.from_arrays"),
    *(
        "Combiner",
        "Result.summary",
        "evaluate.pinball",
        "evaluate.crps",
        "evaluate.coverage",
        "plot.fan",
    ),
)


def has_own_docstring(found):
    kinds = (property, functools.cached_property)
    return inspect.isclass(found) or inspect.isroutine(found) or isinstance(found, kinds)


DOCUMENTED = {name: found for name, found in PUBLIC.items() if has_own_docstring(found)}
CALLED = {name: found for name, found in PUBLIC.items() if takes_arguments(found)}


def described(found, *headings):
    texts = sections(found)
    return {key.lstrip("*") for heading in headings for key in entries(texts.get(heading, ""))}


def test_each_name_states_its_purpose():
    purposes = {name: sections(found)[""] for name, found in DOCUMENTED.items()}
    assert [name for name, purpose in purposes.items() if not purpose.endswith(".")] == []


def test_each_argument_and_option_is_described_and_no_other():
    wrong = {}
    for name, found in CALLED.items():
        if name in RETURNED or "Attributes" in sections(found):
            continue
        wanted = {argument for argument, _, _ in arguments(found)}
        optional = set(inspect.signature(found).parameters) - wanted
        if differing := wanted ^ (described(found, "Args", "Options") - optional):
            wrong[name] = sorted(differing)
    assert wrong == {}, "an option is described in the docstring of its TypedDict"


def test_each_attribute_is_described():
    wrong = {}
    for name, found in PUBLIC.items():
        if inspect.isclass(found):
            members = {
                key.split(".")[-1]
                for key in PUBLIC.keys() - DOCUMENTED.keys()
                if key.rpartition(".")[0] == name
            }
            if dataclasses.is_dataclass(found):
                members |= {item.name for item in dataclasses.fields(found) if item.name[0] != "_"}
            if missing := members - described(found, "Args", "Attributes"):
                wrong[name] = sorted(missing)
    assert wrong == {}


def test_each_result_is_described():
    silent = [
        name
        for name, found in CALLED.items()
        if not inspect.isclass(found)
        and inspect.signature(found).return_annotation is not None
        and not {"Returns", "Yields"} & sections(found).keys()
    ]
    assert silent == []


def test_whatever_takes_arguments_names_its_errors():
    exempt = RETURNED | NEVER_FAIL
    raised = {
        name: described(found, "Raises")
        for name, found in CALLED.items()
        if arguments(found) and name not in exempt and "Attributes" not in sections(found)
    }
    assert [name for name, errors in raised.items() if not errors] == []
    assert set().union(*raised.values()) <= {*cl.errors.__all__, *vars(builtins)}


def test_the_main_names_have_an_example():
    assert [name for name in MAIN if ">>>" not in sections(PUBLIC[name]).get("Example", "")] == []


@pytest.mark.parametrize(
    "name", [name for name, found in DOCUMENTED.items() if "Example" in sections(found)]
)
def test_examples_print_what_they_show(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"cl": cl} | {each: getattr(cl, each) for each in cl.__all__}
    text = sections(DOCUMENTED[name])["Example"]
    example, report = doctest.DocTestParser().get_doctest(text, names, name, None, 0), []
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS)
    failed, tried = runner.run(example, out=report.append)
    assert tried
    assert not failed, "".join(report)
