//! The linear pool: exact quantiles of a mixture of piecewise-linear distribution functions.
//!
//! An expert's distribution function is linear between its quantiles, and jumps where they tie.
//! Each tail has two more knots, on the normal curve through the two outermost quantiles: one with
//! [`TAIL_KNOT`] of the tail's mass beyond it, and the end, where [`TAIL_END`] would be. Where the
//! mixture is flat at a level, the quantile is the middle of the flat part.

use crate::stages::normal_score;

/// How many weightings share one pass over the knots.
pub const AT_ONCE: usize = 4;
type Lanes = [f64; AT_ONCE];

const TAIL_KNOT: f64 = 1.0 / 3.0;
const TAIL_END: f64 = 1.0 / 30.0;
/// A level that the mixture misses by less than this counts as met.
const ROUNDING: f64 = 1e-11;

#[derive(Clone, Copy, Default)]
struct Knot {
    value: f64,
    /// The expert's density before and after the knot, and the mass that it gains at it.
    before: f64,
    after: f64,
    jump: f64,
    expert: usize,
}

pub struct Pool<'a> {
    levels: &'a [f64],
    scores: &'a [f64],
    /// For each level, the normal scores of the tails that would start at it, from left to right.
    tails: Vec<[f64; 4]>,
    /// Which experts are in the mixture, and which levels any expert has.
    members: Vec<bool>,
    filled: Vec<bool>,
    knots: Vec<Knot>,
    /// The knots in order: each key is a value's leading bits, and then its knot's index.
    keys: Vec<u64>,
    weights: Vec<Lanes>,
    /// The mixture's knots, and its distribution function there.
    values: Vec<f64>,
    mixture: Vec<Lanes>,
    /// One expert's levels, and its knots' values and levels.
    own: (Vec<usize>, Vec<f64>, Vec<f64>),
}

impl<'a> Pool<'a> {
    pub fn new(levels: &'a [f64], scores: &'a [f64], experts: usize) -> Self {
        let tails = |&level: &f64| {
            let (low, high) =
                (|it| normal_score(level * it), |it| -normal_score((1.0 - level) * it));
            [low(TAIL_END), low(TAIL_KNOT), high(TAIL_KNOT), high(TAIL_END)]
        };
        Self {
            levels,
            scores,
            tails: levels.iter().map(tails).collect(),
            members: vec![false; experts],
            filled: vec![false; levels.len()],
            knots: Vec::new(),
            keys: Vec::new(),
            weights: vec![Lanes::default(); experts],
            values: Vec::new(),
            mixture: Vec::new(),
            own: Default::default(),
        }
    }

    /// Takes up one marginal, by level and expert. False unless two experts have two levels each.
    #[inline(always)]
    pub fn read(&mut self, line: &[f64]) -> bool {
        let experts = self.members.len();
        self.knots.clear();
        self.filled.fill(false);
        for expert in 0..experts {
            let (places, values, _) = &mut self.own;
            places.clear();
            values.clear();
            values.extend([0.0; 2]);
            for (p, cell) in line.chunks_exact(experts).enumerate() {
                if !cell[expert].is_nan() {
                    places.push(p);
                    values.push(cell[expert]);
                    self.filled[p] = true;
                }
            }
            self.members[expert] = places.len() > 1;
            if self.members[expert] {
                self.add_knots(expert);
            }
        }
        if self.members.iter().filter(|&&member| member).count() < 2 {
            return false;
        }
        // Keys measure from here, so that their bits go to the differences between the knots.
        let (origin, mask) = (self.knots[2].value, self.index_mask());
        self.keys.clear();
        self.keys.extend(self.knots.iter().zip(0..).map(|(knot, index)| {
            let bits = (knot.value - origin + 0.0).to_bits();
            (bits ^ ((bits as i64 >> 63) as u64 | 1 << 63)) & !mask | index
        }));
        self.keys.sort_unstable();
        true
    }

    fn index_mask(&self) -> u64 {
        self.knots.len().next_power_of_two() as u64 - 1
    }

    #[inline(always)]
    fn add_knots(&mut self, expert: usize) {
        let (places, values, levels) = &mut self.own;
        crate::sort::sort_line(&mut values[2..], 0.0);
        let (count, scores) = (places.len(), self.scores);
        let (first, last) = (places[0], places[count - 1]);
        let low_slope = (values[3] - values[2]) / (scores[places[1]] - scores[first]);
        let high_slope =
            (values[count + 1] - values[count]) / (scores[last] - scores[places[count - 2]]);
        for side in 0..2 {
            values[side] = values[2] + low_slope * (self.tails[first][side] - scores[first]);
            values
                .push(values[count + 1] + high_slope * (self.tails[last][2 + side] - scores[last]));
        }
        levels.clear();
        levels.extend([0.0, self.levels[first] * TAIL_KNOT]);
        levels.extend(places.iter().map(|&p| self.levels[p]));
        levels.extend([1.0 - (1.0 - self.levels[last]) * TAIL_KNOT, 1.0]);

        let origin = self.knots.get(2).map_or(values[2], |knot| knot.value);
        let mut knot = Knot { value: values[0], expert, ..Knot::default() };
        for (&value, pair) in values[1..].iter().zip(levels.windows(2)) {
            let (width, mass) = (value - knot.value, pair[1] - pair[0]);
            // The keys could not keep so narrow a piece in order, so it is a jump.
            let is_jump = width <= 1e-9 * (value - origin).abs() + 1e-100;
            let (density, jump) = if is_jump { (0.0, mass) } else { (mass / width, 0.0) };
            self.knots.push(Knot { after: density, ..knot });
            knot = Knot { value, before: density, after: 0.0, jump, expert };
        }
        self.knots.push(knot);
    }

    /// Works out the mixture for up to [`AT_ONCE`] weightings. If no member has any weight, all
    /// have the same.
    #[inline(always)]
    pub fn mix<'w>(&mut self, weightings: impl Iterator<Item = &'w [f64]>) {
        for (lane, weights) in weightings.enumerate() {
            let members = || weights.iter().zip(&self.members).filter(|pair| *pair.1);
            let total: f64 = members().map(|pair| pair.0).sum();
            let (extra, total) =
                if total > 0.0 { (0.0, total) } else { (1.0, members().count() as f64) };
            for (shares, weight) in self.weights.iter_mut().zip(weights) {
                shares[lane] = (weight + extra) / total;
            }
        }
        let mask = self.index_mask();
        self.values.resize(self.keys.len(), 0.0);
        self.mixture.resize(self.keys.len(), Lanes::default());
        // Densities differ by many orders, so their sum carries its own rounding error along.
        let (mut density, mut error, mut mass) =
            (Lanes::default(), Lanes::default(), Lanes::default());
        let mut previous = self.knots[(self.keys[0] & mask) as usize].value;
        for ((&key, value), mixture) in
            self.keys.iter().zip(&mut self.values).zip(&mut self.mixture)
        {
            let knot = &self.knots[(key & mask) as usize];
            let (width, weights) = (knot.value - previous, self.weights[knot.expert]);
            for lane in 0..AT_ONCE {
                mass[lane] += (density[lane] + error[lane]) * width + weights[lane] * knot.jump;
                let (less, lost) = two_sum(density[lane], -(weights[lane] * knot.before));
                let (more, also_lost) = two_sum(less, weights[lane] * knot.after);
                (density[lane], error[lane]) = (more, error[lane] + (lost + also_lost));
            }
            (*value, *mixture, previous) = (knot.value, mass, knot.value);
        }
    }

    /// The quantiles of one of those mixtures, and NaN at the levels that no expert has.
    #[inline(always)]
    pub fn write(&self, lane: usize, quantiles: &mut [f64]) {
        let (values, mixture, end) = (&self.values, &self.mixture, self.values.len() - 1);
        let mut above = 1;
        for ((quantile, &level), &filled) in quantiles.iter_mut().zip(self.levels).zip(&self.filled)
        {
            while above < end && mixture[above][lane] < level - ROUNDING {
                above += 1;
            }
            let (low, high) = (mixture[above - 1][lane], mixture[above][lane]);
            *quantile = if !filled {
                f64::NAN
            } else if high > level + ROUNDING {
                values[above - 1]
                    + (values[above] - values[above - 1]) * (level - low) / (high - low)
            } else {
                let flat =
                    mixture[above + 1..].iter().take_while(|it| it[lane] <= level + ROUNDING);
                values[above] / 2.0 + values[above + flat.count()] / 2.0
            };
        }
    }
}

/// A sum, and what rounding took from it.
#[inline(always)]
fn two_sum(a: f64, b: f64) -> (f64, f64) {
    let sum = a + b;
    let from_b = sum - a;
    (sum, (a - (sum - from_b)) + (b - from_b))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn pooled(line: &[f64], weights: &[f64]) -> [f64; 3] {
        let levels = [0.25, 0.5, 0.75];
        let scores = levels.map(normal_score);
        let (mut pool, mut quantiles) = (Pool::new(&levels, &scores, 2), [0.0; 3]);
        assert!(pool.read(line));
        pool.mix([weights].into_iter());
        pool.write(0, &mut quantiles);
        quantiles
    }

    #[test]
    fn equal_experts_are_their_own_pool() {
        assert_eq!(pooled(&[1.0, 1.0, 2.0, 2.0, 7.0, 7.0], &[0.3, 0.7]), [1.0, 2.0, 7.0]);
    }

    #[test]
    fn ties_are_jumps_and_a_flat_part_gives_its_middle() {
        assert_eq!(pooled(&[0.0, 4.0, 0.0, 4.0, 0.0, 4.0], &[0.5, 0.5]), [0.0, 2.0, 4.0]);
    }
}
