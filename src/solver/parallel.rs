//! A parallel map over long jobs that can be cancelled.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Mutex, PoisonError};

use super::cancellation::Cancelled;

/// The result of `work` for each of `jobs`, which are started in order.
///
/// The calling thread is one of the workers. If it woke a worker for each core and then slept, Linux would often put
/// two workers on one core, and leave the caller's core idle for several milliseconds.
pub fn parallel_map<J: Sync, R: Send>(
    jobs: &[J],
    work: impl Fn(&J) -> Result<R, Cancelled> + Sync,
) -> Result<Vec<R>, Cancelled> {
    let next = AtomicUsize::new(0);
    let done = Mutex::new(Vec::with_capacity(jobs.len()));
    let work_through = || {
        loop {
            let index = next.fetch_add(1, Ordering::Relaxed);
            let Some(job) = jobs.get(index) else {
                return;
            };
            let result = work(job);
            let is_cancelled = result.is_err();
            done.lock()
                .unwrap_or_else(PoisonError::into_inner)
                .push((index, result));
            if is_cancelled {
                return;
            }
        }
    };
    rayon::in_place_scope(|scope| {
        for _ in 1..rayon::current_num_threads().min(jobs.len()) {
            scope.spawn(|_| work_through());
        }
        work_through();
    });

    let mut done = done.into_inner().unwrap_or_else(PoisonError::into_inner);
    done.sort_by_key(|(index, _)| *index);
    done.into_iter().map(|(_, result)| result).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn results_keep_the_order_of_their_jobs_and_one_cancelled_job_cancels_all() {
        let jobs: Vec<usize> = (0..1000).collect();
        for count in [0, 1, 2, jobs.len()] {
            let results = parallel_map(&jobs[..count], |&job| {
                std::thread::yield_now();
                Ok(job)
            });
            assert_eq!(results.unwrap(), jobs[..count]);
        }
        assert!(parallel_map(&jobs, |&job| if job == 500 { Err(Cancelled) } else { Ok(job) }).is_err());
    }
}
