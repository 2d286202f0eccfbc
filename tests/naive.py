"""docs/method.md in plain NumPy, with dense matrices: the yardstick for the engine."""

import numpy as np
from scipy.interpolate import BSpline
from scipy.special import betainc
from scipy.stats import poisson

TINY, FLOOR = 1e-200, 1e-152


def knots(spline, inner):
    u = np.linspace(0, 1, inner + 2)
    a, b = 2 * spline.sigma * (1 - spline.mu), 2 * spline.sigma * spline.mu
    terms = np.arange(200)[:, None]
    core = (poisson.pmf(terms, abs(spline.noncentrality) / 2) * betainc(a + terms, b, u)).sum(0)
    core = np.maximum.accumulate(np.r_[0, core[1:-1].clip(0, 1), 1])
    if spline.noncentrality < 0:
        core = (1 - core)[::-1]
    if spline.periodic:
        index = np.arange(-spline.degree, inner + 2 + spline.degree)
        return core[index % (inner + 1)] + index // (inner + 1)
    outer = abs(spline.tailweight) * np.arange(1, spline.degree + 1)
    return np.r_[-core[1] * outer[::-1], core, 1 + (1 - core[-2]) * outer]


def design(spline, inner, points):
    x = np.arange(1, points + 1) / (points + 1)
    matrix = BSpline.design_matrix(x, knots(spline, inner), spline.degree).toarray()
    if spline.periodic:
        wrapped = (np.arange(matrix.shape[1]) - spline.degree) % (inner + 1)
        return matrix @ np.eye(inner + 1)[wrapped]
    return matrix


def basis(spline, points):
    if spline is None or points == 1:
        return None
    matrix = design(spline, spline.knots, points)
    return matrix[:, matrix.sum(0) >= 1e-6]


def differences(spline, inner, columns, order):
    t, degree, matrix = knots(spline, inner), spline.degree, np.eye(columns)
    for q in range(1, order + 1):
        if spline.periodic:
            h = (t[2 * degree :][:columns] - t[degree:][:columns]) / degree
            matrix = (matrix - np.roll(matrix, 1, axis=0)) / h[:, None]
        else:
            lag, inside = degree + 1 - q, t[q:-q]
            h = (inside[lag:] - inside[:-lag]) / lag
            matrix = np.diff(matrix, axis=0) / h[:, None]
    return matrix * h.mean() ** order


def hat(smooth, points):
    if smooth is None or points == 1:
        return None
    inner = max(0, points - smooth.degree + 1) if smooth.knots is None else smooth.knots
    b = design(smooth, inner, points)
    shares = [1] if smooth.degree == 1 else [smooth.alpha, 1 - smooth.alpha]
    roots = [
        np.sqrt(smooth.penalty * share) * differences(smooth, inner, b.shape[1], order)
        for order, share in enumerate(shares, 1)
    ]
    return b @ np.linalg.pinv(np.vstack([b, *roots]), rcond=1e-13)[:, :points]


def sandwich(left, array, right):
    """left · array · right′ for each expert of a (K, D, P) array; None is the identity."""
    array = array if left is None else left @ array
    return array if right is None else array @ right.T


def loss_and_slope(kind, forecast, outcome, levels):
    miss = forecast - outcome
    side = (miss >= -8 * np.finfo(float).eps * abs(forecast)) - levels
    if kind == "quantile":
        return side * miss, side
    return 2 * abs(side) * miss**2, 4 * abs(side) * miss


class Learner:
    """One candidate. Arrays have the experts first."""

    def __init__(self, params, prior):
        self.params, self.prior = params, prior
        _, d, p = prior.shape
        self.bases = basis(params.basis_marginals, d), basis(params.basis_levels, p)
        self.inverses = [None if b is None else np.linalg.pinv(b, rcond=1e-13) for b in self.bases]
        self.hats = hat(params.smooth_marginals, d), hat(params.smooth_levels, p)
        shape = sandwich(self.inverses[0], prior, self.inverses[1]).shape
        self.regret, self.variance, self.peak = np.zeros((3, *shape))
        self.seen, self.started = np.zeros(shape, bool), False

    def admit(self, members):
        self.members = members if members.any() else ~members
        self.w0 = self.prior * self.members[:, None, None]
        self.w0 = self.w0 / self.w0.sum(0)
        self.beta0 = np.maximum(sandwich(self.inverses[0], self.w0, self.inverses[1]), 1e-50)
        self.log_prior = np.maximum(-np.log(self.beta0), 1e-6)

    def rate(self):
        with np.errstate(divide="ignore"):
            return np.minimum(
                0.5 / np.maximum(self.peak, FLOOR**0.5), np.sqrt(self.log_prior / self.variance)
            )

    def learn(self, regret, present):
        keep, (bm, bp) = 1 - self.params.forget, [b if b is None else b.T for b in self.bases]
        r = sandwich(bm, regret, bp) * (self.regret.size / regret.size)
        if not self.seen.all():
            self.seen |= sandwich(bm, present * 1.0, bp) > 0
        self.started = True
        if self.params.rule in ("ewa", "ml_poly"):
            self.regret, self.variance = keep * self.regret + r, self.variance + r * r
        else:
            self.variance = keep * self.variance + r * r
            self.peak = np.maximum(keep * self.peak, abs(r))
            self.regret = keep * self.regret + r * (1 - self.rate() * r) / 2

    def scores(self):
        rule, gamma = self.params.rule, self.params.gamma
        known = self.variance > FLOOR if rule in ("boa", "ml_poly") else self.seen
        if rule == "ml_poly":
            top = self.regret.max(0)
            scores = np.where(self.regret > 0, self.regret, np.where(top > 0, top * 1e-100, 1))
            scores = scores / np.maximum(self.variance, FLOOR)
        else:
            rate = 1 if rule == "ewa" else self.rate()
            logits = gamma * rate * self.regret
            logits = logits if known.all() else np.where(known, logits, -1e300)
            scores = np.exp(np.maximum(logits - logits.max(0), np.log(TINY)))
            scores = scores * rate if rule == "boa" else scores
        if known.all():
            return scores
        mass = (self.beta0 * known).sum(0)
        mean = np.where(mass > 0, (self.beta0 * known * scores).sum(0) / np.maximum(mass, TINY), 1)
        return np.where(known, scores, mean * self.members[:, None, None])

    def weights(self):
        if not self.started:
            return self.w0
        params, count, scores = self.params, self.members.sum(), self.scores()
        beta = self.beta0 * scores
        beta = beta / beta.sum(0) if params.rule == "ml_poly" else beta * (count / scores.sum(0))
        if params.soft_threshold or params.hard_threshold:
            leader = np.arange(len(beta))[:, None, None] == beta.argmax(0)
            beta = beta - params.soft_threshold
            beta = beta * (beta > params.hard_threshold)
            beta = np.where(beta.any(0), beta, leader)
        if params.fixed_share:
            beta = params.fixed_share / count + (1 - params.fixed_share) * beta
        weights = sandwich(self.hats[0], sandwich(self.bases[0], beta, self.bases[1]), self.hats[1])
        weights = np.maximum(weights, TINY) * self.members[:, None, None]
        return weights / weights.sum(0)


def forecast_of(weights, x, sort):
    present = ~np.isnan(x)
    if present.all():
        forecast = (weights * x).sum(0)
        return np.sort(forecast, axis=1) if sort else forecast
    with np.errstate(invalid="ignore"):
        forecast = np.where(present, weights * x, 0).sum(0) / (weights * present).sum(0)
    for line in forecast if sort else ():
        line[~np.isnan(line)] = np.sort(line[~np.isnan(line)])
    return forecast


def run_candidate(params, experts, observed, levels, delay, importance, prior, options):
    """Forecasts (S, T, D, P), weights (T + 1, D, P, K) and the scores in force at each step."""
    series, steps, _, _, count = experts.shape
    kind, learner = options.get("loss", "quantile"), Learner(params, prior)
    forecasts, history, scores, score = np.empty(experts.shape[:-1]), [], [], 0.0
    members, issued = np.zeros(count, bool), {}
    for t in range(steps + 1):
        before = members.copy()
        if t < steps:
            issued[t] = np.ascontiguousarray(np.moveaxis(experts[:, t], -1, 1))
            members |= ~np.isnan(issued[t]).all(axis=(0, 2, 3))
        if t == 0 or (members != before).any():
            learner.admit(members.copy())
        regret, present, loss, heard = 0, False, 0, False
        for lag in np.unique(delay[delay < t]):
            source = t - lag - 1
            for s in range(series):
                y = np.where(delay == lag, observed[s, source], np.nan)[:, None]
                f, x = forecasts[s, source], issued[source][s]
                own, slope = loss_and_slope(kind, f, y, levels)
                gap = f - x
                r = (
                    slope * gap
                    if options.get("gradient", True)
                    else own - loss_and_slope(kind, x, y, levels)[0]
                )
                known = ~np.isnan(gap + y)
                counts = known & (abs(gap) > 8 * np.finfo(float).eps * abs(f))
                regret, present = regret + np.where(counts, importance[s] * r, 0), present | known
                loss, heard = (
                    loss + importance[s] * np.nansum(own) / f.size,
                    heard or not np.isnan(y).all(),
                )
        if heard:
            learner.learn(regret, present)
            score = (1 - options.get("forget_loss", 0)) * score + loss
        issued.pop(t - delay.max() - 1, None)
        weights = learner.weights()
        history.append(np.moveaxis(weights, 0, -1))
        scores.append(score)
        for s in range(series if t < steps else 0):
            forecasts[s, t] = forecast_of(weights, issued[t][s], options.get("sort", True))
    return forecasts, np.array(history), np.array(scores)


def combine(
    experts, observed, levels, candidates, delay=0, series_weights=None, prior=1, **options
):
    """Forecasts, weights and each candidate's scores. A first axis of series is pooled."""
    pooled = experts.ndim == 5
    if not pooled:
        experts, observed = experts[None], observed[None]
    shares = np.ones(len(experts)) if series_weights is None else np.asarray(series_weights, float)
    prior = np.moveaxis(np.broadcast_to(prior, experts.shape[2:]), -1, 0) * 1.0
    delay = np.broadcast_to(delay, experts.shape[2])
    runs = [
        run_candidate(
            params, experts, observed, levels, delay, shares / shares.sum(), prior, options
        )
        for params in candidates
    ]
    scores = np.array([run[2] for run in runs])
    if len(runs) == 1:
        forecasts, weights = runs[0][:2]
    else:
        selected = scores.argmin(0)
        forecasts = np.stack([runs[c][0][:, t] for t, c in enumerate(selected[:-1])], axis=1)
        weights = np.array([runs[c][1][t] for t, c in enumerate(selected)])
    return forecasts if pooled else forecasts[0], weights, scores
