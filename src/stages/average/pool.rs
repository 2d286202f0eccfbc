//! The linear pool: exact quantiles of a mixture of piecewise-linear distribution functions.
//!
//! An expert's distribution function is linear between its quantiles, and jumps where they tie.
//! Each tail has two more knots, on the normal curve through the two outermost quantiles: one with
//! [`TAIL_KNOT`] of the tail's mass beyond it, and the end, where [`TAIL_END`] would be. Where the
//! mixture is flat at a level, the quantile is the middle of the flat part.

use crate::stages::normal_score;

const TAIL_KNOT: f64 = 1.0 / 3.0;
const TAIL_END: f64 = 1.0 / 30.0;
/// A level that the mixture misses by less than this counts as met.
const ROUNDING: f64 = 1e-11;

/// Where the mixture changes on one expert's account.
#[derive(Clone, Copy, Default)]
struct Knot {
    value: f64,
    /// That expert's weighted density after the knot, and the mass that it gains at it.
    density: f64,
    jump: f64,
}

pub struct Pool<'a> {
    levels: &'a [f64],
    scores: &'a [f64],
    /// For each level, the normal scores of the tails that would start at it, from left to right.
    tails: Vec<[f64; 4]>,
    /// Which levels any expert has.
    filled: Vec<bool>,
    /// The experts' knots, one expert after another. The very first is a blank.
    knots: Vec<Knot>,
    /// The knots in order: each key is a value's leading bits, and then its knot's index.
    keys: Vec<u64>,
    /// The mixture's knots, and the mass up to each.
    mixture: Vec<(f64, f64)>,
    /// One expert's levels, and its knots' values and masses.
    places: Vec<usize>,
    values: Vec<f64>,
    masses: Vec<f64>,
}

impl<'a> Pool<'a> {
    pub fn new(levels: &'a [f64], scores: &'a [f64], experts: usize) -> Self {
        let tails = |&level: &f64| {
            let low = |share| normal_score(level * share);
            let high = |share| -normal_score((1.0 - level) * share);
            [low(TAIL_END), low(TAIL_KNOT), high(TAIL_KNOT), high(TAIL_END)]
        };
        let (count, knots) = (levels.len(), 1 + experts * (levels.len() + 4));
        Self {
            levels,
            scores,
            tails: levels.iter().map(tails).collect(),
            filled: vec![false; count],
            knots: vec![Knot::default(); knots],
            keys: vec![0; knots],
            mixture: vec![(0.0, 0.0); knots],
            places: vec![0; count],
            values: vec![0.0; count + 4],
            masses: vec![0.0; count + 4],
        }
    }

    /// The pool of one marginal, given by level and expert, with NaN at the levels that no expert
    /// has. It is false, and writes nothing, unless two experts with weight have two levels each.
    #[inline(always)]
    pub fn write(&mut self, line: &[f64], weights: &[f64], quantiles: &mut [f64]) -> bool {
        self.filled.fill(false);
        let (mut end, mut members, mut total, mut origin) = (1, 0, 0.0, 0.0);
        for (expert, &weight) in weights.iter().enumerate() {
            let count = self.read(line, weights.len(), expert);
            if count > 1 && weight > 0.0 {
                // Keys measure from here, so that their bits go to the differences between knots.
                origin = if members == 0 { self.values[2] } else { origin };
                self.add_knots(count, weight, origin, end);
                (end, members, total) = (end + count + 4, members + 1, total + weight);
            }
        }
        if members < 2 {
            return false;
        }
        self.mix(end, origin);
        self.invert(&self.mixture[..end - 1], total, quantiles);
        true
    }

    /// Takes up one expert's quantiles, in order, and says how many it has.
    #[inline(always)]
    fn read(&mut self, line: &[f64], experts: usize, expert: usize) -> usize {
        let mut count = 0;
        for (p, (cell, filled)) in line.chunks_exact(experts).zip(&mut self.filled).enumerate() {
            (self.places[count], self.values[2 + count]) = (p, cell[expert]);
            *filled |= !cell[expert].is_nan();
            count += usize::from(!cell[expert].is_nan());
        }
        crate::sort::sort_line(&mut self.values[2..2 + count], 0.0);
        count
    }

    #[inline(always)]
    fn add_knots(&mut self, count: usize, weight: f64, origin: f64, start: usize) {
        let (values, masses) = (&mut self.values[..count + 4], &mut self.masses[..count + 4]);
        let (places, scores) = (&self.places[..count], self.scores);
        let (first, last) = (places[0], places[count - 1]);
        let low_slope = (values[3] - values[2]) / (scores[places[1]] - scores[first]);
        let high_slope =
            (values[count + 1] - values[count]) / (scores[last] - scores[places[count - 2]]);
        for side in 0..2 {
            values[side] = values[2] + low_slope * (self.tails[first][side] - scores[first]);
            values[count + 2 + side] =
                values[count + 1] + high_slope * (self.tails[last][2 + side] - scores[last]);
        }
        masses[1] = weight * self.levels[first] * TAIL_KNOT;
        masses[2..].iter_mut().zip(places).for_each(|(mass, &p)| *mass = weight * self.levels[p]);
        masses[count + 2] = weight * (1.0 - (1.0 - self.levels[last]) * TAIL_KNOT);
        masses[count + 3] = weight;

        let (knots, mut jump) = (&mut self.knots[start..][..count + 4], 0.0);
        for index in 0..count + 3 {
            let (width, mass) =
                (values[index + 1] - values[index], masses[index + 1] - masses[index]);
            // The keys could not keep so narrow a piece in order, so it is a jump.
            let is_jump = width <= 1e-9 * (values[index + 1] - origin).abs() + 1e-100;
            let density = if is_jump { 0.0 } else { mass / width };
            knots[index] = Knot { value: values[index], density, jump };
            jump = if is_jump { mass } else { 0.0 };
        }
        knots[count + 3] = Knot { value: values[count + 3], density: 0.0, jump };
    }

    #[inline(always)]
    fn mix(&mut self, end: usize, origin: f64) {
        let (knots, keys, mask) =
            (&self.knots[..end], &mut self.keys[1..end], end.next_power_of_two() - 1);
        for (index, (key, knot)) in keys.iter_mut().zip(&knots[1..]).enumerate() {
            let bits = (knot.value - origin + 0.0).to_bits();
            *key =
                (bits ^ ((bits as i64 >> 63) as u64 | 1 << 63)) & !mask as u64 | (index + 1) as u64;
        }
        keys.sort_unstable();
        // Densities differ by many orders, so their sum carries its own rounding error along.
        let (mut density, mut error, mut mass) = (0.0, 0.0, 0.0);
        let mut previous = knots[keys[0] as usize & mask].value;
        for (&key, mixture) in keys.iter().zip(&mut self.mixture) {
            let (before, knot) = (&knots[(key as usize & mask) - 1], &knots[key as usize & mask]);
            mass += (density + error) * (knot.value - previous) + knot.jump;
            let (change, lost) = two_sum(knot.density, -before.density);
            let (sum, also_lost) = two_sum(density, change);
            (density, error) = (sum, error + (lost + also_lost));
            (*mixture, previous) = ((knot.value, mass), knot.value);
        }
    }

    #[inline(always)]
    fn invert(&self, mixture: &[(f64, f64)], total: f64, quantiles: &mut [f64]) {
        let rounding = ROUNDING * total;
        for ((quantile, level), &filled) in quantiles.iter_mut().zip(self.levels).zip(&self.filled)
        {
            let wanted = level * total;
            let above =
                mixture.partition_point(|it| it.1 < wanted - rounding).clamp(1, mixture.len() - 1);
            let (low, high) = (mixture[above - 1], mixture[above]);
            *quantile = if !filled {
                f64::NAN
            } else if high.1 > wanted + rounding {
                low.0 + (high.0 - low.0) * (wanted - low.1) / (high.1 - low.1)
            } else {
                let flat = mixture[above + 1..].iter().take_while(|it| it.1 <= wanted + rounding);
                (high.0 + mixture[above + flat.count()].0) / 2.0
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
        assert!(pool.write(line, weights, &mut quantiles));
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
