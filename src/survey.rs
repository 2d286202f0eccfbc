//! One pass over the experts' forecasts, for what must be known before any work starts.

use rayon::prelude::*;

/// What a row-major (round, cell, expert) array holds.
#[derive(Debug, Clone, PartialEq)]
pub struct Survey {
    /// How many cells each expert fills in each round.
    pub filled: Vec<i64>,
    /// The largest absolute value.
    pub largest: f64,
}

pub fn survey(values: &[f64], cells: usize, experts: usize) -> Survey {
    const LANES: usize = 32;
    let size = cells * experts;
    let mut filled = vec![cells as i64; values.len() / size * experts];
    let survey_round = |(round, filled): (&[f64], &mut [i64])| {
        let (largest, complete) = crate::simd::with_best_instructions(
            #[inline(always)]
            || {
                let (mut largest, mut total) = ([0.0f64; LANES], [0.0f64; LANES]);
                let (whole, rest) = round.as_chunks::<LANES>();
                let mut padded = [0.0; LANES];
                padded[..rest.len()].copy_from_slice(rest);
                for part in whole.iter().chain([&padded]) {
                    for lane in 0..LANES {
                        let size = part[lane].abs();
                        largest[lane] = if size > largest[lane] { size } else { largest[lane] };
                        total[lane] += size;
                    }
                }
                (largest.into_iter().fold(0.0, f64::max), !total.iter().sum::<f64>().is_nan())
            },
        );
        if !complete {
            for cell in round.chunks_exact(experts) {
                for (filled, value) in filled.iter_mut().zip(cell) {
                    *filled -= i64::from(value.is_nan());
                }
            }
        }
        largest
    };
    let rounds = values.par_chunks_exact(size).zip(filled.par_chunks_exact_mut(experts));
    let largest = rounds.map(survey_round).reduce(|| 0.0, f64::max);
    Survey { filled, largest }
}

/// A checksum of one round that ignores missing values, so that adding an expert who is absent
/// from the round does not change it.
pub fn fingerprint(round: &[f64], experts: usize) -> u64 {
    let mut sum = 0u64;
    for (cell, values) in round.chunks_exact(experts).enumerate() {
        for (expert, value) in values.iter().enumerate() {
            let place = ((cell as u64) << 20 | expert as u64).wrapping_mul(0x9E37_79B9_7F4A_7C15);
            let mixed = ((value + 0.0).to_bits() ^ place).wrapping_mul(0xBF58_476D_1CE4_E5B9);
            sum = sum.wrapping_add(if value.is_nan() { 0 } else { mixed ^ mixed >> 29 });
        }
    }
    sum
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn gaps_are_counted_by_round_and_expert() {
        let found = survey(&[1.0, f64::NAN, -7.0, f64::NAN, 1.0, 2.0, 3.0, 4.0], 2, 2);
        assert_eq!(found, Survey { filled: vec![2, 0, 2, 2], largest: 7.0 });
    }

    #[test]
    fn a_fingerprint_sees_swaps_but_not_absent_experts() {
        let original = fingerprint(&[1.0, 2.0], 2);
        assert_ne!(original, fingerprint(&[2.0, 1.0], 2));
        assert_eq!(original, fingerprint(&[1.0, 2.0, f64::NAN], 3));
    }
}
