//! Parallel loops over work that is coarse enough for a dynamic call.
//!
//! Rayon's iterators are compiled anew for each closure and each kind of vector, which costs the
//! build more than the kernels do. These loops share one copy.

use std::sync::{Mutex, MutexGuard, PoisonError};

use rayon::prelude::*;

use crate::error::Result;

/// Calls `work` with each index below `count`, and stops at the first error.
pub fn for_each(count: usize, work: &(dyn Fn(usize) -> Result<()> + Sync)) -> Result<()> {
    (0..count).into_par_iter().with_max_len(1).try_for_each(work)
}

/// What `work` gives for each of `items`, in their order.
pub fn map<S: Sync, T: Send>(items: &[S], work: impl Fn(&S) -> Result<T> + Sync) -> Result<Vec<T>> {
    let results: Vec<Mutex<Option<T>>> = items.iter().map(|_| Mutex::new(None)).collect();
    for_each(items.len(), &|index| {
        let result = work(&items[index])?;
        *lock(&results[index]) = Some(result);
        Ok(())
    })?;
    Ok(results.iter().filter_map(|result| lock(result).take()).collect())
}

/// A poisoned lock means that another task panicked, which rayon reports in any case.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
