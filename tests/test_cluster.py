"""A real Dask cluster of worker processes on loopback, and streaming."""

import os
import signal

import polars as pl
import pytest
from distributed import Client, LocalCluster

import crpslearn as cl
from cases import command, make, same

GRID = cl.grid(forget=[0, 0.01, 0.2], gamma=[1, 1, 3])
#: Dask leaves sockets to the garbage collector when a worker dies.
pytestmark = pytest.mark.filterwarnings(
    "ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
)


@pytest.fixture(scope="module")
def client():
    options = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    }
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, processes=True, **options) as cluster,
        Client(cluster) as client,
    ):
        yield client


def assert_same_result(found, expected):
    for name in ("predictions", "weights", "selected", "crossed", "candidate_losses"):
        same(getattr(found, name), getattr(expected, name))


@pytest.mark.parametrize(
    ("series", "params", "pool"),
    [(None, GRID, None), (2, GRID, None), (7, GRID, True), (7, "auto", None), (7, "auto", False)],
)
def test_results_equal_the_local_ones(client, series, params, pool):
    data = make(20, series=series, gaps=0.1, delay=[0, 1, 2]).data()
    # Some series join only in the second call.
    first = data[:9] if series is None else data[:9].select(series=[1])
    shared, local = cl.Combiner(params, pool=pool, client=client), cl.Combiner(params, pool=pool)
    for part in (first, data[9:]):
        assert_same_result(shared.run(part), local.run(part))


def test_a_worker_killed_mid_run_changes_nothing(client):
    data, grid = make(200, 24, 19, 8).data(), cl.Space.named("smooth_forget").sample(240)
    victims = list(client.run(os.getpid).values())[:1]

    def kill(done, total):
        if victims and done < total:
            os.kill(victims.pop(), signal.SIGKILL)

    assert_same_result(cl.combine(data, grid, client=client, progress=kill), cl.combine(data, grid))
    assert not victims
    client.wait_for_workers(2)


@pytest.fixture
def panel(tmp_path):
    table = (
        make(15, series=9)
        .data()
        .to_polars()
        .with_columns(pl.format("s{}", "series").alias("series"))
    )
    table.drop("observed").sample(fraction=1, shuffle=True, seed=0).write_parquet(
        tmp_path / "forecasts.parquet"
    )
    table.select("series", "time", "marginal", "observed").unique().write_parquet(
        tmp_path / "observed.parquet"
    )
    expected = cl.combine(cl.Forecasts.read(table), pool=False).to_polars()
    return [tmp_path / f"{name}.parquet" for name in ("forecasts", "observed", "out")], expected


@pytest.mark.parametrize("on_cluster", [False, True])
def test_a_panel_streams_from_parquet_to_parquet(client, panel, on_cluster):
    (paths, expected), parts = panel, set()
    cl.combine_files(
        *paths,
        rows_per_part=1000,
        client=client if on_cluster else None,
        progress=lambda done, total: parts.add(total),
    )
    assert parts == {6}
    assert pl.read_parquet(paths[2]).equals(expected)


@pytest.mark.parametrize("flags", [("--stream",), ("--no-pool",)])
def test_the_command_uses_a_scheduler(client, panel, flags):
    (forecasts, observed, out), expected = panel
    command(
        "combine",
        forecasts,
        "--observed",
        observed,
        "--out",
        out,
        "--scheduler",
        client.scheduler.address,
        *flags,
    )
    assert pl.read_parquet(out).equals(expected)


def test_races_and_operas_rules_carry_on_across_a_cluster(client):
    data = make(40, 2, 1, series=3, gaps=0.1, delay=1).data(dated=True)
    grid = cl.grid(rule=["ml_prod", "ridge"], forget=[step / 100 for step in range(30)])
    options = {"race": True, "loss": "square"}
    here, there = cl.Combiner(grid, **options), cl.Combiner(grid, client=client, **options)
    for part in (data[:20], data[20:]):
        awake = [1, 0.5, 1]
        assert_same_result(there.run(part, awake=awake), here.run(part, awake=awake))


def test_a_closed_client_is_named(client):
    closed = Client(client.scheduler.address, set_as_default=False)
    closed.close()
    with pytest.raises(cl.ParameterError, match="the Dask client is closed"):
        cl.combine(make().data(), GRID, client=closed)
