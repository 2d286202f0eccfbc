"""Against the results of opera 1.2.2 and profoc 1.3.3."""

import json
from pathlib import Path

import numpy as np
import pytest

import crpslearn as cl
from cases import close

FOLDER = Path(__file__).parent / "reference"
CASES = json.loads((FOLDER / "peers.json").read_text())["cases"]
with np.load(FOLDER / "profoc.npz") as given, np.load(FOLDER / "peers.npz") as archive:
    EXPERTS, OBSERVED, LEVELS = given["experts"], given["observed"], given["levels"]
    PEERS = dict(archive)

RULES = {
    "MLpol": "opera_ml_poly",
    "BOA": "opera_boa",
    "MLprod": "ml_prod",
    "OGD": "ogd",
    "Ridge": "ridge",
    "EWA": "ewa",
    "FS": "opera_fixed_share",
}
#: opera ran on the first marginal, at each of these levels in turn.
OPERA_LEVELS = (1, 9, 17)


def has_counterpart(name, case):
    lacking = {"block", "regret_share", "loss_share", "peer_bug"} & case.keys()
    return not lacking and "averaged" not in name and "calibrated" not in name


def named(call, models=(None,)):
    return [
        name
        for name, case in CASES.items()
        if case["call"] == call and case.get("model") in models and has_counterpart(name, case)
    ]


def one_level(level, experts=EXPERTS):
    return cl.Forecasts.from_arrays(experts[:, :1, [level]], OBSERVED[:, :1], LEVELS[[level]])


def loss_of(case):
    return case["loss"].replace("pinball", "quantile")


@pytest.mark.parametrize("name", named("mixture", RULES))
def test_matches_opera(name):
    case = CASES[name]
    renamed = {"lambda": "lambda_"} | ({"eta": "gamma"} if case["model"] == "EWA" else {})
    settings = {renamed.get(key, key): value for key, value in case.get("parameters", {}).items()}
    awake = PEERS[case["awake"]] if "awake" in case else None
    for row, level in enumerate(OPERA_LEVELS):
        result = cl.combine(
            one_level(level),
            cl.Params(RULES[case["model"]], **settings),
            loss=loss_of(case),
            gradient=case.get("gradient", True),
            prior=PEERS["prior"] if "prior" in case else None,
            awake=awake,
        )
        close(result.predictions[:, 0, 0], PEERS[f"{name}.predictions"][row], 1e-7)
        weights = result.weights[:, 0, 0].copy()
        if awake is not None:
            weights[:-1] *= awake / (weights[:-1] * awake).sum(axis=1, keepdims=True)
        close(weights, PEERS[f"{name}.weights"][row], 1e-7)


def test_a_missing_expert_is_asleep_to_operas_default_rule():
    asleep = PEERS["awake"][:, None, None] == 0
    data = one_level(9, np.where(asleep, np.nan, EXPERTS))
    result = cl.combine(data, cl.Params("opera_ml_poly"))
    close(result.predictions[:, 0, 0], PEERS["opera.MLpol_awake.predictions"][1], 1e-7)


@pytest.mark.parametrize("name", named("online"))
def test_matches_profoc(name):
    case = CASES[name]
    basis = cl.Basis.constant() if "constant" in case else None
    result = cl.combine(
        cl.Forecasts.from_arrays(EXPERTS, OBSERVED, LEVELS),
        cl.Params(
            case.get("method", "bewa"),
            forget=case.get("forget_regret", 0),
            basis_levels=basis,
            basis_marginals=basis,
        ),
        loss=case.get("loss_function", "quantile"),
        loss_parameter=case.get("loss_parameter", 1),
        gradient=case.get("loss_gradient", True),
        R0=PEERS["R0"] if "R0" in case else None,
    )
    close(result.predictions[[0, 1, 2, 9, 29, 59]], PEERS[f"{name}.predictions"], 1e-7)
    close(result.final_weights, PEERS[f"{name}.weights"], 1e-7)
    close(result.candidate_losses.mean(), PEERS[f"{name}.loss"][0], 1e-7)


@pytest.mark.parametrize("name", named("oracle", ["shifting"]))
def test_the_shifting_oracle_matches_opera(name):
    for row, level in enumerate(OPERA_LEVELS):
        data = one_level(level)
        for switches in (0, 1, 2, 7, 30, 59):
            result = cl.shifting_oracle(data, switches, loss=loss_of(CASES[name]))
            close(result.losses_frame()["loss"].mean(), PEERS[f"{name}.loss"][row, switches], 1e-7)
            chosen = result.weights[:, 0, 0].argmax(axis=1)
            assert np.count_nonzero(np.diff(chosen)) <= switches


def test_the_forgetting_oracle_is_a_little_better_than_profocs_search():
    data = cl.Forecasts.from_arrays(EXPERTS[:, :1], OBSERVED[:, :1], LEVELS)
    miss = cl.oracle(data, forget=0.05, sort=False).predictions[:, 0] - OBSERVED[:, :1]
    loss = 0.95 ** np.arange(59, -1, -1) @ (((miss >= 0) - LEVELS) * miss) / 60
    theirs = PEERS["profoc.oracle_forget.loss"]
    assert (loss < theirs + 1e-6).all()
    assert (loss > 0.997 * theirs).all()
