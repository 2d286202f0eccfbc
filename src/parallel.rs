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

/// Calls `work` with each of `items`, and stops at the first error.
pub fn each<T>(
    items: impl ExactSizeIterator<Item = T> + Send,
    work: impl Fn(T) -> Result<()> + Sync,
) -> Result<()> {
    each_with(items, || (), |(), item| work(item))
}

/// The same, where each thread also has working memory of its own.
pub fn each_with<T, S>(
    items: impl ExactSizeIterator<Item = T> + Send,
    scratch: impl Fn() -> S + Sync,
    work: impl Fn(&mut S, T) -> Result<()> + Sync,
) -> Result<()> {
    // Threads take several items at a time, but few enough to finish together.
    let threads = rayon::current_num_threads().min(items.len());
    let (at_once, items) = (1 + items.len() / (16 * threads.max(1)), Mutex::new(items));
    for_each(threads, &|_| {
        let (mut scratch, mut taken) = (scratch(), Vec::with_capacity(at_once));
        loop {
            taken.extend(lock(&items).by_ref().take(at_once));
            if taken.is_empty() {
                return Ok(());
            }
            taken.drain(..).try_for_each(|item| work(&mut scratch, item))?;
        }
    })
}

/// Calls `work` with the `rows` at ascending `positions`. A few are not worth another thread, and
/// use the caller's `scratch`.
pub fn each_at<T: Send, S: Default>(
    rows: &mut [T],
    positions: &[usize],
    scratch: &mut S,
    work: impl Fn(&mut S, usize, &mut T) + Sync,
) -> Result<()> {
    const FEW: usize = 128;
    if positions.len() < FEW {
        positions.iter().for_each(|&position| work(scratch, position, &mut rows[position]));
        return Ok(());
    }
    let (mut rows, mut next) = (rows.iter_mut(), 0);
    let picked = positions.iter().map(|&position| {
        (position, rows.nth(position - std::mem::replace(&mut next, position + 1)))
    });
    each_with(picked, S::default, |scratch, (position, row)| {
        row.into_iter().for_each(|row| work(scratch, position, row));
        Ok(())
    })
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_row_that_is_asked_for_is_visited_once() {
        for count in [0, 30, 3000] {
            let positions: Vec<usize> = (0..count).filter(|it| it % 7 > 2).collect();
            let mut rows = vec![0; count];
            each_at(&mut rows, &positions, &mut (), |(), position, row| *row += position).unwrap();
            let expected: Vec<_> = (0..count).map(|it| if it % 7 > 2 { it } else { 0 }).collect();
            assert_eq!(rows, expected);
        }
    }
}
