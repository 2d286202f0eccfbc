"""What any recipe must hold to. Each check takes a case and the arguments of `combine`."""

import pickle
from unittest import mock

import numpy as np

import crpslearn as cl
from cases import close, same
from crpslearn._stages.recipe import Recipe


def no_look_ahead(case, model, options):
    """Neither later forecasts nor outcomes that are still unknown change a forecast."""
    steps = case.observed.shape[-2]
    expected = cl.combine(case.data(), model, **options).predictions
    for step in (1, steps // 2, steps - 2):
        unknown = np.arange(steps)[:, None] + np.asarray(case.delay) >= step
        later = (np.arange(steps) > step)[:, None, None, None]
        changed = case.data(
            observed=np.where(unknown, 50.0, case.observed),
            experts=np.where(later, 3 * case.experts, case.experts),
        )
        found = cl.combine(changed, model, **options).predictions
        same(found[..., : step + 1, :, :], expected[..., : step + 1, :, :])


def units(case, model, options):
    if "transform" in options:
        return
    expected = cl.combine(case.data(), model, **options)
    for scale, shift in ((1e-6, 0), (1e9, 7)):
        moved = case.data(
            experts=(case.experts + shift) * scale, observed=(case.observed + shift) * scale
        )
        bounds = {key: (options[key] + shift) * scale for key in {"lower", "upper"} & {*options}}
        found = cl.combine(moved, model, **options | bounds)
        close(found.predictions / scale - shift, expected.predictions, 1e-7)
        close(found.final_weights, expected.final_weights, 1e-7)


def threads_and_stretches(case, model, options):
    expected = cl.combine(case.data(), model, threads=1, **options)
    for threads, every in ((3, None), (1, 1), (3, 4)):

        def cuts(self, whole, time, every=every, threads=threads):
            return (np.unique(time)[1::every] if every else time[:0]), threads

        with mock.patch.object(Recipe, "_cuts", cuts):
            found = cl.combine(case.data(), model, threads=threads, **options)
            for name in ("predictions", "weights", "selected", "crossed"):
                same(getattr(found, name), getattr(expected, name))
            close(found.candidate_losses, expected.candidate_losses, 1e-12)
            assert found.summary().notes == expected.summary().notes

            live, data = cl.Combiner(model, threads=threads, **options), case.data(dated=True)
            parts = [live.run(part).predictions for part in (data[:9], data[9:])]
            same(np.concatenate(parts, axis=-3), expected.predictions)


def calls_and_saving(case, model, options):
    """A model that is saved and loaded between calls of any length gives the backtest."""
    data = case.data(dated=True)
    expected, live, parts = cl.combine(data, model, **options), cl.Combiner(model, **options), []
    for start, stop in ((0, 1), (1, 2), (2, 11), (11, 12), (12, None)):
        live = pickle.loads(pickle.dumps(live))
        parts.append(live.run(data[start:stop]))
    same(np.concatenate([part.predictions for part in parts], axis=-3), expected.predictions)
    same(parts[-1].final_weights, expected.final_weights)


def sound_forecasts(case, model, options):
    """Every cell that an expert filled gets a number, and the weights are convex."""
    result = cl.combine(case.data(), model, **options)
    if "levels" not in options:
        same(np.isnan(result.predictions), np.isnan(case.experts).all(-1))
    assert not np.isinf(result.predictions).any()
    assert not (np.diff(result.predictions) < 0).any()
    assert result.weights.min() >= 0
    close(result.weights.sum(-1), 1)


CHECKS = (no_look_ahead, units, threads_and_stretches, calls_and_saving, sound_forecasts)
