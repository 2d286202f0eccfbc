//! Puts each marginal's quantiles in order, and notes where they crossed.

use crate::layout::Layout;
use crate::simd::Vector;

/// Sorts the numbers of `line` among their own places, around any NaN. Returns whether two were
/// out of order by more than the relative `rounding`.
#[inline(always)]
pub fn sort_line(line: &mut [f64], rounding: f64) -> bool {
    let mut ordered = true;
    for index in 1..line.len() {
        ordered &= line[index - 1] <= line[index];
    }
    if ordered {
        return false;
    }
    let mut crossed = false;
    for index in 1..line.len() {
        let (value, mut place) = (line[index], index);
        if value.is_nan() {
            continue;
        }
        for earlier in (0..index).rev() {
            if line[earlier] <= value {
                break;
            }
            if !line[earlier].is_nan() {
                crossed |= line[earlier] - value > rounding * value.abs();
                (line[place], place) = (line[earlier], earlier);
            }
        }
        line[place] = value;
    }
    crossed
}

/// Whether the levels that run through the lanes of `row` are in order. False if there is a NaN.
#[inline(always)]
fn is_ordered<V: Vector>(isa: V::Isa, row: &[V]) -> bool {
    let (zero, mut ordered) = (V::splat(isa, 0.0), V::splat(isa, 1.0));
    let mut next = row[row.len() - 1].spread_lane(V::LANES - 1);
    for &vector in row.iter().rev() {
        (ordered, next) = (ordered.only(vector.at_most(vector.successors(next))), vector);
    }
    !V::any(isa, ordered.at_most(zero))
}

/// Sorts a packed forecast along its levels. `line` is working memory.
#[inline(always)]
pub fn sort<V: Vector>(
    isa: V::Isa,
    layout: &Layout,
    forecast: &mut [V],
    crossed: &mut [bool],
    line: &mut Vec<f64>,
) {
    line.resize(layout.levels.next_multiple_of(V::LANES), 0.0);
    if layout.levels_in_lanes {
        for (row, crossed) in forecast.chunks_exact_mut(layout.blocks).zip(crossed) {
            if is_ordered(isa, row) {
                *crossed = false;
                continue;
            }
            for (vector, part) in row.iter().zip(line.chunks_exact_mut(V::LANES)) {
                vector.store(part);
            }
            let (used, spare) = line.split_at_mut(layout.levels);
            *crossed = sort_line(used, V::GUARDS.rounding);
            spare.fill(used[used.len() - 1]);
            for (vector, part) in row.iter_mut().zip(line.chunks_exact(V::LANES)) {
                *vector = V::load(isa, part);
            }
        }
        return;
    }
    for (block, crossed) in crossed.chunks_mut(V::LANES).enumerate() {
        sort_block(isa, &mut forecast[block..], layout.blocks, crossed, &mut line[..layout.levels]);
    }
}

/// An insertion sort of a whole block of marginals at once: one pass when they are in order.
#[inline(always)]
fn sort_block<V: Vector>(
    isa: V::Isa,
    column: &mut [V],
    stride: usize,
    crossed: &mut [bool],
    line: &mut [f64],
) {
    let (zero, one) = (V::splat(isa, 0.0), V::splat(isa, 1.0));
    let mut ordered = one;
    for level in 1..line.len() {
        ordered = ordered.only(column[(level - 1) * stride].at_most(column[level * stride]));
    }
    if !V::any(isa, ordered.at_most(zero)) {
        return crossed.fill(false);
    }
    let mut has_gap = zero;
    for level in 0..line.len() {
        has_gap = has_gap.when(column[level * stride].known(), one);
    }
    if V::any(isa, zero.below(has_gap)) {
        for lane in 0..V::LANES {
            for (level, value) in line.iter_mut().enumerate() {
                *value = column[level * stride].lane(lane);
            }
            let lane_crossed = sort_line(line, V::GUARDS.rounding);
            for (level, &value) in line.iter().enumerate() {
                column[level * stride].set_lane(lane, value);
            }
            if let Some(crossed) = crossed.get_mut(lane) {
                *crossed = lane_crossed;
            }
        }
        return;
    }
    let (mut excess, rounding) = (zero, V::splat(isa, V::GUARDS.rounding));
    for level in 1..line.len() {
        let (mut value, mut place) = (column[level * stride], level * stride);
        while place > 0 && V::any(isa, value.below(column[place - stride])) {
            let earlier = column[place - stride];
            excess = excess.max(earlier - value - rounding * value.abs());
            (column[place], value) = (value.max(earlier), value.min(earlier));
            place -= stride;
        }
        column[place] = value;
    }
    for (lane, crossed) in crossed.iter_mut().enumerate() {
        *crossed = excess.lane(lane) > 0.0;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_are_sorted_around_gaps() {
        let mut line = [3.0, f64::NAN, 1.0, 2.0, f64::NAN];
        assert!(sort_line(&mut line, 0.0));
        assert_eq!(format!("{line:?}"), "[1.0, NaN, 2.0, 3.0, NaN]");
    }

    #[test]
    fn rounding_is_sorted_but_is_no_crossing() {
        let mut line = [1.0 + f64::EPSILON, 1.0];
        assert!(!sort_line(&mut line, 8.0 * f64::EPSILON));
        assert!(line[0] < line[1]);
    }
}
