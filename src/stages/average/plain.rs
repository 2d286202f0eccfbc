//! The weighted mean and the unweighted median of many cells at once, on vector instructions.

const BLOCK: usize = 32;
type Lanes = [f64; BLOCK];

/// Some cells, a row for each expert.
pub struct Block {
    rows: Vec<Lanes>,
    /// The pairs of rows to put in order, one after the other, to sort them all.
    network: Vec<(usize, usize)>,
}

impl Block {
    pub fn new(experts: usize) -> Self {
        Self { rows: vec![[0.0; BLOCK]; experts], network: sorting_network(experts) }
    }

    /// The mean of each cell's values. Each expert that has any needs a positive weight.
    #[inline(always)]
    pub fn means(&mut self, values: &[f64], weights: &[f64], means: &mut [f64]) {
        for (values, means) in values.chunks(BLOCK * weights.len()).zip(means.chunks_mut(BLOCK)) {
            self.read(values);
            let (mut sums, mut totals) = ([0.0; BLOCK], [0.0; BLOCK]);
            for (row, &weight) in self.rows.iter().zip(weights) {
                for lane in 0..BLOCK {
                    let is_gap = row[lane].is_nan();
                    sums[lane] += if is_gap { 0.0 } else { weight * row[lane] };
                    totals[lane] += if is_gap { 0.0 } else { weight };
                }
            }
            (0..BLOCK).for_each(|lane| sums[lane] /= totals[lane]);
            means.copy_from_slice(&sums[..means.len()]);
        }
    }

    #[inline(always)]
    pub fn medians(&mut self, values: &[f64], medians: &mut [f64]) {
        let experts = self.rows.len();
        for (values, medians) in values.chunks(BLOCK * experts).zip(medians.chunks_mut(BLOCK)) {
            self.read(values);
            let mut counts = [0usize; BLOCK];
            for row in &mut self.rows {
                for lane in 0..BLOCK {
                    counts[lane] += usize::from(!row[lane].is_nan());
                    row[lane] = if row[lane].is_nan() { f64::INFINITY } else { row[lane] };
                }
            }
            for &(first, second) in &self.network {
                let (mut low, mut high) = (self.rows[first], self.rows[second]);
                for lane in 0..BLOCK {
                    let (a, b) = (low[lane], high[lane]);
                    (low[lane], high[lane]) =
                        (if a < b { a } else { b }, if a < b { b } else { a });
                }
                (self.rows[first], self.rows[second]) = (low, high);
            }
            for (lane, (median, count)) in medians.iter_mut().zip(counts).enumerate() {
                *median = match count {
                    0 => f64::NAN,
                    _ => (self.rows[(count - 1) / 2][lane] + self.rows[count / 2][lane]) / 2.0,
                };
            }
        }
    }

    #[inline(always)]
    fn read(&mut self, values: &[f64]) {
        let experts = self.rows.len();
        for (expert, row) in self.rows.iter_mut().enumerate() {
            for (value, cell) in row.iter_mut().zip(values.chunks_exact(experts)) {
                *value = cell[expert];
            }
        }
    }
}

/// Batcher's odd-even merge sort.
fn sorting_network(count: usize) -> Vec<(usize, usize)> {
    let mut pairs = Vec::new();
    for run in (0..).map(|power| 1 << power).take_while(|&run| run < count) {
        for gap in (0..).map(|power| run >> power).take_while(|&gap| gap > 0) {
            for start in (gap % run..count - gap).step_by(2 * gap) {
                let firsts = start..(start + gap).min(count - gap);
                let within = firsts.filter(|first| first / (2 * run) == (first + gap) / (2 * run));
                pairs.extend(within.map(|first| (first, first + gap)));
            }
        }
    }
    pairs
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_network_sorts_every_pattern_of_zeros_and_ones() {
        for count in 1..=11 {
            for pattern in 0..1u32 << count {
                let mut bits: Vec<u32> = (0..count).map(|place| pattern >> place & 1).collect();
                for (first, second) in sorting_network(count) {
                    (bits[first], bits[second]) =
                        (bits[first] & bits[second], bits[first] | bits[second]);
                }
                assert!(bits.is_sorted());
            }
        }
    }
}
