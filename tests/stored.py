"""The input behind the stored models in `fixtures`, and how each carries on.

The numbers come from whole-number arithmetic, so no library's release can change them.
"""

from datetime import date, timedelta

import numpy as np
import polars as pl

import crpslearn as cl

LEVELS = [0.1, 0.3, 0.5, 0.7, 0.9]
WEEKS, TRAINED = 60, 45


def _noise(*keys):
    mixed = 17
    for key in keys:
        mixed = (mixed * 1_103_515_245 + key * 2_654_435_761 + 12_345) ** 2 % 2_147_483_647
    return (mixed % 2001 - 1000) / 500


def panel():
    """Three regions and horizons, with gaps, a late region, a late model and a shared bias."""
    day = [date(2024, 1, 6) + timedelta(weeks=week) for week in range(WEEKS + 3)]
    regions, models = ["north", "south", "west"], ["a", "b", "c", "d"]

    def truth(region, week):
        return 20.0 * (region + 1) + week % 7 + _noise(region, week)

    forecasts = [
        (
            regions[region],
            day[week],
            day[week + ahead],
            models[model],
            level,
            truth(region, week + ahead)
            + 1.5
            + (1 + model) * _noise(region, week, ahead, model)
            + (level - 0.5) * (4 + model),
        )
        for region in range(3)
        for week in range(9 * (region == 2), WEEKS)
        for ahead in range(3)
        for model in range(3 + (week >= 20))
        if _noise(region, week, model, 99) > -1.6
        for level in LEVELS
    ]
    outcomes = [
        (regions[region], day[week], truth(region, week))
        for region in range(3)
        for week in range(WEEKS + 2)
        if _noise(region, week, 7) > -1.8
    ]
    columns = ["region", "origin", "target_date", "model", "level", "value"]
    return (
        pl.DataFrame(forecasts, columns, orient="row"),
        pl.DataFrame(outcomes, ["region", "target_date", "observed"], orient="row"),
    )


def data():
    return cl.Forecasts.from_long(*panel(), series="region")


def trained(model):
    """A model as it stood when it was stored: its last forecasts still await outcomes."""
    forecasts, outcomes = panel()
    today = forecasts["origin"].unique().sort()[TRAINED]
    model.run(
        cl.Forecasts.from_long(
            forecasts.filter(pl.col("origin") < today),
            outcomes.filter(pl.col("target_date") < today - timedelta(weeks=1)),
            series="region",
        )
    )
    return model


def carried_on(model):
    """The forecasts of the remaining weeks, in the daily way."""
    forecasts, outcomes = panel()
    issued = []
    for today in forecasts["origin"].unique().sort()[TRAINED:]:
        model.update(outcomes.filter(pl.col("target_date") < today))
        issued.append(model.predict(forecasts.filter(origin=today)).to_polars()["value"])
    return pl.concat(issued).to_numpy()


STUDY = {"rules": ["bewa"], "sampling_budget": 3, "fix_budget": 0, "online_budget": 0}


def flat(result):
    return np.ravel(result.predictions)


#: Between them they have every kind of stage, and of learner's state.
FORMAT_2 = {
    "auto": ("auto", {"lower": 0}),
    "points": ("auto", {"levels": [0.1, 0.5, 0.9], "transform": "asinh"}),
    "ensembles": ([cl.Average("linear_pool", best=2), cl.Params("ml_prod")], {"calibrate": True}),
    "race": ([cl.Params(forget=share / 100) for share in range(34)], {"race": True, "pool": True}),
}


def revised_panel(name):
    """The panel with outcomes that are first reported a tenth too low, and revised a week later."""
    forecasts, outcomes = panel()
    if name == "points":
        forecasts = forecasts.filter(level=0.5).drop("level")
    reports = [
        outcomes.with_columns(
            pl.col("observed") * share, as_of=pl.col("target_date") + timedelta(days=days)
        )
        for share, days in ((0.9, 3), (1.0, 10))
    ]
    return forecasts, pl.concat(reports)


def weeks_of(model, name, weeks):
    """The forecasts of some weeks, in the daily way."""
    (forecasts, outcomes), issued = revised_panel(name), []
    for today in forecasts["origin"].unique().sort()[weeks]:
        model.update(outcomes.filter(pl.col("as_of") < today))
        issued.append(model.predict(forecasts.filter(origin=today)).to_polars()["value"])
    return pl.concat(issued).to_numpy()


def as_stored_in_format_2(name):
    """With a forecast that can be replaced, revisions still to come, and a retired expert."""
    params, options = FORMAT_2[name]
    (forecasts, outcomes), model = revised_panel(name), cl.Combiner(params, expire=4, **options)
    today = forecasts["origin"].unique().sort()[TRAINED]
    known = forecasts.filter(pl.col("origin") < today), outcomes.filter(pl.col("as_of") < today)
    model.run(cl.Forecasts.from_long(*known, series="region"))
    model.retire(experts=["c"])
    weeks_of(model, name, slice(TRAINED, TRAINED + 1))
    return model
