"""What each expert adds."""

import numpy as np
import pytest

import crpslearn as cl
from cases import close, make
from simulations import LEVELS, losses, losses_of, simulated


def data_of(experts, observed):
    return cl.Forecasts.from_arrays(
        experts, observed, LEVELS, names=list("abcdefgh")[: experts.shape[-1]]
    )


def test_leaving_one_out_is_the_rise_in_loss():
    experts, observed = simulated([3, 0.3, 3], 0, steps=60)
    table = cl.importance(data_of(experts, observed), burn_in=10)
    whole, without = (losses_of(it, observed)[10:].mean() for it in (experts, experts[..., ::2]))
    best = table.row(0, named=True)
    assert best["expert"] == "b"
    close([best["importance"], best["relative"]], [without - whole, without / whole - 1])
    assert 0 < best["low"] < best["importance"] < best["high"]
    assert table["relative"][1:].abs().max() < 0.02
    assert len(cl.plot.importance(table).axes[0].get_yticklabels()) == 3


@pytest.mark.parametrize(("count", "samples"), [(4, 20), (7, 4)], ids=["exact", "sampled"])
def test_shapley_values_sum_to_the_gain_and_twins_get_the_same(count, samples):
    experts, observed = simulated(np.linspace(0.5, 2, count), 0, steps=20, marginals=3)
    experts[..., 2] = experts[..., 0]
    experts[:5, ..., 1] = np.nan
    table = cl.importance(data_of(experts, observed), method="shapley", samples=samples).sort(
        "expert"
    )
    singles = np.nanmean([losses(expert, observed) for expert in np.moveaxis(experts, -1, 0)], 0)
    close(table["importance"].sum(), singles.mean() - losses_of(experts, observed).mean())
    close(table["importance"][0], table["importance"][2])


def test_sampling_is_seeded_and_its_interval_holds_the_exact_value():
    data = data_of(*simulated(np.linspace(0.5, 2, 7), 0, steps=20, marginals=3))

    def shapley(**arguments):
        return cl.importance(data, "mean", method="shapley", **arguments).sort("expert")

    sampled, exact = shapley(samples=12), shapley(samples=20)
    assert sampled.equals(shapley(samples=12))
    assert not sampled.equals(shapley(samples=12, seed=1))
    assert exact["importance"].is_between(sampled["low"], sampled["high"]).sum() >= 6


def test_options_by_expert_follow_their_experts():
    data = make(levels=1).data()
    table = cl.importance(
        data, "mean", prior={"0": 1, "1": 0, "2": 2}, levels=[0.2, 0.8], correct=False
    )
    assert table.equals(cl.importance(data, "mean", prior=[1, 0, 2], levels=[0.2, 0.8]))
    close(cl.importance(data, "mean", prior=[1, 0, 2]).filter(expert="1")["importance"], 0)


def test_too_little_data():
    assert cl.importance(make(4).data())["low"].is_null().all()
    with pytest.raises(cl.DataError, match="only one"):
        cl.importance(make(experts=1).data())
