//! Bernstein online aggregation: `bewa`, and `boa`, which also weighs by the learning rate.
//!
//! From a regret to its weight is a chain of some forty dependent operations, too long for the
//! processor to overlap with the next. So the chain is cut into stages, and each turn of a
//! [`Pipeline`] moves five weights on by one stage each.

use std::f64::consts::LOG2_E;

use super::{Cells, Hearing, Memory, Regrets, Tuning};
use crate::simd::{Isa, Power, Vector};

/// The arithmetic of one weight, stage by stage.
#[derive(Clone, Copy)]
pub struct Bernstein<V: Vector> {
    isa: V::Isa,
    /// 1 − θ.
    keep: V,
    keep_squared: V,
    /// 2γ, in base 2.
    gain: V,
}

impl<V: Vector> Bernstein<V> {
    #[inline(always)]
    pub fn new(isa: V::Isa, tuning: &Tuning) -> Self {
        let keep = V::splat(isa, 1.0 - tuning.forget);
        let gain = V::splat(isa, 2.0 * tuning.gamma * LOG2_E);
        Self { isa, keep, keep_squared: keep * keep, gain }
    }

    /// V ← keep·V + r² and E ← max(keep·E, |r|).
    #[inline(always)]
    fn update_spread(&self, memory: &mut Memory<V>, regret: V) {
        // This stops an absent expert's memory from decaying into denormals, or to "no history".
        let least = V::splat(self.isa, V::GUARDS.trace * V::GUARDS.trace);
        let square = regret.mul_add(regret, memory.variance.min(least));
        memory.variance = self.keep.mul_add(memory.variance, square);
        memory.peak = self.keep_squared.mul_add(memory.peak, least).max(square);
    }

    /// 1/(2η)² for η = min(1/(2E), √(−ln β0 / V)), so that η takes a single root.
    #[inline(always)]
    fn bound(&self, memory: &Memory<V>, caution: V) -> V {
        memory.peak.max(memory.variance.mul_add(caution, V::splat(self.isa, V::GUARDS.floor)))
    }

    /// η/2.
    #[inline(always)]
    fn half_rate(&self, bound: V) -> V {
        bound.over_root(0.25)
    }

    /// R ← keep·R + r(1 − ηr)/2.
    #[inline(always)]
    fn update_regret(&self, memory: &mut Memory<V>, regret: V, half_rate: V) {
        // `tiny` stops an absent expert's regret from decaying into denormals.
        let kept = self.keep.mul_add(memory.regret, V::splat(self.isa, V::GUARDS.tiny));
        let damping = half_rate.negated_mul_add(regret, V::splat(self.isa, 0.5));
        memory.regret = regret.mul_add(damping, kept);
    }

    /// γηR, in base 2.
    #[inline(always)]
    fn score(&self, memory: &Memory<V>, half_rate: V) -> V {
        self.gain * half_rate * memory.regret
    }

    /// Learns from `regrets`, if there are any, and then writes two to the power of each score.
    #[inline(always)]
    pub fn update(self, cells: &mut Cells<V>, regrets: Regrets<V>) -> Extremes<V> {
        let (count, caution) = (cells.experts, &cells.priors.caution[..cells.memory.len()]);
        let mut pipeline = Pipeline::new(self, cells.memory, cells.work);
        match regrets {
            Regrets::None | Regrets::Stored => {
                for &caution in caution {
                    pipeline.push(pipeline.waiting(), caution);
                }
            }
            Regrets::Of(Hearing { judge, lesson, first_row, experts, upcoming, total }) => {
                let (mut place, mut sum) = (judge.start_of(first_row), *total);
                let cells = experts.chunks_exact(count).zip(upcoming.chunks_exact(count));
                for ((experts, upcoming), caution) in cells.zip(caution.chunks_exact(count)) {
                    let verdict = judge.verdict(lesson, &mut place, &mut sum);
                    for k in 0..count {
                        self.isa.prefetch(&upcoming[k]);
                        pipeline.push(verdict.regret(experts[k]), caution[k]);
                    }
                }
                *total = sum;
            }
        }
        pipeline.drain()
    }

    /// Reads the scores off the memory as it is, and returns the least variance.
    #[inline(always)]
    pub fn scores(&self, cells: &mut Cells<V>) -> V {
        let mut least_variance = V::splat(self.isa, 1.0);
        let states = cells.memory.iter().zip(cells.priors.caution);
        for (score, (memory, &caution)) in cells.work.iter_mut().zip(states) {
            *score = self.score(memory, self.half_rate(self.bound(memory, caution)));
            least_variance = least_variance.min(memory.variance);
        }
        least_variance
    }

    /// The ln η of `boa`'s softmax, applied after the exponential so that no logarithm is needed.
    #[inline(always)]
    pub fn weigh_by_rate(&self, cells: &mut Cells<V>) {
        let states = cells.memory.iter().zip(cells.priors.caution);
        for (power, (memory, &caution)) in cells.work.iter_mut().zip(states) {
            *power = *power * self.half_rate(self.bound(memory, caution));
        }
    }
}

/// What an update met on its way.
#[derive(Clone, Copy)]
pub struct Extremes<V> {
    pub least_variance: V,
    /// The largest absolute score.
    pub widest_score: V,
}

/// Takes in regrets one by one, updates the memory, and writes two to the power of each score.
pub struct Pipeline<'a, V: Vector> {
    rule: Bernstein<V>,
    memory: &'a mut [Memory<V>],
    powers: &'a mut [V],
    /// How many regrets have gone in.
    turn: usize,
    /// What each stage left for the next one. The first two hand on the regret too.
    bound: (V, V),
    half_rate: (V, V),
    score: V,
    power: Power<V>,
    extremes: Extremes<V>,
}

impl<'a, V: Vector> Pipeline<'a, V> {
    #[inline(always)]
    pub fn new(rule: Bernstein<V>, memory: &'a mut [Memory<V>], powers: &'a mut [V]) -> Self {
        let (zero, one) = (V::splat(rule.isa, 0.0), V::splat(rule.isa, 1.0));
        Self {
            rule,
            powers: &mut powers[..memory.len()],
            memory,
            turn: 0,
            bound: (one, zero),
            half_rate: (one, zero),
            score: zero,
            power: Power::begin(rule.isa, zero),
            extremes: Extremes { least_variance: one, widest_score: zero },
        }
    }

    /// The next regret, where `powers` held the regrets at the start.
    #[inline(always)]
    pub fn waiting(&self) -> V {
        self.powers[self.turn]
    }

    /// The stages run last to first, so that each takes what the turn before left.
    #[inline(always)]
    pub fn push(&mut self, regret: V, caution: V) {
        let (rule, extremes) = (&self.rule, &mut self.extremes);
        // While the pipeline fills or drains, a stage's index is out of range and it idles.
        if let Some(power) = self.powers.get_mut(self.turn.wrapping_sub(4)) {
            *power = self.power.finish();
        }
        self.power = Power::begin(rule.isa, self.score);
        extremes.widest_score = extremes.widest_score.widest(self.score);
        if let Some(memory) = self.memory.get_mut(self.turn.wrapping_sub(2)) {
            let (half_rate, regret) = self.half_rate;
            rule.update_regret(memory, regret, half_rate);
            self.score = rule.score(memory, half_rate);
        }
        self.half_rate = (rule.half_rate(self.bound.0), self.bound.1);
        if let Some(memory) = self.memory.get_mut(self.turn) {
            rule.update_spread(memory, regret);
            self.bound = (rule.bound(memory, caution), regret);
            extremes.least_variance = extremes.least_variance.min(memory.variance);
        }
        self.turn += 1;
    }

    #[inline(always)]
    pub fn drain(mut self) -> Extremes<V> {
        let zero = V::splat(self.rule.isa, 0.0);
        self.turn = self.memory.len();
        for _ in 0..4 {
            self.push(zero, zero);
        }
        self.extremes
    }
}
