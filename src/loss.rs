//! Losses, and the regret they give each expert (step 2 of the method).

use serde::Deserialize;

use crate::layout::Layout;
use crate::simd::{MAX_LANES, Vector};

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
        let side = V::splat(isa, 1.0).when(zero.at_most(miss + rounding), zero) - level;
        match self {
            Self::Quantile => (side * miss, side),
            Self::Expectile => {
                let half_slope = V::splat(isa, 2.0) * side.abs() * miss;
                (half_slope * miss, half_slope + half_slope)
            }
        }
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
pub type LossTotal = [f64; MAX_LANES];

/// Measures regrets against the outcomes of one lesson at a time.
pub struct Judge<V: Vector> {
    isa: V::Isa,
    layout: Layout,
    loss: Loss,
    pub gradient: bool,
    levels: Vec<V>,
    /// 1 in the lanes of each block that are in use.
    counted: Vec<V>,
    plain_outcomes: Vec<f64>,
    /// One vector per row or block, whichever follows the marginals; NaN where not known.
    outcomes: Vec<V>,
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
        }
    }

    /// Takes up a lesson's outcomes, for the calls to [`Self::verdict`] that follow.
    #[inline(always)]
    pub fn hear(&mut self, lesson: &Lesson<V>) {
        self.plain_outcomes.fill(f64::NAN);
        for &(marginal, outcome) in lesson.outcomes {
            self.plain_outcomes[marginal] = outcome;
        }
        spread(self.isa, &self.plain_outcomes, !self.layout.levels_in_lanes, &mut self.outcomes);
    }

    /// The place of a row's first cell.
    #[inline(always)]
    pub fn start_of(&self, row: usize) -> Place {
        Place { row, block: 0, cell: row * self.layout.blocks }
    }

    /// Judges the forecast at `place`, adds its loss to `total`, and moves `place` on.
    #[inline(always)]
    pub fn verdict(
        &self,
        lesson: &Lesson<V>,
        place: &mut Place,
        total: &mut LossTotal,
    ) -> Verdict<V> {
        let (isa, Place { row, block, cell }) = (self.isa, *place);
        *place = match block + 1 {
            block if block < self.layout.blocks => Place { row, block, cell: cell + 1 },
            _ => Place { row: row + 1, block: 0, cell: cell + 1 },
        };
        let (marginal, level) = self.layout.orient(row, block);
        let (outcome, level) = (self.outcomes[marginal], self.levels[level]);
        let forecast = lesson.forecast[cell].when(outcome.known(), V::splat(isa, f64::NAN));
        let rounding = forecast.abs() * V::splat(isa, V::GUARDS.rounding);
        let (loss, slope) = self.loss.with_slope(isa, forecast - outcome, level, rounding);
        let counted = (loss * self.counted[block]).when(forecast.known(), V::splat(isa, 0.0));
        for lane in 0..V::LANES {
            total[lane] += counted.lane(lane);
        }
        let slope = slope * V::splat(isa, lesson.importance);
        Verdict { isa, forecast, outcome, level, rounding, loss, slope }
    }

    /// Adds all of a lesson's regrets to `regrets`, and returns its total loss.
    #[inline(always)]
    pub fn add_regrets(&mut self, lesson: &Lesson<V>, regrets: &mut [V]) -> f64 {
        self.hear(lesson);
        let (isa, count) = (self.isa, self.layout.experts);
        let (zero, importance) = (V::splat(isa, 0.0), V::splat(isa, lesson.importance));
        let (mut place, mut total) = (self.start_of(0), LossTotal::default());
        for (regrets, experts) in
            regrets.chunks_exact_mut(count).zip(lesson.experts.chunks_exact(count))
        {
            let verdict = self.verdict(lesson, &mut place, &mut total);
            if !V::any(isa, verdict.outcome.known()) {
                continue;
            }
            for (regret, &expert) in regrets.iter_mut().zip(experts) {
                let found = if self.gradient {
                    verdict.regret(expert)
                } else {
                    let miss = expert - verdict.outcome;
                    let own = self.loss.with_slope(isa, miss, verdict.level, zero).0;
                    verdict.product(expert, importance, verdict.loss - own)
                };
                *regret = *regret + found;
            }
        }
        total.iter().sum()
    }
}

/// A cell of the packed arrays.
#[derive(Clone, Copy)]
pub struct Place {
    row: usize,
    block: usize,
    cell: usize,
}

/// How one cell's forecast fared.
pub struct Verdict<V: Vector> {
    isa: V::Isa,
    /// NaN where the outcome is not known.
    forecast: V,
    outcome: V,
    level: V,
    rounding: V,
    loss: V,
    /// g, times the lesson's importance.
    slope: V,
}

impl<V: Vector> Verdict<V> {
    /// r = g·(f − x).
    #[inline(always)]
    pub fn regret(&self, expert: V) -> V {
        self.product(expert, self.slope, self.forecast - expert)
    }

    /// `a * b` where the expert disagrees with the forecast, and a mere trace where it agrees.
    /// A missing expert or outcome gives exactly zero.
    #[inline(always)]
    fn product(&self, expert: V, a: V, b: V) -> V {
        let gap = self.forecast - expert;
        let trace = V::splat(self.isa, V::GUARDS.trace).when(gap.known(), V::splat(self.isa, 0.0));
        a.mul_add(b, trace).when(self.rounding.below(gap.abs()), trace)
    }
}
