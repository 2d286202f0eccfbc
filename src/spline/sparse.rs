//! Matrices with few entries to a row.

use ndarray::Array2;

use crate::simd::Coefficient;

/// A row's entries as (column, value), in rising order of column.
pub type Row = Vec<(usize, f64)>;

/// `x * a + y * b`, without the entries that vanish.
pub fn combine(x: f64, a: &[(usize, f64)], y: f64, b: &[(usize, f64)]) -> Row {
    let scaled = a.iter().map(|&(i, v)| (i, x * v)).chain(b.iter().map(|&(i, v)| (i, y * v)));
    merged(scaled.collect())
}

/// Orders entries by column and adds up those that share one.
pub fn merged(mut entries: Row) -> Row {
    entries.sort_by_key(|entry| entry.0);
    entries.dedup_by(|next, kept| {
        let same = next.0 == kept.0;
        if same {
            kept.1 += next.1;
        }
        same
    });
    entries.retain(|entry| entry.1 != 0.0);
    entries
}

pub fn transposed(rows: &[Row], columns: usize) -> Vec<Row> {
    let mut result = vec![Row::new(); columns];
    for (i, row) in rows.iter().enumerate() {
        for &(j, value) in row {
            result[j].push((i, value));
        }
    }
    result
}

pub fn dense(rows: &[Row], columns: usize) -> Array2<f64> {
    let mut matrix = Array2::zeros((rows.len(), columns));
    for (i, row) in rows.iter().enumerate() {
        for &(j, value) in row {
            matrix[(i, j)] = value;
        }
    }
    matrix
}

/// Rows packed one after another, for the hot loop.
#[derive(Debug, Clone)]
pub struct Sparse {
    columns: usize,
    starts: Vec<usize>,
    entries: Vec<(usize, Coefficient)>,
}

impl Sparse {
    pub fn new(rows: &[Row], columns: usize, scale: f64) -> Self {
        let (mut starts, mut entries) = (vec![0], Vec::new());
        for row in rows {
            let visible = row.iter().filter(|entry| entry.1.abs() > 1e-30);
            entries.extend(visible.map(|&(j, value)| (j, Coefficient::from(value * scale))));
            starts.push(entries.len());
        }
        Self { columns, starts, entries }
    }

    pub fn rows(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn columns(&self) -> usize {
        self.columns
    }

    #[inline(always)]
    pub fn each_row(&self) -> impl Iterator<Item = &[(usize, Coefficient)]> {
        self.starts.windows(2).map(|ends| &self.entries[ends[0]..ends[1]])
    }

    #[inline(always)]
    pub fn row(&self, index: usize) -> &[(usize, Coefficient)] {
        &self.entries[self.starts[index]..self.starts[index + 1]]
    }
}
