import numpy as np
import optuna
import pytest

import crpslearn as cl
from cases import make, same

CASE = make(40, delay=1)


def test_table_1():
    full = cl.Space.named("Full")
    assert len(full.ranges) == 15
    low, high = (
        full.params_at({name: getattr(span, end) for name, span in full.ranges.items()})
        for end in ("low", "high")
    )
    assert (low.forget, high.forget, low.fixed_share, high.gamma) == (2**-12, 1, 2**-15, 2)
    assert high.smooth_levels == cl.Smooth(
        2**15, mu=1 / 2.1 + 0.5, sigma=1 / 1.1 + 1, noncentrality=27, tailweight=1 / 1.1 + 1
    )
    assert [
        len(set(cl.Space.named(name).sample())) for name in ("Forget", "Smooth", "Smooth.Forget")
    ] == [16, 256, 2500]


def test_a_space_of_ones_own():
    space = cl.Space(
        {"gamma": cl.Range(1, 4), "smooth_levels.mu": cl.Range(1, 2, lambda x: x / 4)},
        cl.Params("ewa", smooth_levels=cl.Smooth(3)),
    )
    assert space.sample(values=2)[-1] == cl.Params(
        "ewa", gamma=4, smooth_levels=cl.Smooth(3, mu=0.5)
    )
    with pytest.raises(cl.ParameterError, match="forget"):
        cl.Space({"forget": cl.Range(0, 2)})


@pytest.mark.parametrize("strategy", ["sampling_online", "bayesian_fix", "bayesian_online"])
def test_strategies_are_seeded(strategy):
    first, again, other = (
        cl.tune(CASE.data(), "full", strategy, budget=14, seed=seed, rule="ewa")
        for seed in (1, 1, 2)
    )
    assert first.candidates == again.candidates != other.candidates
    assert {params.rule for params in first.candidates} == {"ewa"}
    assert len(first.candidates) == (1 if strategy == "bayesian_fix" else 14)
    assert first.summary().counts["steps_scored"] == (40 if strategy == "sampling_online" else 20)


def test_the_search_sees_only_what_is_known_by_the_end_of_training():
    def search(data):
        return cl.tune(
            data,
            "forget",
            "bayesian_fix",
            budget=5,
            training=15,
            burn_in=4,
            sampler=optuna.samplers.RandomSampler(0),
        ).search

    found = search(CASE.data())
    assert (
        search(
            CASE.data(observed=np.where(np.arange(40)[:, None] >= 14, 9.0, CASE.observed))
        ).losses
        == found.losses
    )
    losses = cl.combine(CASE.data(), found.best).candidate_losses
    assert min(found.losses) == pytest.approx(losses[4:14].sum() / 11)
    assert found.to_polars().columns == ["trial", "loss", "forget"]


def test_an_interrupted_study_resumes(tmp_path):
    settings = {"rules": ["bewa"], "sampling_budget": 3, "fix_budget": 3, "online_budget": 2}
    whole, checkpoint = cl.study(CASE.data(), **settings), tmp_path / "checkpoint"

    def stop(done, total):
        if done == 7:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        cl.study(CASE.data(), checkpoint=checkpoint, progress=stop, **settings)
    finished = checkpoint.read_text()
    resumed = cl.study(CASE.data(), checkpoint=checkpoint, **settings)
    same(resumed["loss"], whole["loss"])
    assert [repr(seconds) in finished for seconds in resumed["seconds"]] == [True] * 7 + [
        False
    ] * 10
    with pytest.raises(cl.StateFileError, match="other data or settings"):
        cl.study(make(40).data(), checkpoint=checkpoint, **settings)


@pytest.mark.parametrize(
    ("points", "message"),
    [({"forget": [-3, -2]}, "ran out of points"), ({"other": [1, 2]}, "cannot search this space")],
)
def test_a_sampler_that_cannot_make_the_proposals_is_named(price_data, points, message):
    sampler = optuna.samplers.GridSampler(points)
    with pytest.raises(cl.ParameterError, match=f"GridSampler {message}"):
        cl.tune(price_data, "forget", "bayesian_fix", budget=8, batch_size=1, sampler=sampler)
