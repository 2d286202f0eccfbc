"""Small hubs on disk, for the tests of reading them and of writing to them."""

import json
from datetime import date, timedelta
from itertools import product

import polars as pl

ORIGINS = [date(2024, 1, 6) + timedelta(weeks=week) for week in range(3)]
LEVELS = [0.25, 0.5, 0.75]


def choices(required=None, optional=None):
    return {"required": required, "optional": optional}


def round_entry(origins=ORIGINS, outputs=None, value=None, **columns):
    quantile = {
        "output_type_id": {"required": LEVELS},
        "is_required": True,
        "value": value or {"type": "double", "minimum": 0},
    }
    task_ids = {
        "origin_date": choices(None, list(map(str, origins))),
        "target": choices(None, ["hosp"]),
        "horizon": choices(None, [1, 2]),
        "location": choices(None, ["01", "10", "US"]),
    }
    task = {
        "task_ids": task_ids | columns,
        "output_type": {"quantile": quantile} | (outputs or {}),
        "target_metadata": [{"target_id": "hosp", "is_step_ahead": True, "time_unit": "week"}],
    }
    return {"round_id_from_variable": True, "round_id": "origin_date", "model_tasks": [task]}


def put(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    if isinstance(content, pl.DataFrame):
        content.write_parquet(path) if path.suffix == ".parquet" else content.write_csv(path)
    else:
        path.write_text(content if isinstance(content, str) else json.dumps(content))
    return path


def configure(hub, *rounds, **admin):
    put(hub / "hub-config/tasks.json", {"rounds": rounds or [round_entry()]})
    put(hub / "hub-config/admin.json", admin)
    return hub


def forecast(origin, centre, **labels):
    """Quantiles at 2 below, at and 2 above `centre`, for each combination of labels."""
    labels = {"target": ["hosp"], "horizon": [1], "location": ["10"]} | labels
    rows = [
        (origin, *task, "quantile", level, centre + 8 * (level - 0.5))
        for task in product(*labels.values())
        for level in LEVELS
    ]
    names = ["origin_date", *labels, "output_type", "output_type_id", "value"]
    return pl.DataFrame(rows, names, orient="row")


def submit(hub, folder="model-output", origins=ORIGINS, **labels):
    """t-a forecasts 10 and t-b 20."""
    for (model, centre), origin in product({"t-a": 10, "t-b": 20}.items(), origins):
        put(hub / folder / model / f"{origin}-{model}.csv", forecast(origin, centre, **labels))
    return hub


def outcomes(**columns):
    """11, 12 and 13, a week after each origin."""
    dates = [origin + timedelta(weeks=1) for origin in ORIGINS]
    table = pl.DataFrame({"date": dates, "location": "10", "observation": [11.0, 12, 13]})
    return table.with_columns(**columns)
