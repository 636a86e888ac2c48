//! The threads that keep slow work off the control loop. Each ends when its sender is dropped.

use std::io;
use std::sync::mpsc::{Receiver, Sender, channel};
use std::thread::{Builder, JoinHandle};
use std::time::Duration;

use crate::executor::{Job, JobReport, SavedMission, StateFile, Worker};
use crate::planner::Settings;

/// Linux often wakes the control loop on the planner's own core, where it would wait for a whole time slice. So after a
/// task's first plan the planner leaves the cores to the first action for this long.
const MAKING_WAY: Duration = Duration::from_millis(2);

/// A thread that is sent work and answers nothing.
pub struct Helper<T> {
    sender: Sender<T>,
    thread: JoinHandle<()>,
}

impl<T: Send + 'static> Helper<T> {
    pub fn spawn(name: &str, work: impl FnOnce(Receiver<T>) + Send + 'static) -> io::Result<Self> {
        let (sender, queue) = channel();
        let thread = Builder::new().name(name.to_owned()).spawn(|| work(queue))?;
        Ok(Self { sender, thread })
    }

    /// A helper that has panicked has said why, and the robot goes on without it.
    pub fn send(&self, work: T) {
        let _ = self.sender.send(work);
    }

    /// Waits for the work that has been sent.
    pub fn finish(self) {
        drop(self.sender);
        let _ = self.thread.join();
    }
}

/// The ends of the channels to the worker's thread.
pub struct PlannerThread {
    pub jobs: Sender<Job>,
    pub reports: Receiver<JobReport>,
}

pub fn planner(settings: Settings) -> io::Result<PlannerThread> {
    let (jobs, queue) = channel::<Job>();
    let (reporter, reports) = channel();
    let mut worker = Worker::new(settings);
    Builder::new().name("planner".to_owned()).spawn(move || {
        for job in queue {
            worker.run(&job, &mut |report: JobReport| {
                let is_first_plan = report.is_first_plan();
                // A report cannot be sent only when the node is ending.
                drop(reporter.send(report));
                if is_first_plan {
                    std::thread::sleep(MAKING_WAY);
                }
            });
        }
    })?;
    Ok(PlannerThread { jobs, reports })
}

/// Of the missions that wait to be saved, only the newest is.
pub fn saver(mut file: StateFile, name: String) -> io::Result<Helper<Option<SavedMission>>> {
    Helper::spawn("saver", move |queue| {
        while let Ok(first) = queue.recv() {
            let newest = queue.try_iter().last().unwrap_or(first);
            if let Err(error) = file.save(newest) {
                log::error!("the mission cannot be saved in {name}: {error}");
            }
        }
    })
}
