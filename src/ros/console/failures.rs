//! A robot's past failures. `~/progress` gives their places, and `~/jobs` those that the console has not seen happen.

use std::collections::VecDeque;

use r2r::ltl_nav::msg::{Job, Progress, Stop};
use rustc_hash::FxHashSet;
use serde::Serialize;

use crate::ros::support::convert::{from_stamp, wall_time};
use crate::text::shortened;
use crate::time::RosTime;

const MAX_FAILURES: usize = 50;
const MAX_TEXT_CHARS: usize = 400;
/// A stop that has failed longer ago than this, in s, did so while the robot may have been elsewhere.
const MAX_POSITION_AGE_S: f64 = 2.0;

#[derive(Serialize)]
pub struct PastFailure {
    job: String,
    task: String,
    /// Empty if it is not known.
    place: String,
    reason: String,
    position: Option<[f64; 2]>,
    /// When the console learnt of it, in seconds since 1970.
    seen_at: f64,
}

/// What tells one failure in `~/progress` from another: the job, the place, the reason, and a stop's time.
type FailureKey = (String, String, String, Option<i64>);

#[derive(Default)]
pub struct FailureLog {
    /// The newest is first.
    pub failures: VecDeque<PastFailure>,
    /// Those of the last progress, which the next repeats.
    listed: FxHashSet<FailureKey>,
    /// The failed jobs of the last queue.
    failed_jobs: FxHashSet<String>,
}

fn is_failure(code: u16) -> bool {
    ![
        Progress::NONE as u16,
        Progress::CANCELLED as u16,
        Progress::PREEMPTED as u16,
    ]
    .contains(&code)
}

impl FailureLog {
    fn add(&mut self, job: &str, task: &str, place: &str, reason: &str, position: Option<[f64; 2]>) {
        let reason = shortened(reason, MAX_TEXT_CHARS);
        // The queue tells of the same failure as the progress does, before or after it, and without its place.
        let is_same = |known: &PastFailure| !job.is_empty() && known.job == job && known.reason == reason;
        if place.is_empty() && position.is_none() && self.failures.iter().any(is_same) {
            return;
        }
        self.failures
            .retain(|known| !(is_same(known) && known.place.is_empty() && known.position.is_none()));
        self.failures.push_front(PastFailure {
            job: job.to_owned(),
            task: shortened(task, MAX_TEXT_CHARS),
            place: place.to_owned(),
            reason,
            position,
            seen_at: wall_time().seconds_after(RosTime::ZERO),
        });
        self.failures.truncate(MAX_FAILURES);
    }

    /// `position` is the robot's, if that is known.
    pub fn handle_progress(&mut self, progress: &Progress, position: Option<[f64; 2]>) {
        let now = from_stamp(&progress.header.stamp);
        let failed = progress.stops.iter().filter(|stop| stop.state == Stop::FAILED as u8);
        let mut found: Vec<_> = failed
            .map(|stop| (&stop.place, &stop.reason, Some(from_stamp(&stop.time))))
            .collect();
        // A task that fails on its way to a stop has that stop failed for the same reason.
        if is_failure(progress.error_code) && found.iter().all(|(_, reason, _)| **reason != progress.reason) {
            found.push((&progress.current, &progress.reason, None));
        }
        let listed_before = std::mem::take(&mut self.listed);
        for (place, reason, time) in found {
            let key = (
                progress.job_id.clone(),
                place.clone(),
                reason.clone(),
                time.map(RosTime::as_nanos),
            );
            if !listed_before.contains(&key) {
                let is_recent = time.is_none_or(|time| now.seconds_after(time) <= MAX_POSITION_AGE_S);
                self.add(
                    &progress.job_id,
                    &progress.task,
                    place,
                    reason,
                    position.filter(|_| is_recent),
                );
            }
            self.listed.insert(key);
        }
    }

    pub fn handle_jobs(&mut self, jobs: &[Job]) {
        let failed_before = std::mem::take(&mut self.failed_jobs);
        for job in jobs.iter().rev().filter(|job| job.state == Job::FAILED as u8) {
            if !failed_before.contains(&job.id) {
                self.add(&job.id, &job.task, "", &job.reason, None);
            }
            self.failed_jobs.insert(job.id.clone());
        }
    }
}
