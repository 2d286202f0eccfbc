"""The stages again, in plain NumPy over a dense (series, step, marginal, …) panel in one pool."""

import warnings
from collections import defaultdict

import numpy as np
from scipy.optimize import isotonic_regression
from scipy.stats import norm

ROOT = np.sqrt(np.pi / 2)


def pinball(forecast, outcome, levels):
    miss = forecast - outcome
    return ((miss >= 0) - levels) * miss


def arrivals(case, step):
    """The (series, earlier step, marginals) whose outcomes become known at `step`, oldest first."""
    delay = np.broadcast_to(case.delay, case.observed.shape[2])
    for earlier in range(step):
        for series, outcomes in enumerate(case.observed[:, earlier]):
            known = np.flatnonzero((earlier + delay + 1 == step) & ~np.isnan(outcomes))
            if len(known):
                yield series, earlier, known


def quietly(function, *arguments, **options):
    with warnings.catch_warnings(action="ignore"):
        return function(*arguments, **options)


def score(case, outcome_cap=20, series_cap=10, failure=50, forget=0.05):
    series, steps, _, _, experts = case.experts.shape
    cells = pinball(case.experts, case.observed[..., None, None], case.levels[:, None])
    losses = quietly(np.nanmean, cells, 3)
    sizes = np.nan_to_num(quietly(np.nanquantile, losses, 0.5, -1, method="lower"))
    logs, failing = [[] for _ in range(series)], np.zeros((series, experts), bool)
    found = {"losses": losses, "sizes": sizes, "importance": np.zeros(sizes.shape)}
    found |= {"typical": np.zeros((series, steps)), "failed": np.zeros((series, steps, experts))}

    def typical(s):
        ages = np.arange(len(logs[s]))[::-1]
        return np.exp(np.average(logs[s], weights=(1 - forget) ** ages)) if logs[s] else 0

    for t in range(steps):
        for s, e, known in arrivals(case, t):
            size, usual, own = sizes[s, e, known].mean(), typical(s), losses[s, e, known]
            allowed = failure * np.maximum(sizes[s, e, known], usual) @ ~np.isnan(own)
            failing[s] = np.where(np.isnan(own).all(0), failing[s], np.nansum(own, 0) > allowed)
            cap = min(1, outcome_cap * usual / size) if usual and size else 1
            found["importance"][s, e, known] = cap / series
            logs[s] += [np.log(size)] if size else []
        now = np.array([typical(s) for s in range(series)])
        for s, e, known in arrivals(case, t):
            if now[s]:
                found["importance"][s, e, known] *= min(
                    1, series_cap * np.median(now[now > 0]) / now[s]
                )
        found["typical"][:, t], found["failed"][:, t] = now, failing
    return found


def fence(experts, scores, width=10, floor=0.1):
    failed = scores["failed"][:, :, None, None].astype(bool)
    sound = np.where(failed, np.nan, experts)
    centre = quietly(np.nanmedian, sound, -1, keepdims=True)
    deviation = quietly(np.nanmedian, abs(sound - centre), -1, keepdims=True)
    span = np.zeros(centre.shape[:3])
    for line in np.ndindex(span.shape):
        filled = centre[line][~np.isnan(centre[line])]
        span[line] = abs(filled[-1] - filled[0]) if len(filled) else 0
    least = floor * np.where(span > 0, span, 10 * scores["typical"][..., None])
    least = least[..., None, None]
    reach = np.where(least > 0, width, 10 * width) * np.maximum(deviation, least)
    fenced = np.where(np.isnan(centre), experts, np.clip(experts, centre - reach, centre + reach))
    outside = abs(fenced - experts) > 0
    left_out = (outside & (failed | (abs(experts - centre) > 3 * reach))).any(3, keepdims=True)
    others = (~np.isnan(experts) & ~left_out).any(-1, keepdims=True)
    return np.where(left_out & others, np.nan, fenced)


def skill_weights(case, experts, scores, average):
    """By series, step and expert."""
    series, steps, _, _, count = experts.shape
    own, usual, total, updates = np.zeros(count), np.zeros(count), 0, 0
    present, weights = ~np.isnan(experts).all((2, 3)), np.zeros((series, steps, count))
    for t in range(steps):
        news = np.zeros((3, count))
        for s, e, known in arrivals(case, t):
            for d in known[scores["sizes"][s, e, known] > 0]:
                size, loss = scores["sizes"][s, e, d], scores["losses"][s, e, d]
                parts = np.nan_to_num(np.minimum(loss, 5 * size)), size * ~np.isnan(loss), size
                news += (
                    scores["importance"][s, e, d]
                    / np.sqrt(size)
                    * np.stack(np.broadcast_arrays(*parts))
                )
        if news.any():
            keep = 1 - average.forget
            own, usual = keep * own + news[0], keep * usual + news[1]
            total, updates = keep * total + news[2, 0], keep * updates + 1
        one = total / updates if updates else 1
        relative = (own + 1.1 * one) / (usual + one)
        for s in range(series):
            ranked = np.sort(relative[present[s, t]])[(average.best or count + 1) - 1 :]
            kept = relative <= (ranked[0] if len(ranked) else np.inf)
            weights[s, t] = relative**-average.skill * kept * present[:, : t + 1].any((0, 1))
    return weights / weights.sum(-1, keepdims=True)


def trimmed_mean(values, weights, trim):
    values, weights = values[~np.isnan(values)], weights[~np.isnan(values)]
    if not len(values):
        return np.nan
    weights = weights if weights.any() else np.ones(len(values))
    order, count = np.argsort(values), np.count_nonzero(weights)
    values, top = values[order], weights[order].cumsum() / weights.sum()
    if trim == 0.5:
        return (
            values[np.searchsorted(top, 0.5 - 1e-12)] + values[np.searchsorted(top, 0.5 + 1e-12)]
        ) / 2
    trim = max(trim, min(np.ceil(trim * count - 1e-9), (count - 1) // 2) / count)
    return np.diff(np.clip(top, trim, 1 - trim), prepend=trim) @ values / (1 - 2 * trim)


def pool(line, weights, levels):
    """The mixture's quantiles, by bisection on its distribution function."""
    curves = []
    for values, weight in zip(line.T, weights, strict=True):
        own, q = levels[~np.isnan(values)], np.sort(values[~np.isnan(values)])
        if len(q) > 1 and weight:
            z, shares = norm.ppf(own), np.array([1 / 30, 1 / 3])
            low = q[0] + (q[1] - q[0]) / (z[1] - z[0]) * (norm.ppf(own[0] * shares) - z[0])
            high = q[-1] + (q[-1] - q[-2]) / (z[-1] - z[-2]) * (
                norm.isf((1 - own[-1]) * shares) - z[-1]
            )
            masses = np.r_[0, own[0] / 3, own, 1 - (1 - own[-1]) / 3, 1]
            curves.append((weight, np.r_[low, q, high[::-1]], masses))
    if len(curves) < 2:
        return None
    wanted = np.r_[levels - 1e-13, levels + 1e-13] * sum(curve[0] for curve in curves)
    low = np.full(len(wanted), min(curve[1][0] for curve in curves) - 1)
    high = np.full(len(wanted), max(curve[1][-1] for curve in curves) + 1)
    for _ in range(75):
        middle = (low + high) / 2
        below = sum(weight * np.interp(middle, *knots) for weight, *knots in curves) < wanted
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    return np.where(np.isnan(line).all(1), np.nan, high.reshape(2, -1).mean(0))


def ordered(line):
    line = line.copy()
    line[~np.isnan(line)] = np.sort(line[~np.isnan(line)])
    return line


def ensemble(experts, weights, levels, average):
    trim = {"mean": 0, "median": 0.5}.get(average.method, average.trim)
    found = np.empty(experts.shape[:4])
    for at in np.ndindex(found.shape[:3]):
        line = (
            pool(experts[at], weights[at[:2]], levels) if average.method == "linear_pool" else None
        )
        if line is None:
            line = np.array([trimmed_mean(cell, weights[at[:2]], trim) for cell in experts[at]])
        found[at] = ordered(line)
    return found


def blend(case, rivals, importance, start=(), evidence=None, cap=None, overlap=False):
    rivals, keep = np.stack(rivals, -1), 1 - 2**-9
    cells = np.nansum(pinball(rivals, case.observed[..., None, None], case.levels[:, None]), 3)
    start = np.r_[start, np.ones(rivals.shape[-1] - len(start))]
    loss, squares, updates = 0 * start, 0 * start, 0
    found = np.empty(rivals.shape[:4])
    for t in range(rivals.shape[1]):
        if come := list(arrivals(case, t)):
            news = sum(importance[s, e, known] @ cells[s, e, known] for s, e, known in come)
            if cap and loss[0]:
                usual = loss[0] / updates
                news *= min(1, 10 * usual / news.min())
                lags = np.clip(news - news[0], -cap * usual, cap * usual)
                news = min(news[0], news.min() + cap * usual) + lags
            age = np.mean([t - e for _, e, known in come for _ in known]) if overlap else 1
            loss, updates = keep * loss + news, keep * updates + 1
            squares = keep**2 * squares + age * (news - news[0]) ** 2
        admitted = np.ones(len(loss), bool)
        if evidence:
            admitted[1:] = (loss[0] - loss > evidence * np.sqrt(squares) + 1e-9 * loss[0])[1:]
        least = loss[admitted].min()
        shares = start * admitted * np.exp(-updates * abs(loss - least) / (least or 1))
        found[:, t] = rivals[:, t] @ (shares / shares.sum())
    return found


class Errors(list):
    """Absolute errors, of which the first only limits the second."""

    first = 0

    def add(self, error, unit, keep):
        if error and not self.first:
            self.first = error
        elif error:
            own = np.divide(*sums(self, keep)) if any(self) else self.first
            self.append(min(error, 10 * (unit or own)))
        else:
            self.append(0)


def calibrate(case, forecast, rate):
    series, steps, marginals, _ = forecast.shape
    issued, units = forecast.copy(), np.zeros(forecast.shape[:3])
    offsets, errors = np.zeros(forecast.shape[2:]), defaultdict(Errors)
    for t in range(steps):
        excess, counts = np.zeros(offsets.shape), np.zeros((marginals, 2))
        for s, e, known in arrivals(case, t):
            for d in known:
                miss, unit = issued[s, e, d] - case.observed[s, e, d], units[s, e, d]
                counts[d] += [unit > 0, 1]
                if unit:
                    excess[d] += np.where(np.isnan(miss), 0, (miss >= 0) - case.levels) / series
                if not np.isnan(miss).all():
                    errors[s, d].add(np.nanmean(abs(miss)), unit, 0.9)
        active = sum(with_unit / come if come else 1 for with_unit, come in counts)
        offsets -= rate * (0.7 * excess.sum(0) / max(active, 1) + 0.3 * excess)
        for s, d in np.ndindex(series, marginals):
            has = ~np.isnan(forecast[s, t, d])
            if has.any():
                line, z = forecast[s, t, d, has], norm.ppf(case.levels[has])
                total, count = sums(errors[s, d], 0.9)
                running = ROOT * total / max(count, 1)
                units[s, t, d] = np.ptp(line) / np.ptp(z) if np.ptp(line) > 1e-9 else running
                issued[s, t, d, has] = isotonic_regression(
                    line + units[s, t, d] * offsets[d, has]
                ).x
    return issued


class Ridge:
    """A regression for each marginal that borrows from its neighbours."""

    def __init__(self, marginals, size, ridge, reach):
        near = np.exp(-abs(np.subtract.outer(*[np.arange(marginals)] * 2)) / reach)
        self.near, self.penalty = near, ridge * np.eye(size)
        self.gram, self.moment = np.zeros((marginals, size, size)), np.zeros((marginals, size))

    def begin(self, come):
        if come:
            self.gram, self.moment = (1 - 2**-8) * self.gram, (1 - 2**-8) * self.moment
            self.counts = np.bincount(np.concatenate([known for *_, known in come]))

    def add(self, d, x, y, weight):
        self.gram[d] += weight * np.sqrt(self.counts[d]) * np.outer(x, x)
        self.moment[d] += weight * np.sqrt(self.counts[d]) * y * x

    def fit(self):
        near = self.near * (self.gram[:, 0, 0] > 0)
        near /= np.maximum(near.sum(1, keepdims=True), 1e-300)
        gram = np.tensordot(near, self.gram, 1) + self.penalty
        return np.linalg.solve(gram, (near @ self.moment)[..., None])[..., 0]


def sums(values, keep):
    """The discounted sum and count of a list."""
    weights = keep ** np.arange(len(values))[::-1]
    return np.array([weights @ np.array(values, float), weights.sum()])


def shift(case, forecast):
    """The correction, in the data's units."""
    series, steps, marginals, _, experts = case.experts.shape
    middle = abs(case.levels - 0.5).argmin()
    centre, z = forecast[..., middle], norm.ppf(case.levels) - norm.ppf(case.levels[middle])
    unit, found = np.zeros(centre.shape), np.zeros(centre.shape)
    x, ridge = np.zeros((*centre.shape, 10 + experts)), Ridge(marginals, 10 + experts, 30, 3)
    errors, sizes = (
        [[Errors() for _ in range(marginals)] for _ in range(series)] for _ in range(2)
    )
    age, last, outcome = np.zeros((3, series, marginals))
    for t in range(steps):
        ridge.begin(come := list(arrivals(case, t)))
        for s, e, known in come:
            for d in known:
                age[s, d], outcome[s, d] = t - e, case.observed[s, e, d]
                miss, own = outcome[s, d] - centre[s, e, d], unit[s, e, d]
                if not np.isnan(miss):
                    last[s, d] = np.clip(miss / own, -3, 3) if own else 0
                    sizes[s][d].add(abs(miss), own, 0.95)
                if own:
                    errors[s][d].append(last[s, d])
                    residual = max(abs(miss / own - found[s, e, d]), 0.4)
                    ridge.add(d, x[s, e, d], miss / own, 1 / series / residual)
        fit = ridge.fit()
        for s in range(series):
            size = np.array([sums(each, 0.95) for each in sizes[s]])
            lately, slow = (
                np.array(
                    [
                        total / (count + doubt)
                        for total, count in (sums(it, keep) for it in errors[s])
                    ]
                )
                for keep, doubt in ((0.8, 0.5), (0.97, 3))
            )
            erring = size[:, 0] > 0
            soonest_age, overall = age[s, erring].min(initial=np.inf), size[erring].sum(0)
            soonest = np.flatnonzero(erring & (age[s] == soonest_age))
            fresh = (
                [last[s, soonest].mean(), lately[soonest].mean(), last[s, soonest[-1]]]
                if len(soonest) and marginals > 1
                else [0] * 3
            )
            for d in np.flatnonzero(~np.isnan(centre[s, t])):
                gaps = forecast[s, t, d] - centre[s, t, d]
                spread = np.nansum(gaps * z) / (np.nansum((0 * gaps + z) ** 2) or 1)
                running = (
                    erring[d] * (size[d, 0] + 3 * overall[0] / (overall[1] or 1)) / (size[d, 1] + 3)
                )
                unit[s, t, d] = own = spread if spread > 1e-9 else ROOT * running
                if own:
                    latest = (
                        outcome[s, d if age[s, d] == soonest_age else soonest[-1]]
                        if len(soonest)
                        else np.nan
                    )
                    beside = centre[s, t, [max(d - 1, 0), min(d + 1, marginals - 1)]]
                    others = np.r_[latest, beside, case.experts[s, t, d, middle]]
                    gaps = np.nan_to_num(np.clip((others - centre[s, t, d]) / own, -3, 3))
                    x[s, t, d] = np.r_[
                        1, last[s, d], lately[d], slow[d], fresh, gaps[:3], gaps[3:] / 2
                    ]
                    found[s, t, d] = x[s, t, d] @ fit[d]
    return found * unit


def spread(case, centre, levels):
    """Quantiles around a point forecast."""
    series, steps, marginals = centre.shape
    points, grid = case.experts[:, :, :, 0], np.linspace(-6, 6, 257)
    gaps = abs(points - quietly(np.nanmean, points, -1, keepdims=True))
    disagreement = np.nan_to_num(quietly(np.nanmean, gaps, -1))

    def binned(error):
        return np.maximum(
            1 - abs(grid - np.clip(np.arcsinh(4 * error), -6, 6)) / (grid[1] - grid[0]), 0
        )

    def mean(values, keep=0.95):
        return np.divide(*sums(values, keep)) if len(values) else 0

    def ratio(size, usual):
        return min(size / usual, 20) if usual > 1e-12 else 1

    normal = binned(ROOT * norm.ppf((np.arange(2000)[:, None] + 0.5) / 2000)).mean(0) * 10
    first = np.zeros((series, marginals))
    bins, ridge = 0 * normal, Ridge(marginals, 8, 10, 6)
    past = [
        [{"error": [], "gap": [], "centre": [], "far": [], "range": []} for _ in range(marginals)]
        for _ in range(series)
    ]
    (age, surprise), (scale, factor, trust) = (
        np.zeros((2, series, marginals)),
        np.zeros((3, *centre.shape)),
    )
    x, found = np.zeros((*centre.shape, 8)), np.empty((*centre.shape, len(levels)))
    for t in range(steps):
        ridge.begin(come := list(arrivals(case, t)))
        bins *= 1 - 2**-8 * bool(come)
        reached = grid[::-1][:128][(bins + bins[::-1])[:128].cumsum() > 1.5]
        largest = max(10, np.sinh(reached.max(initial=0)) / 2)
        for s, e, known in come:
            errs = (abs(case.observed - centre)[s, e, known] > 0).any()
            if errs and not any(any(own["error"]) for own in past[s]):
                past[s] = [{name: [] for name in own} for own in past[s]]
                age[s] = 0
            for d in known[~np.isnan(centre[s, e, known])]:
                at, own = (s, e, d), past[s][d]
                miss = case.observed[at] - centre[at]
                error, running = abs(miss), mean(own["error"])
                issued_with = scale[at] / np.exp(factor[at])
                weight = trust[at] * min(1, 1.5 * issued_with / running) ** 2 if trust[at] else 0
                if running:
                    error = min(error, 10 * max(running, scale[at] * (trust[at] > 0)))
                elif first[s, d]:
                    error = min(error, 10 * first[s, d])
                elif error:
                    first[s, d] = error
                    continue
                age[s, d], surprise[s, d] = t - e, ratio(error, mean(own["error"]))
                for name, value in (
                    ("error", error),
                    ("gap", disagreement[at]),
                    ("centre", centre[at]),
                ):
                    own[name].append(value)
                ends = case.observed[at] + 0.995 * (np.array(own["range"]) - case.observed[at])
                own["range"] = [min([*ends, case.observed[at]]), max([*ends, case.observed[at]])]
                own["far"].append(abs(centre[at] - mean(own["centre"])))
                if trust[at]:
                    held = np.clip(miss / scale[at], -largest, largest)
                    bins += binned(held) * trust[at] * weight * len(come) / series
                    response = factor[at] + min(abs(miss) / scale[at], 10) - 1
                    ridge.add(d, x[at], response, weight / series)
        fit, mass = ridge.fit(), np.r_[0, (bins + normal).cumsum()]
        edges = np.r_[grid, grid[-1] + grid[1] - grid[0]] - (grid[1] - grid[0]) / 2
        shape = np.sinh(np.interp(np.array(levels) * mass[-1], mass, edges)) / 4
        for s in range(series):
            size = np.array([sums(own["error"], 0.95) for own in past[s]])
            erring = size[:, 0] > 0
            soonest = erring & (age[s] == age[s, erring].min(initial=np.inf))
            overall = size[erring].sum(0)
            heard = np.flatnonzero((age[s] > 0) & ~np.isnan(centre[s, t]))
            all_gaps = ratio(
                disagreement[s, t, heard].sum(), sum(mean(past[s][d]["gap"]) for d in heard)
            )
            for d, own in enumerate(past[s]):
                at, running, far = (
                    (s, t, d),
                    mean(own["error"]),
                    centre[s, t, d] - mean(own["centre"]),
                )
                unusual = ratio(abs(far), mean(own["far"]))
                ratios = [ratio(mean(own["error"], keep), running) for keep in (0.8, 0.995)]
                ratios += [ratio(surprise[s, soonest].sum(), soonest.sum())]
                ratios += [ratio(disagreement[at], mean(own["gap"])), all_gaps, unusual]
                side = np.sign(far) * np.log1p(unusual / 2) * (mean(own["far"]) > 1e-12)
                x[at] = np.r_[1, np.log(0.2 + 0.8 * np.array(ratios)), side]
                if erring[d] and not np.isnan(centre[at]):
                    count = sums(own["error"], 0.995)[1]
                    trust[at], factor[at] = count / (count + 5), np.clip(x[at] @ fit[d], -3, 3)
                learned = (size[d, 0] + overall[0] / (overall[1] or 1)) / (size[d, 1] + 1)
                learned *= erring[d] or not own["error"]
                scale[at] = (learned or ROOT * disagreement[at]) * np.exp(factor[at])
                found[at] = centre[at] + scale[at] * shape
                if trust[at]:
                    ends, score = [*own["range"], centre[at]], norm.ppf(levels)
                    low = min(ends) + ROOT * learned * np.minimum(score, -1)
                    high = max(ends) + ROOT * learned * np.maximum(score, 1)
                    found[at] = found[at].clip(low, high)
    return found


def in_range(case, forecast, forward, back):
    """The forecast, held near the experts and the outcomes, whose extremes fade on their scale."""
    found, seen = forecast.copy(), {}
    for t in range(forecast.shape[1]):
        for s, e, known in arrivals(case, t):
            for d in known:
                new = forward(case.observed[s, e, d])
                ends = [new + (1 - 2**-8) * (end - new) for end in seen.get((s, d), [])]
                seen[s, d] = min([*ends, new]), max([*ends, new])
        for (s, d), ends in seen.items():
            known = np.r_[back(np.array(ends)), case.experts[s, t, d].ravel()]
            low, high = np.nanmin(known), np.nanmax(known)
            margin = np.ptp([low, 0, high]) / 2
            found[s, t, d] = found[s, t, d].clip(low - margin, high + margin)
    return found
