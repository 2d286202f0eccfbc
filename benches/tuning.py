"""Bayesian against random search on the Full space, with equal budgets."""

import crpslearn as cl
import optuna
from common import heading, require_data, row

from batch import prices

BUDGET, SEEDS = 400, range(5)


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
