from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

import crpslearn as cl

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=40,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.register_profile(
    "thorough", settings.get_profile("seeded"), derandomize=False, max_examples=600
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    folder = Path(__file__).parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the real forecasts in ../shared/data are not part of the repository")
    return folder


@pytest.fixture(scope="session")
def prices():
    """Forty simulated days, as (forecasts, observed)."""
    return cl.simulate_prices(40)


@pytest.fixture(scope="session")
def price_data(prices):
    return cl.Forecasts.from_long(*prices)
