//! Hours of jobs for the real executor in virtual time, with a battery that need not be as it is stated.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::closed_loop::{ClosedLoop, VirtualRobot};
use crate::executor::{Ending, Event, JobRequest, Worker};

/// After the shift, the robot works off the jobs that are left, until none has ended for this long.
const MAX_STALL_S: f64 = 4.0 * 3600.0;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Shift {
    seconds: f64,
    /// In the order of their times.
    jobs: Vec<ShiftJob>,
    /// These three mean the same as the simulator's parameters.
    battery_level: f64,
    battery_consumption: f64,
    battery_drain: f64,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct ShiftJob {
    /// When it is sent, in s from the start.
    at: f64,
    task: String,
    priority: i32,
}

#[derive(Default, Serialize)]
pub struct ShiftRecord {
    seconds: f64,
    metres: f64,
    collisions: u32,
    /// The battery's true level.
    lowest_level: f64,
    /// How often the robot has begun to charge.
    charges: u32,
    succeeded: usize,
    /// By job, why it has failed.
    failed: BTreeMap<String, String>,
    /// The jobs that have not ended.
    unfinished: usize,
    /// When the last job ended, in s from the start.
    last_ending: f64,
}

impl Shift {
    pub fn run(&self, robot: &VirtualRobot, worker: &mut Worker) -> ShiftRecord {
        let mut closed_loop = ClosedLoop::new(robot, worker);
        let battery = &mut closed_loop.simulator.battery;
        (battery.level, battery.consumption, battery.hourly_drain) =
            (self.battery_level, self.battery_consumption, self.battery_drain);
        let mut record = ShiftRecord {
            lowest_level: self.battery_level,
            unfinished: self.jobs.len(),
            ..ShiftRecord::default()
        };
        let mut unsent = self.jobs.iter().enumerate().peekable();
        let mut has_charged_here = false;
        while record.seconds < self.seconds || record.is_working_off_jobs() {
            while let Some((index, job)) = unsent.next_if(|(_, job)| job.at <= record.seconds) {
                closed_loop.executor.handle_job(JobRequest {
                    id: index.to_string(),
                    task: job.task.clone(),
                    priority: job.priority,
                    laps: Some(1),
                    ..JobRequest::default()
                });
            }
            let before = closed_loop.simulator.position();
            closed_loop
                .step()
                .events
                .into_iter()
                .for_each(|event| record.add(event));
            let simulator = &closed_loop.simulator;
            record.seconds = simulator.seconds();
            record.metres += (simulator.position() - before).norm();
            record.lowest_level = record.lowest_level.min(simulator.battery.level);
            record.charges += u32::from(simulator.battery.is_charging && !has_charged_here);
            has_charged_here = simulator.battery.is_charging || (has_charged_here && simulator.battery.is_connected);
        }
        record.collisions = closed_loop.simulator.contacts.total();
        record
    }
}

impl ShiftRecord {
    fn is_working_off_jobs(&self) -> bool {
        self.unfinished > 0 && self.seconds < self.last_ending + MAX_STALL_S
    }

    fn add(&mut self, event: Event) {
        let Event::Ended(_, result) = event else { return };
        self.unfinished -= 1;
        self.last_ending = self.seconds;
        match result.ending {
            Ending::Succeeded => self.succeeded += 1,
            _ => drop(self.failed.insert(result.job_id, result.reason)),
        }
    }
}
