//! Runs Rust work without the GIL, honours Ctrl-C, and names its errors for Python.

use std::sync::{Arc, Mutex, PoisonError, mpsc};
use std::time::Duration;

use pyo3::exceptions::{PyKeyboardInterrupt, PyRuntimeError};
use pyo3::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};
use serde::de::DeserializeOwned;

use crate::control::Control;
use crate::error::{Error, Result};

pyo3::import_exception!(crpslearn.errors, DataError);
pyo3::import_exception!(crpslearn.errors, ParameterError);

const POLL: Duration = Duration::from_millis(50);

impl From<Error> for PyErr {
    fn from(error: Error) -> Self {
        match error {
            Error::Parameter(message) => ParameterError::new_err(message),
            Error::Data(message) => DataError::new_err(message),
            Error::Cancelled => PyKeyboardInterrupt::new_err(()),
        }
    }
}

/// How to run a job: `crpslearn._runtime.Runtime`.
#[derive(FromPyObject)]
pub struct Runtime<'py> {
    /// Zero for the calling thread, which suits only short work that spawns no tasks.
    threads: usize,
    /// Called now and then with the units of work done.
    report: Option<Bound<'py, PyAny>>,
    /// Calls with the same number share their threads. Zero for a call that shares none.
    job: u64,
}

impl Runtime<'_> {
    fn attend(&self, py: Python<'_>, control: &Control) -> PyResult<()> {
        py.check_signals()?;
        self.report.as_ref().map_or(Ok(()), |report| report.call1((control.done(),)).map(drop))
    }

    pub fn run<T: Send>(
        &self,
        py: Python<'_>,
        control: &Control,
        work: impl FnOnce() -> Result<T> + Send,
    ) -> PyResult<T> {
        if self.threads == 0 {
            let result = py.detach(work);
            self.attend(py, control)?;
            return Ok(result?);
        }
        let pool = pool(self.threads, self.job)?;
        let (sender, mut receiver) = mpsc::channel();
        pool.in_place_scope(|scope| {
            scope.spawn(move |_| drop(sender.send(work())));
            let mut interruption = None;
            loop {
                let received;
                (received, receiver) = py.detach(move || (receiver.recv_timeout(POLL), receiver));
                if let Err(error) = self.attend(py, control) {
                    control.cancel();
                    interruption.get_or_insert(error);
                }
                match received {
                    Ok(result) => return interruption.map_or_else(|| Ok(result?), Err),
                    Err(mpsc::RecvTimeoutError::Timeout) => {}
                    Err(mpsc::RecvTimeoutError::Disconnected) => {
                        return Err(PyRuntimeError::new_err("the engine stopped unexpectedly"));
                    }
                }
            }
        })
    }
}

/// The job's pool, or else one of that size that no call is using, so that a short job never
/// waits for a long one. A forked process has none of its parent's threads, so pools belong to a
/// process id.
fn pool(threads: usize, job: u64) -> PyResult<Arc<ThreadPool>> {
    struct Entry {
        process: u32,
        job: u64,
        pool: Arc<ThreadPool>,
    }
    static POOLS: Mutex<Vec<Entry>> = Mutex::new(Vec::new());
    let mut pools = POOLS.lock().unwrap_or_else(PoisonError::into_inner);
    let process = std::process::id();
    let fits = |it: &Entry| it.process == process && it.pool.current_num_threads() == threads;
    let own = pools.iter().position(|it| fits(it) && job != 0 && it.job == job);
    let idle = || pools.iter().position(|it| fits(it) && Arc::strong_count(&it.pool) == 1);
    if let Some(place) = own.or_else(idle) {
        pools[place].job = job;
        return Ok(pools[place].pool.clone());
    }
    let pool = ThreadPoolBuilder::new().num_threads(threads).build().map_err(|cause| {
        ParameterError::new_err(format!("could not start {threads} threads: {cause}"))
    })?;
    let pool = Arc::new(pool);
    pools.push(Entry { process, job, pool: pool.clone() });
    Ok(pool)
}

/// Reads a specification that Python wrote as JSON.
pub fn parse<T: DeserializeOwned>(json: &str) -> PyResult<T> {
    serde_json::from_str(json).map_err(|cause| ParameterError::new_err(cause.to_string()))
}
