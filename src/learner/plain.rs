//! The way from packed vectors to row-major numbers and back, for the work that has no kernel.

use crate::layout::Layout;
use crate::loss::Feedback;
use crate::simd::Vector;
use crate::sort::sort_line;

/// Row-major copies of one round.
pub struct PlainRound<V: Vector> {
    isa: V::Isa,
    layout: Layout,
    experts: Vec<f64>,
    forecast: Vec<f64>,
}

impl<V: Vector> PlainRound<V> {
    /// It allocates nothing until it is used.
    pub fn new(isa: V::Isa, layout: Layout) -> Self {
        Self { isa, layout, experts: Vec::new(), forecast: Vec::new() }
    }

    fn unpack_experts(&mut self, experts: &[V]) {
        self.experts.resize(self.layout.numbers(), 0.0);
        self.forecast.resize(self.layout.flat().numbers(), 0.0);
        self.layout.unpack(self.isa, experts, &mut self.experts);
    }

    pub fn feedback<'a>(&'a mut self, packed: &Feedback<'a, V>) -> Feedback<'a, f64> {
        self.unpack_experts(packed.experts);
        self.layout.flat().unpack(self.isa, packed.forecast, &mut self.forecast);
        let Feedback { awake, outcomes, importance, .. } = *packed;
        Feedback { experts: &self.experts, awake, forecast: &self.forecast, outcomes, importance }
    }

    /// Writes the forecast that `combine` makes of each cell's index and experts.
    pub fn forecast(
        &mut self,
        experts: &[V],
        combine: &dyn Fn(usize, &[f64]) -> f64,
        sort: bool,
        (forecast, crossed): (&mut [V], &mut [bool]),
    ) {
        self.unpack_experts(experts);
        for (cell, experts) in self.experts.chunks_exact(self.layout.experts).enumerate() {
            self.forecast[cell] = combine(cell, experts);
        }
        for (line, crossed) in self.forecast.chunks_exact_mut(self.layout.levels).zip(crossed) {
            *crossed = match sort {
                true => sort_line(line, V::GUARDS.rounding),
                false => sort_line(&mut line.to_vec(), V::GUARDS.rounding),
            };
        }
        self.layout.flat().pack(self.isa, &self.forecast, forecast);
    }
}

/// The mean of the experts who are present, weighted by `weight` times their confidence.
pub fn weighted_mean(experts: &[f64], awake: &[f64], weight: impl Fn(usize) -> f64) -> f64 {
    let (mut total, mut mass) = (0.0, 0.0);
    for (k, expert) in experts.iter().enumerate().filter(|pair| !pair.1.is_nan()) {
        let share = weight(k) * awake.get(k).unwrap_or(&1.0);
        (total, mass) = (total + share * expert, mass + share);
    }
    total / mass
}
