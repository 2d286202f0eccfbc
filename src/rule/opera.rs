//! The rules of the R package opera, a cell and a lane at a time, in double precision.
//!
//! | Rule | `regret` | `variance` | `peak` |
//! |---|---|---|---|
//! | MLpol | R | V | E² |
//! | BOA | S | V | |
//! | MLprod | S/η | V | E² |
//! | Fixed share | The weight | Updates | |
//! | OGD | The weight | Updates | B |

use super::{Band, Memory, Rule, Tuning};
use crate::simd::{Guards, Vector};

/// The experts of one cell who have joined.
pub struct Members {
    pub memory: Vec<Memory<f64>>,
    /// Summing to 1.
    pub priors: Vec<f64>,
    /// Signals on the way in, and weights up to a common factor on the way out.
    pub work: Vec<f64>,
    pub guards: Guards,
}

/// With `learn`, updates the memory. Then writes each weight over its prior.
pub fn scores<V: Vector>(tuning: &Tuning, band: &mut Band<V>, learn: bool) {
    let count = band.experts;
    let joined: Vec<usize> = (0..count).filter(|&k| band.priors.member[k].lane(0) > 0.0).collect();
    let mut members = Members::new(V::GUARDS);
    let cells = band.memory.chunks_exact_mut(count).zip(band.work.chunks_exact_mut(count));
    for (cell, (memory, work)) in cells.enumerate() {
        let priors = band.priors.weight(cell, count);
        for lane in 0..V::LANES {
            members.fill(joined.iter().map(|&k| {
                let Memory { regret, variance, peak } = &memory[k];
                let [regret, variance, peak] = [regret, variance, peak].map(|it| it.lane(lane));
                (Memory { regret, variance, peak }, priors[k].lane(lane), work[k].lane(lane))
            }));
            if learn {
                members.learn(tuning);
            }
            members.weigh(tuning);
            work.iter_mut().for_each(|score| score.set_lane(lane, 0.0));
            for (place, &k) in joined.iter().enumerate() {
                memory[k].regret.set_lane(lane, members.memory[place].regret);
                memory[k].variance.set_lane(lane, members.memory[place].variance);
                memory[k].peak.set_lane(lane, members.memory[place].peak);
                work[k].set_lane(lane, members.work[place] / members.priors[place]);
            }
        }
    }
}

impl Members {
    pub fn new(guards: Guards) -> Self {
        Self { memory: Vec::new(), priors: Vec::new(), work: Vec::new(), guards }
    }

    /// Takes each member's memory, prior and signal.
    pub fn fill(&mut self, members: impl Iterator<Item = (Memory<f64>, f64, f64)>) {
        self.memory.clear();
        self.priors.clear();
        self.work.clear();
        for (memory, prior, signal) in members {
            self.memory.push(memory);
            self.priors.push(prior);
            self.work.push(signal);
        }
        normalise(&mut self.priors);
    }

    pub fn learn(&mut self, tuning: &Tuning) {
        match tuning.rule {
            // These two count their updates, so a cell without an outcome must stay as it is.
            Rule::OperaFixedShare | Rule::Ogd if self.work.iter().all(|&it| it == 0.0) => {}
            Rule::OperaFixedShare => self.share(tuning),
            Rule::Ogd => self.descend(tuning),
            _ => self.accumulate(tuning),
        }
    }

    fn accumulate(&mut self, tuning: &Tuning) {
        let (keep, log_count) = (1.0 - tuning.forget, self.log_count());
        // What an absent expert forgets must not decay into slow denormals.
        let kept = |value: f64, by: f64| if value.abs() < 1e-250 { 0.0 } else { by * value };
        for (memory, &regret) in self.memory.iter_mut().zip(&self.work) {
            memory.variance = kept(memory.variance, keep) + regret * regret;
            memory.peak = kept(memory.peak, keep * keep).max(regret * regret);
            let gain = match tuning.rule {
                Rule::OperaBoa if memory.variance > self.guards.floor => {
                    regret - boa_rate(memory) * regret * regret
                }
                Rule::MlProd => {
                    let rate = product_rate(memory, log_count);
                    (rate * regret).ln_1p() / rate
                }
                _ => regret,
            };
            memory.regret = kept(memory.regret, keep) + gain;
        }
    }

    /// u ← α/K + (1 − α)·normalise(u·exp(ηr)).
    fn share(&mut self, tuning: &Tuning) {
        self.admit_newcomers();
        let alpha = tuning.alpha.unwrap_or(0.01);
        let rate = tuning.gamma * tuning.eta.unwrap_or(1.0);
        for (memory, work) in self.memory.iter().zip(&mut self.work) {
            *work = (1.0 - tuning.forget) * memory.regret.max(self.guards.tiny).ln() + rate * *work;
        }
        softmax(&mut self.work);
        let floor = alpha / self.work.len() as f64;
        for (memory, weight) in self.memory.iter_mut().zip(&self.work) {
            memory.regret = floor + (1.0 - alpha) * weight;
            memory.variance += 1.0;
        }
    }

    /// w ← Π(w − t^(−α)·g·x/B).
    fn descend(&mut self, tuning: &Tuning) {
        self.admit_newcomers();
        let keep = 1.0 - tuning.forget;
        let most =
            |field: fn(&Memory<f64>) -> f64| self.memory.iter().map(field).fold(0.0, f64::max);
        let updates = keep * most(|memory| memory.variance) + 1.0;
        let norm = self.work.iter().map(|slope| slope * slope).sum::<f64>().sqrt();
        let bound = (keep * most(|memory| memory.peak)).max(norm).max(self.guards.floor.sqrt());
        let step = tuning.gamma * updates.powf(-tuning.alpha.unwrap_or(0.5)) / bound;
        for (memory, work) in self.memory.iter().zip(&mut self.work) {
            *work = memory.regret - step * *work;
        }
        if tuning.simplex {
            project_on_simplex(&mut self.work);
        }
        for (memory, &weight) in self.memory.iter_mut().zip(&self.work) {
            *memory = Memory { regret: weight, variance: updates, peak: bound };
        }
    }

    /// Where the memory is the weights, those without one get their prior share from the others.
    fn newcomers_share(&self) -> f64 {
        let pairs = self.memory.iter().zip(&self.priors);
        pairs.filter(|pair| pair.0.variance == 0.0).map(|pair| pair.1).sum()
    }

    fn admit_newcomers(&mut self) {
        let rest = 1.0 - self.newcomers_share();
        for (memory, &prior) in self.memory.iter_mut().zip(&self.priors) {
            memory.regret = if memory.variance == 0.0 { prior } else { rest * memory.regret };
        }
    }

    /// Reads the weights off the memory, which it leaves as it is.
    pub fn weigh(&mut self, tuning: &Tuning) {
        match tuning.rule {
            Rule::OperaMlPoly => self.weigh_polynomially(),
            Rule::OperaBoa => self.weigh_bernstein(tuning.gamma),
            Rule::MlProd => {
                let log_count = self.log_count();
                for (memory, work) in self.memory.iter().zip(&mut self.work) {
                    let rate = product_rate(memory, log_count);
                    *work = rate.ln() + tuning.gamma * rate * memory.regret;
                }
                softmax(&mut self.work);
            }
            _ => {
                let rest = 1.0 - self.newcomers_share();
                for (k, memory) in self.memory.iter().enumerate() {
                    self.work[k] =
                        if memory.variance == 0.0 { self.priors[k] } else { rest * memory.regret };
                }
            }
        }
    }

    /// R⁺/(V + max E²), or equal weights where no regret is positive.
    fn weigh_polynomially(&mut self) {
        let peak = self.memory.iter().map(|memory| memory.peak).fold(self.guards.floor, f64::max);
        // Above any sum of the traces that mark an expert as present.
        let positive = self.guards.floor.sqrt();
        for (memory, work) in self.memory.iter().zip(&mut self.work) {
            *work = f64::from(memory.regret > positive) * memory.regret / (memory.variance + peak);
        }
        if self.work.iter().all(|&weight| weight == 0.0) {
            self.work.fill(1.0);
        }
        normalise(&mut self.work);
    }

    /// Newcomers keep their prior. The others share the rest by w₀·η·exp(ηS).
    fn weigh_bernstein(&mut self, gamma: f64) {
        let (floor, mut rest) = (self.guards.floor, 0.0);
        for (k, memory) in self.memory.iter().enumerate() {
            self.work[k] = -f64::MAX;
            if memory.variance > floor {
                let rate = boa_rate(memory);
                self.work[k] = (self.priors[k] * rate).ln() + gamma * rate * memory.regret;
                rest += self.priors[k];
            }
        }
        softmax(&mut self.work);
        for (k, memory) in self.memory.iter().enumerate() {
            self.work[k] =
                if memory.variance > floor { rest * self.work[k] } else { self.priors[k] };
        }
    }

    /// ln K. A lone expert needs no rate, but it must not be zero when a second joins.
    fn log_count(&self) -> f64 {
        (self.memory.len().max(2) as f64).ln()
    }
}

fn boa_rate(memory: &Memory<f64>) -> f64 {
    (2.2 * memory.variance).sqrt().recip()
}

fn product_rate(memory: &Memory<f64>, log_count: f64) -> f64 {
    (0.25 / memory.peak).min(log_count / (1.0 + memory.variance)).sqrt()
}

fn normalise(values: &mut [f64]) {
    let total: f64 = values.iter().sum();
    values.iter_mut().for_each(|value| *value /= total);
}

fn softmax(scores: &mut [f64]) {
    let highest = scores.iter().copied().fold(-f64::MAX, f64::max);
    scores.iter_mut().for_each(|score| *score = (*score - highest).exp());
    normalise(scores);
}

/// The nearest weights that are not negative and sum to 1, by Michelot's method.
fn project_on_simplex(weights: &mut [f64]) {
    let (mut shift, mut count) = (f64::NEG_INFINITY, usize::MAX);
    loop {
        let above = weights.iter().filter(|&&weight| weight > shift);
        let (total, found) = above.fold((0.0, 0), |(total, found), it| (total + it, found + 1));
        if found >= count || found == 0 {
            break;
        }
        (shift, count) = ((total - 1.0) / found as f64, found);
    }
    weights.iter_mut().for_each(|weight| *weight = (*weight - shift).max(0.0));
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_projection_shifts_what_it_keeps_and_drops_the_rest() {
        let mut weights = [1.5, -2.0, 1.0, 0.5];
        project_on_simplex(&mut weights);
        assert_eq!(weights, [0.75, 0.0, 0.25, 0.0]);
    }
}
