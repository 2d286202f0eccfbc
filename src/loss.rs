//! Losses, and the regret they give each expert (step 2 of the method).

use std::ops::Range;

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
    gradient: bool,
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

    /// Takes up a lesson's outcomes, for the calls to [`Self::regrets`] that follow.
    #[inline(always)]
    pub fn hear(&mut self, lesson: &Lesson<V>) {
        self.plain_outcomes.fill(f64::NAN);
        for &(marginal, outcome) in lesson.outcomes {
            self.plain_outcomes[marginal] = outcome;
        }
        spread(self.isa, &self.plain_outcomes, !self.layout.levels_in_lanes, &mut self.outcomes);
    }

    /// Writes the regrets of `cells` to `regrets`, or with `ADD` adds them to it. A missing expert
    /// or outcome gives exactly zero.
    #[inline(always)]
    pub fn regrets<const ADD: bool>(
        &self,
        lesson: &Lesson<V>,
        cells: Range<usize>,
        regrets: &mut [V],
        total: &mut LossTotal,
    ) {
        let Layout { experts: count, blocks, .. } = self.layout;
        let isa = self.isa;
        let (zero, trace) = (V::splat(isa, 0.0), V::splat(isa, V::GUARDS.trace));
        let (missing, importance) = (V::splat(isa, f64::NAN), V::splat(isa, lesson.importance));
        let (mut row, mut block) = (cells.start / blocks, cells.start % blocks);

        for (cell, regrets) in cells.zip(regrets.chunks_exact_mut(count)) {
            let (marginal, level) = self.layout.orient(row, block);
            let (outcome, level, counted) =
                (self.outcomes[marginal], self.levels[level], self.counted[block]);
            (row, block) = if block + 1 == blocks { (row + 1, 0) } else { (row, block + 1) };
            if ADD && !V::any(isa, outcome.known()) {
                continue;
            }
            let forecast = lesson.forecast[cell].when(outcome.known(), missing);
            let rounding = forecast.abs() * V::splat(isa, V::GUARDS.rounding);
            let (loss, slope) = self.loss.with_slope(isa, forecast - outcome, level, rounding);
            let counted_loss = (loss * counted).when(forecast.known(), zero);
            for lane in 0..V::LANES {
                total[lane] += counted_loss.lane(lane);
            }

            let slope = slope * importance;
            for (regret, &expert) in regrets.iter_mut().zip(&lesson.experts[cell * count..]) {
                let gap = forecast - expert;
                let disagrees = rounding.below(gap.abs());
                let found = if self.gradient {
                    slope.mul_add(gap.when(disagrees, zero), trace)
                } else {
                    let own = self.loss.with_slope(isa, expert - outcome, level, zero).0;
                    importance.mul_add((loss - own).when(disagrees, zero), trace)
                };
                let found = found.when(gap.known(), zero);
                *regret = if ADD { *regret + found } else { found };
            }
        }
    }
}
