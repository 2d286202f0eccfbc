//! The weighted trimmed mean of one cell, from the mean to the median.

/// Sums of weights that differ by less than this count as equal.
const ROUNDING: f64 = 1e-12;

/// A cell's values in order, each with its expert.
#[derive(Default)]
pub struct Trimmed(Vec<(f64, usize)>);

impl Trimmed {
    #[inline(always)]
    pub fn read(&mut self, cell: &[f64]) {
        self.0.clear();
        self.0.extend(cell.iter().copied().zip(0..).filter(|pair| !pair.0.is_nan()));
        self.0.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
    }

    /// Without `trim` of the weight at each end, rounded up to whole experts' shares while one
    /// remains. If no expert here has any weight, all have the same.
    #[inline(always)]
    pub fn mean(&self, weights: &[f64], trim: f64) -> f64 {
        let Some(&(lowest, _)) = self.0.first() else { return f64::NAN };
        let (mut total, mut count) = (0.0, 0);
        for &(_, expert) in &self.0 {
            (total, count) = (total + weights[expert], count + usize::from(weights[expert] > 0.0));
        }
        let is_equal = count == 0;
        if is_equal {
            (total, count) = (self.0.len() as f64, self.0.len());
        }
        let whole = (trim * count as f64 - ROUNDING).ceil().min(((count - 1) / 2) as f64);
        // The median is the mean of a sliver, which two experts share if they meet at one half.
        let cut = total * trim.max(whole / count as f64).min(0.5 - ROUNDING);
        let (mut below, mut reached, mut sum) = (0.0, cut, 0.0);
        let (mut first, mut last) = (f64::NAN, lowest);
        for &(value, expert) in &self.0 {
            below += if is_equal { 1.0 } else { weights[expert] };
            let top = below.min(total - cut);
            if top > reached {
                first = if first.is_nan() { value } else { first };
                (sum, reached, last) = (sum + (top - reached) * (value - first), top, value);
            }
        }
        if trim < 0.5 { first + sum / (reached - cut) } else { first / 2.0 + last / 2.0 }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn trimming_drops_whole_experts() {
        let mut cell = Trimmed::default();
        cell.read(&[1e9, 2.0, f64::NAN, 1.0, 4.0]);
        assert_eq!(cell.mean(&[0.25; 5], 0.1), 3.0);
        assert_eq!(cell.mean(&[0.0; 5], 0.5), 3.0);
        assert_eq!(cell.mean(&[0.0, 1.0, 1.0, 1.0, 1.0], 0.5), 2.0);
    }
}
