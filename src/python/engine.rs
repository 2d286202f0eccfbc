//! The online engine.

use std::sync::Mutex;

use numpy::{
    PyReadonlyArray1, PyReadonlyArray2, PyReadonlyArray4, PyReadwriteArray1, PyReadwriteArray2,
    PyReadwriteArrayDyn, PyUntypedArrayMethods,
};
use pyo3::prelude::*;
use serde::Deserialize;

use super::runtime::{Runtime, parse};
use crate::control::Control;
use crate::engine::{Experts, Job, Leaders, Record};
use crate::learner::Options;
use crate::plan::{self, Candidate, Params};
use crate::simd::{InstructionSet, Precision};
use crate::timeline::Timeline;

/// `crpslearn._data.timeline.Timeline`.
#[derive(FromPyObject)]
pub struct TimelineArrays<'py> {
    groups: usize,
    group: PyReadonlyArray1<'py, i64>,
    step: PyReadonlyArray1<'py, i64>,
    due: PyReadonlyArray2<'py, i64>,
    outcomes: PyReadonlyArray2<'py, f64>,
    importance: PyReadonlyArray2<'py, f64>,
    step_scale: PyReadonlyArray1<'py, f64>,
    rank: PyReadonlyArray1<'py, i64>,
}

impl TimelineArrays<'_> {
    pub fn view(&self) -> Timeline<'_> {
        Timeline {
            groups: self.groups,
            group: self.group.as_array(),
            step: self.step.as_array(),
            due: self.due.as_array(),
            outcomes: self.outcomes.as_array(),
            importance: self.importance.as_array(),
            step_scale: self.step_scale.as_array(),
            rank: self.rank.as_array(),
        }
    }
}

/// `crpslearn._engine.local.Inputs`.
#[derive(FromPyObject)]
pub struct Inputs<'py> {
    levels: PyReadonlyArray1<'py, f64>,
    prior: PyReadonlyArray1<'py, f64>,
    starting_regret: PyReadonlyArray1<'py, f64>,
    held: PyReadonlyArray4<'py, f64>,
    new: PyReadonlyArray4<'py, f64>,
    awake: PyReadonlyArray2<'py, f64>,
    timeline: TimelineArrays<'py>,
    joined: PyReadonlyArray2<'py, i64>,
    keep: PyReadonlyArray1<'py, i64>,
}

/// `crpslearn._engine.local.State`, which the call overwrites.
#[derive(FromPyObject)]
pub struct State<'py> {
    memory: Vec<PyReadwriteArrayDyn<'py, f64>>,
    scores: PyReadwriteArray2<'py, f64>,
    issued: PyReadwriteArrayDyn<'py, f64>,
    updates: PyReadonlyArray1<'py, i64>,
}

/// `crpslearn._engine.local.Outputs`.
#[derive(FromPyObject)]
pub struct Outputs<'py> {
    predictions: PyReadwriteArrayDyn<'py, f64>,
    crossed: PyReadwriteArray2<'py, bool>,
    weights: PyReadwriteArrayDyn<'py, f64>,
    selected: PyReadwriteArray1<'py, i64>,
    leading_scores: PyReadwriteArray1<'py, f64>,
    losses: PyReadwriteArray2<'py, f64>,
}

#[derive(Deserialize)]
struct Settings {
    #[serde(flatten)]
    options: Options,
    precision: Precision,
    instruction_set: Option<String>,
    share_experts: bool,
    race: bool,
    most_paused: usize,
}

/// Cuts an array into equal parts along its first axis, even when they are empty.
fn parts(values: &mut [f64], count: usize) -> impl Iterator<Item = &mut [f64]> {
    let size = (values.len() / count.max(1)).max(1);
    values.chunks_mut(size).chain(std::iter::repeat_with(Default::default))
}

/// Candidates that are ready to run on data of one shape.
#[pyclass(frozen, module = "crpslearn._core")]
pub struct Plan(Vec<Candidate>);

#[pymethods]
impl Plan {
    #[new]
    fn new(
        py: Python,
        candidates: &str,
        marginals: usize,
        levels: usize,
        runtime: Runtime,
    ) -> PyResult<Self> {
        let (params, control) = (parse::<Vec<Params>>(candidates)?, Control::default());
        runtime.run(py, &control, || plan::build(&params, marginals, levels, &control).map(Self))
    }

    fn state_shapes(&self, experts: usize) -> Vec<(usize, usize, usize, usize)> {
        self.0.iter().map(|candidate| candidate.state_shape(experts)).collect()
    }

    fn run<'py>(
        &self,
        settings: &str,
        inputs: Inputs<'py>,
        held_forecasts: PyReadonlyArray4<'py, f64>,
        mut state: State<'py>,
        mut outputs: Outputs<'py>,
        runtime: Runtime<'py>,
    ) -> PyResult<Vec<i64>> {
        let settings: Settings = parse(settings)?;
        let instructions = InstructionSet::choose(settings.instruction_set.as_deref())?;
        let (count, shape) = (self.0.len(), inputs.new.shape());
        let shape = (shape[1], shape[2], shape[3]);

        let mut records = Vec::new();
        let held = held_forecasts.as_slice()?;
        let mut scores = parts(state.scores.as_slice_mut()?, count);
        let mut kept = parts(state.issued.as_slice_mut()?, count);
        let mut losses = parts(outputs.losses.as_slice_mut()?, count);
        for (index, memory) in state.memory.iter_mut().take(count).enumerate() {
            records.push(Mutex::new(Record {
                state: memory.as_slice_mut()?,
                scores: scores.next().unwrap_or_default(),
                held: &held[index * (held.len() / count)..][..held.len() / count],
                kept: kept.next().unwrap_or_default(),
                losses: losses.next().unwrap_or_default(),
            }));
        }
        let control = Control::default();
        let job = Job {
            candidates: &self.0,
            options: settings.options,
            levels: inputs.levels.as_slice()?,
            prior: inputs.prior.as_slice()?,
            starting_regret: inputs.starting_regret.as_slice()?,
            awake: inputs.awake.as_slice()?,
            experts: Experts { shape, held: inputs.held.as_slice()?, new: inputs.new.as_slice()? },
            timeline: inputs.timeline.view(),
            joined: inputs.joined.as_array(),
            updates: state.updates.as_array(),
            keep: inputs.keep.as_array(),
            share_experts: settings.share_experts,
            race: settings.race,
            most_paused: settings.most_paused,
            records,
            leaders: Leaders::new(
                shape,
                outputs.leading_scores.as_slice_mut()?,
                outputs.selected.as_slice_mut()?,
                outputs.predictions.as_slice_mut()?,
                outputs.crossed.as_slice_mut()?,
                outputs.weights.as_slice_mut()?,
            ),
            control: &control,
        };
        runtime
            .run(held_forecasts.py(), &control, || instructions.dispatch(settings.precision, &job))
    }
}

#[pyfunction]
pub fn instruction_sets() -> Vec<&'static str> {
    InstructionSet::available().into_iter().map(InstructionSet::name).collect()
}
