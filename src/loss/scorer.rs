//! The quantile and expectile losses on vectors, with every expert awake.

use std::ops::Range;

use super::{Feedback, Loss};
use crate::layout::Layout;
use crate::simd::{MAX_LANES, Vector};
use crate::vectorized;

/// The losses that have a kernel.
#[derive(Clone, Copy)]
enum VectorLoss {
    Quantile,
    Expectile,
}

impl VectorLoss {
    /// The loss and its slope. A forecast within `rounding` of the outcome counts as equal to it.
    #[inline(always)]
    fn with_slope<V: Vector>(self, isa: V::Isa, miss: V, level: V, rounding: V) -> (V, V) {
        let zero = V::splat(isa, 0.0);
        let side = V::splat(isa, 1.0).only(zero.at_most(miss + rounding)) - level;
        match self {
            Self::Quantile => (side * miss, side),
            Self::Expectile => {
                let half_slope = V::splat(isa, 2.0) * side.abs() * miss;
                (half_slope * miss, half_slope + half_slope)
            }
        }
    }

    /// The loss's tangent at a forecast, and the loss: NaN where it or the outcome is missing.
    #[inline(always)]
    fn tangent<V: Vector>(
        self,
        isa: V::Isa,
        forecast: V,
        outcome: V,
        level: V,
        importance: V,
    ) -> (Tangent<V>, V) {
        let rounding = forecast.abs() * V::splat(isa, V::GUARDS.rounding);
        let (loss, slope) = self.with_slope(isa, forecast - outcome, level, rounding);
        let forecast = forecast.when(outcome.known(), outcome);
        (Tangent { forecast, slope: slope * importance, rounding }, loss)
    }
}

/// Losses, summed lane by lane in double precision whatever the vectors' own.
type LossTotal = [f64; MAX_LANES];

/// Measures regrets against the outcomes of one feedback at a time.
pub struct Scorer<V: Vector> {
    isa: V::Isa,
    layout: Layout,
    loss: VectorLoss,
    gradient: bool,
    levels: Vec<V>,
    /// 1 in the lanes of each block that are in use.
    counted: Vec<V>,
    plain_outcomes: Vec<f64>,
    /// One vector per row or block, whichever follows the marginals; NaN where not known.
    outcomes: Vec<V>,
    total: LossTotal,
    tangents: Vec<Tangent<V>>,
}

/// Spreads one value per point of an axis over the lanes, or gives each a vector of its own.
#[inline(always)]
fn spread<V: Vector>(isa: V::Isa, values: &[f64], in_lanes: bool, vectors: &mut Vec<V>) {
    vectors.clear();
    for part in values.chunks(if in_lanes { V::LANES } else { 1 }) {
        let mut vector = V::splat(isa, part[part.len() - 1]);
        for (lane, &value) in part.iter().enumerate() {
            vector.set_lane(lane, value);
        }
        vectors.push(vector);
    }
}

impl<V: Vector> Scorer<V> {
    /// It serves only the quantile and the expectile loss.
    pub fn new(isa: V::Isa, layout: Layout, levels: &[f64], loss: Loss, gradient: bool) -> Self {
        let mut level_vectors = Vec::new();
        spread(isa, levels, layout.levels_in_lanes, &mut level_vectors);
        let ones = vec![1.0; layout.columns];
        Self {
            isa,
            layout,
            loss: if loss == Loss::Expectile {
                VectorLoss::Expectile
            } else {
                VectorLoss::Quantile
            },
            gradient,
            levels: level_vectors,
            counted: ones.chunks(V::LANES).map(|part| V::load(isa, part)).collect(),
            plain_outcomes: vec![f64::NAN; layout.marginals],
            outcomes: Vec::new(),
            total: LossTotal::default(),
            tangents: Vec::new(),
        }
    }

    /// Takes up a feedback's outcomes, for the calls that follow.
    pub fn set_outcomes(&mut self, outcomes: &[(usize, f64)]) {
        self.total = LossTotal::default();
        self.plain_outcomes.fill(f64::NAN);
        for &(marginal, outcome) in outcomes {
            self.plain_outcomes[marginal] = outcome;
        }
        let (isa, in_lanes) = (self.isa, !self.layout.levels_in_lanes);
        vectorized!(isa, spread(isa, &self.plain_outcomes, in_lanes, &mut self.outcomes));
    }

    /// The loss of all that was scored since [`Self::set_outcomes`].
    pub fn total_loss(&self) -> f64 {
        self.total[..V::LANES].iter().sum()
    }

    /// Scores the forecasts of `rows`. `upcoming` are the next step's experts.
    pub fn rows<'a>(
        &'a mut self,
        feedback: &Feedback<'a, V>,
        upcoming: &'a [V],
        rows: Range<usize>,
    ) -> ScoredRows<'a, V> {
        let (isa, layout) = (self.isa, self.layout);
        let (blocks, zero) = (layout.blocks, V::splat(isa, 0.0));
        let forecasts = &feedback.forecast[rows.start * blocks..rows.end * blocks];
        if self.tangents.len() < forecasts.len() {
            self.tangents
                .resize(forecasts.len(), Tangent { forecast: zero, slope: zero, rounding: zero });
        }
        let (by_row, by_block) = layout.orient(&self.outcomes, &self.levels);
        let (by_row, by_block) = (&by_row[rows.clone()], &by_block[..blocks]);
        let (counted, tangents) = (&self.counted[..blocks], &mut self.tangents[..forecasts.len()]);
        vectorized!(isa, {
            let (loss, layout, blocks) = (self.loss, self.layout, self.layout.blocks);
            let (mut total, importance) = (self.total, V::splat(isa, feedback.importance));
            let lines = forecasts.chunks_exact(blocks).zip(tangents.chunks_exact_mut(blocks));
            for ((forecasts, tangents), &of_row) in lines.zip(by_row) {
                let columns = by_block.iter().zip(counted);
                for ((&forecast, tangent), (&of_block, &counted)) in
                    forecasts.iter().zip(tangents).zip(columns)
                {
                    let (outcome, level) = layout.orient(of_row, of_block);
                    let found = loss.tangent(isa, forecast, outcome, level, importance);
                    *tangent = found.0;
                    add_known(&mut total, found.1 * counted);
                }
            }
            self.total = total;
        });
        let band = rows.start * layout.row_vectors()..rows.end * layout.row_vectors();
        ScoredRows { tangents, experts: &feedback.experts[band.clone()], upcoming: &upcoming[band] }
    }

    /// Scores all forecasts, and adds the experts' regrets to `regrets`.
    pub fn add_regrets(&mut self, feedback: &Feedback<V>, regrets: &mut [V]) {
        vectorized!(self.isa, {
            let (isa, loss, layout, gradient) = (self.isa, self.loss, self.layout, self.gradient);
            let (regrets, experts) = (regrets, feedback.experts);
            let (zero, importance) = (V::splat(isa, 0.0), V::splat(isa, feedback.importance));
            let mut total = self.total;
            for row in 0..layout.rows {
                for block in 0..layout.blocks {
                    let (marginal, level) = layout.orient(row, block);
                    let (outcome, level) = (self.outcomes[marginal], self.levels[level]);
                    if !V::any(isa, outcome.known()) {
                        continue;
                    }
                    let cell = row * layout.blocks + block;
                    let (tangent, lost) =
                        loss.tangent(isa, feedback.forecast[cell], outcome, level, importance);
                    add_known(&mut total, lost * self.counted[block]);
                    let own = cell * layout.experts..(cell + 1) * layout.experts;
                    for (regret, &expert) in regrets[own.clone()].iter_mut().zip(&experts[own]) {
                        let found = if gradient {
                            tangent.regret(isa, expert)
                        } else {
                            let its_loss = loss.with_slope(isa, expert - outcome, level, zero).0;
                            tangent.product(isa, expert, importance, lost - its_loss)
                        };
                        *regret = *regret + found;
                    }
                }
            }
            self.total = total;
        })
    }
}

#[inline(always)]
fn add_known<V: Vector>(total: &mut LossTotal, losses: V) {
    let known = losses.only(losses.known());
    for lane in 0..V::LANES {
        total[lane] += known.lane(lane);
    }
}

/// Some rows of a feedback, scored.
pub struct ScoredRows<'a, V> {
    pub tangents: &'a [Tangent<V>],
    pub experts: &'a [V],
    /// The same experts in the next step, to fetch from memory behind the arithmetic.
    pub upcoming: &'a [V],
}

/// The tangent to the loss at one cell's forecast.
#[derive(Clone, Copy)]
pub struct Tangent<V> {
    /// NaN where the outcome is not known.
    forecast: V,
    /// g, times the feedback's importance.
    slope: V,
    /// An expert this close to the forecast agrees with it.
    rounding: V,
}

impl<V: Vector> Tangent<V> {
    /// r = g·(f − x).
    #[inline(always)]
    pub fn regret(&self, isa: V::Isa, expert: V) -> V {
        self.product(isa, expert, self.slope, self.forecast - expert)
    }

    /// The same for an expert with a history, which need leave no trace of being present.
    #[inline(always)]
    pub fn regret_with_history(&self, expert: V) -> V {
        let gap = self.forecast - expert;
        (self.slope * gap).only(self.rounding.below(gap.abs()))
    }

    /// `a * b` where the expert disagrees with the forecast, and a mere trace where it agrees.
    /// A missing expert or outcome gives exactly zero.
    #[inline(always)]
    fn product(&self, isa: V::Isa, expert: V, a: V, b: V) -> V {
        let gap = self.forecast - expert;
        let trace = V::splat(isa, V::GUARDS.trace).only(gap.known());
        a.mul_add(b, trace).when(self.rounding.below(gap.abs()), trace)
    }
}
