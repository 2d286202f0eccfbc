"""From statsforecast's and mlforecast's cross-validation to intervals that utilsforecast scores.

Only two of the four models have intervals. The others inform the centre.
"""

from mlforecast import MLForecast
from sklearn.linear_model import LinearRegression, Ridge
from statsforecast import StatsForecast
from statsforecast.models import HistoricAverage, SeasonalNaive
from statsforecast.utils import generate_series
from utilsforecast.evaluation import evaluate
from utilsforecast.losses import coverage, mqloss

import crpslearn as cl

WINDOWS = {"h": 2, "step_size": 1, "n_windows": 120}
history = generate_series(n_series=6, freq="D", min_length=220, max_length=220, seed=0)

statistical = StatsForecast([SeasonalNaive(season_length=7), HistoricAverage()], freq="D")
learned = MLForecast([LinearRegression(), Ridge(alpha=50)], freq="D", lags=[7, 14, 21])
with_intervals = statistical.cross_validation(df=history, level=[80], **WINDOWS)
points = learned.cross_validation(history, refit=False, **WINDOWS)
validation = with_intervals.merge(points.drop(columns="y"), on=["unique_id", "ds", "cutoff"])

# The 90% and 50% intervals, though no model gave either.
result = cl.combine(cl.Forecasts.read(validation), levels=[0.05, 0.25, 0.5, 0.75, 0.95])
print(result.summary(burn_in=30))

combined = result.to_layout(name="Combined")
settled = combined.filter(combined["cutoff"] >= result.data.times[30]).drop("cutoff")
scores = evaluate(settled, [mqloss, coverage], level=[50, 90], agg_fn="mean")
print(scores)
