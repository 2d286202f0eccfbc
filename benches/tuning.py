"""Bayesian against random search on the Full space, with equal budgets."""

import optuna

import crpslearn as cl
from batch import prices
from common import heading, require_data, row

BUDGET, SEEDS = 320, range(5)


def main() -> None:
    require_data()
    data = prices()[:183]
    heading("Seed", "Bayesian", "Random", "Engine", "Bayesian sampler")
    for seed in SEEDS:
        bayesian, random = (
            cl.tune(
                data,
                "full",
                "bayesian_fix",
                budget=BUDGET,
                training=182,
                seed=seed,
                sampler=sampler,
            ).search
            for sampler in (None, optuna.samplers.RandomSampler(seed))
        )
        row(
            seed,
            f"{min(bayesian.losses):.5f}",
            f"{min(random.losses):.5f}",
            f"{bayesian.engine_seconds:.1f} s",
            f"{bayesian.sampler_seconds:.1f} s",
        )


if __name__ == "__main__":
    main()
