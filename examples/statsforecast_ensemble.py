"""Combine statsforecast's models, and score the result with utilsforecast."""

from statsforecast import StatsForecast
from statsforecast.models import HistoricAverage, Naive, SeasonalNaive
from statsforecast.utils import generate_series
from utilsforecast.evaluation import evaluate
from utilsforecast.losses import mqloss

import crpslearn as cl

WIDTHS = [50, 80, 95]

simulated = generate_series(n_series=6, freq="D", min_length=120, max_length=160, seed=0)
models = StatsForecast([Naive(), SeasonalNaive(season_length=7), HistoricAverage()], freq="D")
validation = models.cross_validation(df=simulated, h=3, step_size=1, n_windows=40, level=WIDTHS)

result = cl.combine(cl.Forecasts.from_nixtla(validation))
print(result.summary())

combined = result.to_layout(name="Combined")
scores = evaluate(combined.drop("cutoff"), [mqloss], level=WIDTHS, agg_fn="mean")
print(f"\nutilsforecast's multi-quantile loss: {scores['Combined'][0]:.6f}")
