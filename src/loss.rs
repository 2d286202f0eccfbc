//! Losses, and the regret they give each expert (step 2 of the method).

use std::ops::Range;

use serde::Deserialize;

use crate::layout::Layout;
use crate::simd::{MAX_LANES, Vector};
use crate::vectorized;

#[derive(Debug, Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Loss {
    Quantile,
    Expectile,
}

impl Loss {
    /// The loss of one forecast.
    #[inline(always)]
    pub fn of(self, forecast: f64, outcome: f64, level: f64) -> f64 {
        let miss = forecast - outcome;
        let side = f64::from(miss >= 0.0) - level;
        match self {
            Self::Quantile => side * miss,
            Self::Expectile => 2.0 * side.abs() * miss * miss,
        }
    }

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

    /// The verdict on a forecast, and its loss: NaN where it or the outcome is missing.
    #[inline(always)]
    fn verdict<V: Vector>(
        self,
        isa: V::Isa,
        forecast: V,
        outcome: V,
        level: V,
        importance: V,
    ) -> (Verdict<V>, V) {
        let rounding = forecast.abs() * V::splat(isa, V::GUARDS.rounding);
        let (loss, slope) = self.with_slope(isa, forecast - outcome, level, rounding);
        let forecast = forecast.when(outcome.known(), outcome);
        (Verdict { forecast, slope: slope * importance, rounding }, loss)
    }
}

/// A forecast as it was issued, now that some of its outcomes are known.
pub struct Lesson<'a, V> {
    pub experts: &'a [V],
    pub forecast: &'a [V],
    /// (marginal, outcome) pairs.
    pub outcomes: &'a [(usize, f64)],
    /// This forecast's share of a pooled update.
    pub importance: f64,
}

/// Losses, summed lane by lane in double precision whatever the vectors' own.
type LossTotal = [f64; MAX_LANES];

/// Measures regrets against the outcomes of one lesson at a time.
pub struct Judge<V: Vector> {
    isa: V::Isa,
    layout: Layout,
    loss: Loss,
    gradient: bool,
    levels: Vec<V>,
    /// 1 in the lanes of each block that are in use.
    counted: Vec<V>,
    plain_outcomes: Vec<f64>,
    /// One vector per row or block, whichever follows the marginals; NaN where not known.
    outcomes: Vec<V>,
    total: LossTotal,
    verdicts: Vec<Verdict<V>>,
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

impl<V: Vector> Judge<V> {
    pub fn new(isa: V::Isa, layout: Layout, levels: &[f64], loss: Loss, gradient: bool) -> Self {
        let mut level_vectors = Vec::new();
        spread(isa, levels, layout.levels_in_lanes, &mut level_vectors);
        let ones = vec![1.0; layout.columns];
        Self {
            isa,
            layout,
            loss,
            gradient,
            levels: level_vectors,
            counted: ones.chunks(V::LANES).map(|part| V::load(isa, part)).collect(),
            plain_outcomes: vec![f64::NAN; layout.marginals],
            outcomes: Vec::new(),
            total: LossTotal::default(),
            verdicts: Vec::new(),
        }
    }

    /// Takes up a lesson's outcomes, for the calls that follow.
    pub fn hear(&mut self, outcomes: &[(usize, f64)]) {
        self.total = LossTotal::default();
        self.plain_outcomes.fill(f64::NAN);
        for &(marginal, outcome) in outcomes {
            self.plain_outcomes[marginal] = outcome;
        }
        let (isa, in_lanes) = (self.isa, !self.layout.levels_in_lanes);
        vectorized!(isa, spread(isa, &self.plain_outcomes, in_lanes, &mut self.outcomes));
    }

    /// The loss of all that was judged since [`Self::hear`].
    pub fn total_loss(&self) -> f64 {
        self.total[..V::LANES].iter().sum()
    }

    /// Judges the forecasts of `rows`. `upcoming` are the next step's experts.
    pub fn rows<'a>(
        &'a mut self,
        lesson: &Lesson<'a, V>,
        upcoming: &'a [V],
        rows: Range<usize>,
    ) -> Hearing<'a, V> {
        let (isa, layout) = (self.isa, self.layout);
        let (blocks, zero) = (layout.blocks, V::splat(isa, 0.0));
        let forecasts = &lesson.forecast[rows.start * blocks..rows.end * blocks];
        if self.verdicts.len() < forecasts.len() {
            self.verdicts
                .resize(forecasts.len(), Verdict { forecast: zero, slope: zero, rounding: zero });
        }
        let (by_row, by_block) = layout.orient(&self.outcomes, &self.levels);
        let (by_row, by_block) = (&by_row[rows.clone()], &by_block[..blocks]);
        let (counted, verdicts) = (&self.counted[..blocks], &mut self.verdicts[..forecasts.len()]);
        vectorized!(isa, {
            let (loss, layout, blocks) = (self.loss, self.layout, self.layout.blocks);
            let (mut total, importance) = (self.total, V::splat(isa, lesson.importance));
            let lines = forecasts.chunks_exact(blocks).zip(verdicts.chunks_exact_mut(blocks));
            for ((forecasts, verdicts), &of_row) in lines.zip(by_row) {
                let columns = by_block.iter().zip(counted);
                for ((&forecast, verdict), (&of_block, &counted)) in
                    forecasts.iter().zip(verdicts).zip(columns)
                {
                    let (outcome, level) = layout.orient(of_row, of_block);
                    let found = loss.verdict(isa, forecast, outcome, level, importance);
                    *verdict = found.0;
                    add_known(&mut total, found.1 * counted);
                }
            }
            self.total = total;
        });
        let band = rows.start * layout.row_vectors()..rows.end * layout.row_vectors();
        Hearing { verdicts, experts: &lesson.experts[band.clone()], upcoming: &upcoming[band] }
    }

    /// Judges all forecasts, and adds the experts' regrets to `regrets`.
    pub fn add_regrets(&mut self, lesson: &Lesson<V>, regrets: &mut [V]) {
        vectorized!(self.isa, {
            let (isa, loss, layout, gradient) = (self.isa, self.loss, self.layout, self.gradient);
            let (regrets, experts) = (regrets, lesson.experts);
            let (zero, importance) = (V::splat(isa, 0.0), V::splat(isa, lesson.importance));
            let mut total = self.total;
            for row in 0..layout.rows {
                for block in 0..layout.blocks {
                    let (marginal, level) = layout.orient(row, block);
                    let (outcome, level) = (self.outcomes[marginal], self.levels[level]);
                    if !V::any(isa, outcome.known()) {
                        continue;
                    }
                    let cell = row * layout.blocks + block;
                    let (verdict, lost) =
                        loss.verdict(isa, lesson.forecast[cell], outcome, level, importance);
                    add_known(&mut total, lost * self.counted[block]);
                    let own = cell * layout.experts..(cell + 1) * layout.experts;
                    for (regret, &expert) in regrets[own.clone()].iter_mut().zip(&experts[own]) {
                        let found = if gradient {
                            verdict.regret(isa, expert)
                        } else {
                            let its_loss = loss.with_slope(isa, expert - outcome, level, zero).0;
                            verdict.product(isa, expert, importance, lost - its_loss)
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

/// Some rows of a lesson, judged.
pub struct Hearing<'a, V> {
    pub verdicts: &'a [Verdict<V>],
    pub experts: &'a [V],
    /// The same experts in the next step, to fetch from memory behind the arithmetic.
    pub upcoming: &'a [V],
}

/// How one cell's forecast fared.
#[derive(Clone, Copy)]
pub struct Verdict<V> {
    /// NaN where the outcome is not known.
    forecast: V,
    /// g, times the lesson's importance.
    slope: V,
    /// An expert this close to the forecast agrees with it.
    rounding: V,
}

impl<V: Vector> Verdict<V> {
    /// r = g·(f − x).
    #[inline(always)]
    pub fn regret(&self, isa: V::Isa, expert: V) -> V {
        self.product(isa, expert, self.slope, self.forecast - expert)
    }

    /// The same for an expert with a history, which need leave no trace of being present.
    #[inline(always)]
    pub fn seasoned_regret(&self, expert: V) -> V {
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
