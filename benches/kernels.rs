//! The kernels of one step at the paper's shape, and a floor under them.

use std::hint::black_box;
use std::time::Duration;

use criterion::{Criterion, criterion_group, criterion_main};
use crpslearn::axis::{Blockwise, Sweeper};
use crpslearn::control::Control;
use crpslearn::layout::Layout;
use crpslearn::learner::{Buffers, Options, Problem, new_learner};
use crpslearn::loss::Feedback;
use crpslearn::plan::{self, Params};
use crpslearn::rule::Tuning;
use crpslearn::simd::{Exp2, InstructionSet, Kernel, Precision, Root, Vector};
use crpslearn::spline::Smooth;
use crpslearn::vectorized;

const SHAPE: (usize, usize, usize) = (24, 99, 8);
/// As many steps as the paper has, so that the experts come from memory as they do in a run.
const STEPS: usize = 736;

struct Suite<'a>(&'a mut Criterion, String);

impl Kernel for Suite<'_> {
    type Output = ();

    fn run<V: Vector>(self, isa: V::Isa) {
        let (marginals, levels, count) = SHAPE;
        let layout = Layout::new::<V>(marginals, levels, count);
        let taus: Vec<f64> = (1..=levels).map(|p| p as f64 / 100.0).collect();
        let noise = |seed: usize| (seed as f64 * 12.9898).sin();
        let plain = |step: usize| -> Vec<f64> {
            let value = |i: usize| {
                4.0 * taus[i / count % levels]
                    + noise(step * 1000 + i / (count * levels) * count + i % count)
            };
            (0..layout.numbers()).map(value).collect()
        };
        let steps: Vec<Vec<V>> = (0..STEPS).map(|step| layout.packed(isa, &plain(step))).collect();
        let smoothed = Params {
            tuning: Tuning { forget: 0.01, ..Tuning::default() },
            smooth_levels: Some(Smooth::new(1000.0)),
            smooth_marginals: Some(Smooth::new(32.0)),
            ..Params::default()
        };
        let candidates =
            plan::build(&[Params::default(), smoothed], marginals, levels, &Control::default())
                .unwrap();
        let options = Options::default();
        let (prior, members) = (vec![1.0; count], vec![true; count]);
        let problem =
            Problem { layout, levels: &taus, options, prior: &prior, starting_regret: &[] };
        let mut forecast = vec![V::splat(isa, 0.0); layout.cells()];
        let mut crossed = vec![false; marginals];
        let mut group = self.0.benchmark_group(self.1);

        for (name, candidate) in ["pointwise step", "smoothed step"].into_iter().zip(&candidates) {
            let mut learner =
                new_learner::<V>(isa, candidate, problem, &members, Buffers::default());
            let mut step = 0;
            group.bench_function(name, |bencher| {
                bencher.iter(|| {
                    let experts = &steps[step % STEPS];
                    step += 1;
                    learner.forecast(experts, &[], &mut forecast, &mut crossed);
                    let outcomes: Vec<_> =
                        (0..marginals).map(|d| (d, 2.0 + 2.0 * noise(step * 31 + d))).collect();
                    let feedback = Feedback {
                        experts,
                        awake: &[],
                        forecast: &forecast,
                        outcomes: &outcomes,
                        importance: 1.0,
                    };
                    learner.learn(&[feedback], &mut [0.0], Some(&steps[step % STEPS]));
                })
            });
        }

        let mut weights = vec![V::splat(isa, 0.125); layout.vectors()];
        let (rows, columns) = layout.orient(&candidates[1].marginals, &candidates[1].levels);
        let (down, across) = (rows.smoother.as_ref().unwrap(), columns.smoother.as_ref().unwrap());
        let (mut sweeper, across) =
            (Sweeper::new(isa), Blockwise::new(isa, across.as_chain().unwrap()).unwrap());
        group.bench_function("smooth down the rows", |b| {
            b.iter(|| sweeper.down(down, &mut weights, layout.blocks * count))
        });
        group.bench_function("smooth across the lanes", |b| {
            b.iter(|| {
                for band in weights.chunks_mut(layout.band_rows() * layout.row_vectors()) {
                    across.apply(band, count, &[]);
                }
            })
        });

        // What no implementation can avoid: an exponential and an inverse square root a weight,
        // two divisions a cell, and one pass over the step's experts, state and weights.
        let mut cached = [[V::splat(isa, 1.0); 4]; 16];
        group.bench_function("floor: exp, roots, divisions", |bencher| {
            bencher.iter(|| {
                vectorized!(isa, {
                    let exp2 = Exp2::new(isa);
                    for index in 0..layout.vectors() / 4 {
                        let batch = &mut cached[index % 16];
                        for vector in &mut *batch {
                            let begun = exp2.begin(Root::begin(*vector).divide(1.0));
                            *vector = exp2.finish(exp2.proceed(begun));
                        }
                        batch[0] = batch[0] / batch[1];
                    }
                });
                black_box(&cached);
            })
        });
        let (mut state, mut step) = (vec![[V::splat(isa, 0.0); 4]; layout.vectors()], 0);
        group.bench_function("floor: memory traffic", |bencher| {
            bencher.iter(|| {
                step += 1;
                vectorized!(isa, {
                    for (own, &expert) in state.iter_mut().zip(&steps[step % STEPS]) {
                        for vector in own {
                            *vector = vector.max(expert);
                        }
                    }
                });
                black_box(&state);
            })
        });
    }
}

fn kernels(criterion: &mut Criterion) {
    for set in InstructionSet::available() {
        for precision in [Precision::Double, Precision::Single] {
            set.dispatch(precision, Suite(criterion, format!("{} {precision:?}", set.name())));
        }
    }
}

criterion_group! {
    name = benches;
    config = Criterion::default().warm_up_time(Duration::from_millis(300)).measurement_time(Duration::from_secs(1));
    targets = kernels
}
criterion_main!(benches);
