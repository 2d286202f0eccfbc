//! Every instruction set against the plain path. On ARM this is the check of NEON.

use super::*;
use crate::control::Control;
use crate::plan::{self, Params};
use crate::simd::{InstructionSet, Kernel, Precision};
use crate::spline::{Basis, Knots, Smooth};

const STEPS: usize = 8;

/// All forecasts of a short run with gaps, and its last weights.
struct Run<'a>(&'a Candidate, (usize, usize, usize));

impl Kernel for Run<'_> {
    type Output = Vec<f64>;

    fn run<V: Vector>(self, isa: V::Isa) -> Vec<f64> {
        let (marginals, levels, count) = self.1;
        let layout = Layout::new::<V>(marginals, levels, count);
        let grid: Vec<f64> = (1..=levels).map(|p| p as f64 / (levels + 1) as f64).collect();
        let (prior, options) = (vec![1.0; count], Options::default());
        let problem =
            Problem { layout, levels: &grid, options, prior: &prior, starting_regret: &[] };
        let mut learner =
            new_learner::<V>(isa, self.0, problem, &vec![true; count], Buffers::default());
        let noise = |seed: usize| (seed as f64 * 12.9898).sin();
        let mut forecast = vec![V::splat(isa, 0.0); layout.cells()];
        let (mut crossed, mut found) = (vec![false; marginals], Vec::new());
        for step in 0..STEPS {
            let value = |i: usize| match step > 3 && i.is_multiple_of(5 * count) {
                true => f64::NAN,
                false => 3.0 * grid[i / count % levels] + noise(step * 7919 + i * i % 1009),
            };
            let experts = layout.packed(isa, &(0..layout.numbers()).map(value).collect::<Vec<_>>());
            let outcomes: Vec<_> =
                (0..marginals).map(|d| (d, 1.5 + noise(step * 31 + d))).collect();
            if learner.learns_by_section() {
                learner.forecast_and_learn(&experts, &mut forecast, &mut crossed, &outcomes, 1.0);
            } else {
                learner.forecast(&experts, &[], &mut forecast, &mut crossed);
                let (experts, forecast, outcomes) = (&experts[..], &forecast[..], &outcomes[..]);
                let feedback =
                    Feedback { experts, awake: &[], forecast, outcomes, importance: 1.0 };
                learner.learn(&[feedback], &mut [0.0], None);
            }
            let mut plain = vec![0.0; marginals * levels];
            layout.flat().unpack(isa, &forecast, &mut plain);
            found.extend(plain);
        }
        let mut weights = vec![0.0; layout.numbers()];
        learner.write_weights(&mut weights);
        found.extend(weights);
        found
    }
}

fn candidates() -> Vec<Params> {
    let smoothed = |tuning| Params {
        tuning: Tuning { forget: 0.05, ..tuning },
        smooth_levels: Some(Smooth::new(10.0)),
        smooth_marginals: Some(Smooth::new(2.0)),
        ..Params::default()
    };
    let cubic = Knots { degree: 3, ..Knots::default() };
    let plain = Tuning::default();
    let mut all = vec![
        smoothed(plain),
        smoothed(Tuning { soft_threshold: 0.02, fixed_share: 0.1, ..plain }),
        Params {
            basis_levels: Some(Basis { knots: 2, placement: cubic }),
            smooth_marginals: Some(Smooth { placement: cubic, ..Smooth::new(3.0) }),
            ..Params::default()
        },
        Params { tuning: Tuning { rule: Rule::Ridge, ..plain }, ..Params::default() },
    ];
    let rules = [Rule::Boa, Rule::MlPoly, Rule::Ewa, Rule::MlProd];
    all.extend(rules.map(|rule| smoothed(Tuning { rule, ..plain })));
    all
}

fn compare(shape: (usize, usize, usize), params: &[Params]) {
    for candidate in plan::build(params, shape.0, shape.1, &Control::default()).unwrap() {
        let run = |set: InstructionSet, precision| set.dispatch(precision, Run(&candidate, shape));
        let expected = run(InstructionSet::Plain, Precision::Double);
        for set in InstructionSet::available() {
            for (precision, limit) in [(Precision::Double, 1e-9), (Precision::Single, 1e-3)] {
                for (found, expected) in run(set, precision).into_iter().zip(&expected) {
                    let (name, tuning) = (set.name(), candidate.tuning);
                    assert!((found - expected).abs() < limit, "{name} {precision:?} {tuning:?}");
                }
            }
        }
    }
}

#[test]
fn every_instruction_set_forecasts_as_the_plain_path_does() {
    compare((9, 5, 3), &candidates());
    compare((2, 19, 4), &candidates());
}

#[test]
#[cfg_attr(debug_assertions, ignore = "slow without optimisation")]
fn so_it_does_on_arrays_that_are_worked_through_in_sections() {
    compare((230, 47, 7), &candidates()[..1]);
}

#[test]
#[cfg(target_arch = "aarch64")]
fn neon_is_among_those_compared() {
    assert_eq!(InstructionSet::available()[0].name(), "neon");
}
