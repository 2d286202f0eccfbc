import numpy as np
import polars as pl
import pytest
from scipy.spatial.distance import cdist
from scipy.stats import norm

import crpslearn as cl
from cases import close, make, same


def ranks(paths):
    return paths.argsort(-2).argsort(-2)


@pytest.mark.parametrize("series", [None, 2])
def test_scenarios_have_the_templates_ranks_and_the_combined_quantiles(series):
    result = cl.combine(make(levels=9, series=series).data())
    template = np.random.default_rng(0).normal(size=(*result.predictions.shape[:-2], 25, 3))
    paths = cl.scenarios(result, template).values
    same(ranks(paths), ranks(template))
    close(
        np.moveaxis(np.quantile(paths, [0.1, 0.3, 0.5, 0.9], axis=-2, method="hazen"), 0, -1),
        result.predictions[..., [0, 2, 4, 8]],
    )


def test_tails_are_normal_and_bounded():
    levels = np.array([0.25, 0.5, 0.75])
    data = cl.Forecasts.from_arrays(norm(3, 2).ppf(levels)[None, :, None], None, levels)
    template = np.arange(50.0)[None, :, None]
    close(
        cl.scenarios(cl.combine(data), template).values.ravel()[[0, -1]],
        norm(3, 2).ppf([0.01, 0.99]),
    )
    assert cl.scenarios(cl.combine(data, lower=0), template).values.min() == 0


def test_past_outcomes_are_a_template_only_once_known():
    case = make(20, delay=[0, 0, 2])
    paths = cl.scenarios(cl.combine(case.data()), count=6).values
    assert np.isnan(paths[:8]).all()
    for step in (8, 19):
        same(ranks(paths[step]), ranks(case.observed[step - 8 : step - 2]))


def test_a_table_of_paths_is_matched_by_label(price_data):
    result = cl.combine(price_data)
    drawn = cl.scenarios(result, count=7)
    table = drawn.to_polars()
    assert table.columns == ["date", "hour", "scenario", "value"]
    same(
        cl.scenarios(result, table.with_columns(pl.col("value").exp()).reverse()).values,
        drawn.values,
    )


def test_the_energy_score_follows_its_definition(price_data):
    drawn = cl.scenarios(cl.combine(price_data), count=10)
    paths, outcome = drawn.values[-1], price_data.observed[-1:]
    scores = drawn.energy_score()["energy_score"]
    assert scores.null_count() == 10
    assert scores[-1] == pytest.approx(
        cdist(paths, outcome).mean() - cdist(paths, paths).mean() / 2
    )


def test_steps_that_gaps_leave_without_paths_are_warned_of():
    case = make(12)
    case.observed[:, 1] = np.nan
    with pytest.warns(cl.DataWarning, match="8 of 12 forecasts get no scenarios"):
        assert np.isnan(cl.scenarios(cl.combine(case.data()), count=4).values).all()
