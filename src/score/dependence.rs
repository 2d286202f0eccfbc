//! Distance correlation of two samples, in O(n log n).

/// Székely, Rizzo and Bakirov's statistic, from 0 to 1. It is 0 when a sample is constant.
pub fn distance_correlation(x: &[f64], y: &[f64]) -> f64 {
    let (x, y) = (standardised(x), standardised(y));
    let scale = (covariance(&x, &x) * covariance(&y, &y)).sqrt();
    if scale > 0.0 { (covariance(&x, &y) / scale).clamp(0.0, 1.0).sqrt() } else { 0.0 }
}

/// Centred and scaled, so that the sums of products below neither cancel nor overflow.
fn standardised(values: &[f64]) -> Vec<f64> {
    let middle = values.get(order(values).get(values.len() / 2).map_or(0, |&i| i)).unwrap_or(&0.0);
    let range = values.iter().fold(f64::MIN_POSITIVE, |range, v| range.max((v - middle).abs()));
    values.iter().map(|value| (value - middle) / range).collect()
}

fn order(values: &[f64]) -> Vec<usize> {
    let mut order: Vec<usize> = (0..values.len()).collect();
    order.sort_by(|&i, &j| values[i].total_cmp(&values[j]));
    order
}

/// Each value's summed distance to all the others.
fn distance_sums(values: &[f64]) -> Vec<f64> {
    let (count, total) = (values.len() as f64, values.iter().sum::<f64>());
    let (mut sums, mut below) = (vec![0.0; values.len()], 0.0);
    for (rank, index) in order(values).into_iter().enumerate() {
        sums[index] = (2.0 * rank as f64 - count) * values[index] + total - 2.0 * below;
        below += values[index];
    }
    sums
}

/// The squared distance covariance.
fn covariance(x: &[f64], y: &[f64]) -> f64 {
    let mut rank = vec![0; y.len()];
    for (place, index) in order(y).into_iter().enumerate() {
        rank[index] = place + 1;
    }
    // Going up in x, a Fenwick tree over y's ranks sums (1, x, y, xy) of the points below in y.
    let mut tree = vec![[0.0; 4]; y.len() + 1];
    let (mut all, mut products) = ([0.0; 4], 0.0);
    let add = |sum: &mut [f64; 4], terms: [f64; 4]| (0..4).for_each(|i| sum[i] += terms[i]);
    for index in order(x) {
        let (x, y) = (x[index], y[index]);
        let (mut below, mut node) = ([0.0; 4], rank[index]);
        while node > 0 {
            add(&mut below, tree[node]);
            node &= node - 1;
        }
        let signed = |i: usize| 2.0 * below[i] - all[i];
        products += 2.0 * (x * y * signed(0) - y * signed(1) - x * signed(2) + signed(3));
        let (terms, mut node) = ([1.0, x, y, x * y], rank[index]);
        add(&mut all, terms);
        while node < tree.len() {
            add(&mut tree[node], terms);
            node += node & node.wrapping_neg();
        }
    }
    let (a, b, n) = (distance_sums(x), distance_sums(y), x.len() as f64);
    let rows: f64 = a.iter().zip(&b).map(|(a, b)| a * b).sum();
    (products - 2.0 * rows / n + a.iter().sum::<f64>() * b.iter().sum::<f64>() / (n * n)) / (n * n)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_linear_relation_gives_one_and_a_constant_zero() {
        let x = [0.3, -1.0, 2.5, 2.5, 7.0];
        assert!((distance_correlation(&x, &x.map(|x| 4.0 - 3.0 * x)) - 1.0).abs() < 1e-12);
        assert_eq!(distance_correlation(&x, &[0.1; 5]), 0.0);
    }
}
