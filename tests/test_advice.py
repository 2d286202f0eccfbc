"""The advice in a message works when it is followed, in Python and on the command line."""

import ast
import re
import shlex
from pathlib import Path

import pytest

import crpslearn as cl
from tables import account, quietly, run, table

HOURS = "timestamp,value 2024-01-01T00:00,5 2024-01-01T23:00,6"
ENDS = "timestamp,value 2024-01-01T01:00,5 2024-01-01T24:00,6"
SPLIT = {"split": "hour"}
#: The forecasts, the outcomes, options, what the user fills in for "…", and a line of the account.
SITUATIONS = {
    "time": ("when,value 1,5", None, {}, "when", "time: when"),
    "value": ("time,model,price 1,a,5", None, {}, "price", "value: price"),
    "series": ("time,shop,value 1,a,5 1,b,5", None, {}, "shop", "2 series"),
    "outcome": ("time,value 1,5", "time,a,b 1,2,3", {}, "b", "matched to 1 of 1"),
    "outcome_time": ("time,value 1,5", "n,y 1,2", {}, "n", "matched to 1 of 1"),
    "outcome_marginal": ("time,hour,value 1,0,5", "time,slot,y 1,0,2", {}, "slot", "to 1 of 1"),
    "outcome_series": ("time,zone,value 1,a,5", "time,area,y 1,a,2", {}, "area", "to 1 of 1"),
    "as_of": ("time,value 1,5", "time,seen,y 1,2,2 1,3,4", {}, "seen", "as last revised"),
    "as_of none": ("time,value 1,5 2,5", "time,as_of,y 1,9,2", {}, None, "column 'as_of'"),
    "interval": ("time,lower,upper 1,5,6", None, {}, None, "2 levels: 0.1, 0.9"),
    "interval beside": ("time,yhat,yhat_lower,yhat_upper 1,5,4,6", None, {}, None, "3 levels"),
    "point_as_median": ("time,mean,q10,q90 1,5,4,6", None, {}, None, "3 levels"),
    "interpolate": (
        "time,model,q10,q50,q90 1,a,1,2,3 1,b,1,,3", None, {}, None, "3 levels",
    ),
    "parameters": ("time,mean,sd,df 1,5,1,4", None, {}, None, "scale from 'sd'"),
    "distribution": ("time,mu,sigma,nu 1,5,1,4", None, {}, None, "df from 'nu'"),
    "window": ("time,value 1,5 2,5 3,5 4,5", None, {}, 2, "2 marginals: 1, 2"),
    "delay": ("time,value 1,5 2,5", None, {}, None, "delay: 0"),
    "target_time": ("time,horizon,for,value 1,1,2,5", None, {}, "for", "target time: for"),
    "known": ("origin,target_time,value 1,2,5 2,3,5", None, {}, None, "dated before it"),
    "marginal": ("time,step,value 1,1,5 2,2,5 3,3,5 4,4,5", None, {}, None, "column 'step'"),
    "timezone": (
        "time,value 2024-01-01T00:00+01:00,5", None, SPLIT, "Europe/Berlin", "25 marg",
    ),
    "time for split": (
        "cutoff,ds,value 2024-01-01T12:00,2024-01-02T00:00,5", None, SPLIT, None, "time: ds",
    ),
    "hour_ending": (
        "timestamp,value 2024-01-01T01:00,5 2024-01-02T00:00,6", None, SPLIT, None, "1 time",
    ),
    "hour_ending outcomes": (HOURS, ENDS, SPLIT, None, "matched to 2 of 2"),
    "hour_ending forecasts": (ENDS, HOURS, SPLIT, None, "matched to 2 of 2"),
}  # fmt: skip


def said(read):
    try:
        return read()
    except cl.errors.CrpslearnError as error:
        return str(error)


@pytest.fixture(params=SITUATIONS)
def situation(request, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    forecasts, observed, options, answer, expected = SITUATIONS[request.param]
    for name, rows in (("f.csv", forecasts), ("y.csv", observed or "")):
        Path(name).write_text("\n".join(rows.split()))
    option, _, choice = request.param.partition(" ")
    choice = choice if option == "hour_ending" else ""
    return observed and "y.csv", options, option, choice, answer, expected


def test_in_python(situation):
    observed, options, option, choice, answer, expected = situation

    def read(**more):
        return account(quietly(cl.Forecasts.read, "f.csv", observed, **options, **more))

    advice = rf"\b{option}=(…|'{choice}[^']*'|\{{[^}}]*\}}|\w+)"
    value = re.search(advice, said(read))[1]
    after = read(**{option: answer if value == "…" else ast.literal_eval(value)})
    assert expected in after
    assert not re.search(advice, after)


def test_on_the_command_line(situation):
    observed, options, option, choice, answer, expected = situation
    given = ["inspect", "f.csv", *(["--observed", observed] if observed else [])]
    given += [word for name, value in options.items() for word in (f"--{name}", value)]
    flag = f"--{option.replace('_', '-')}"
    value = rf"( {choice}[^\s,;.)]*)" if answer is None else "()"
    advice = re.search(rf"{flag}(?![\w-]){value}{'?' * (not choice)}", said(lambda: run(*given)))
    words = shlex.split(advice[0]) + [answer] * (answer is not None)
    assert expected in run(*given, *words)


@pytest.mark.parametrize("window", [None, 2])
def test_hours_of_several_days_ahead_become_series(window, tmp_path):
    rows = [f"0,{day},{hour},a,{day + hour},7" for day in (1, 2) for hour in (0, 1)]
    frame = table(" ".join(["cutoff,date,hour,zone,value,y", *rows]))
    frame.drop(["cutoff"] * bool(window)).write_csv(path := tmp_path / "f.csv")
    message = said(lambda: cl.Forecasts.read(path, window=window))
    series, flags = re.search(r"marginal=None and series=(.*), or (.*)\.$", message).groups()
    data = cl.Forecasts.read(path, window=window, marginal=None, series=ast.literal_eval(series))
    assert data.experts.ravel().tolist() == [1, 2, 2, 3]
    assert data.marginals == [1, 2]
    flags = shlex.split(flags) + ["--window", 2] * bool(window)
    assert "matched to 4 of 4" in run("inspect", path, *flags)
