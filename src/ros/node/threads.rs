//! The threads that keep slow work off the control loop. Each ends when its sender is dropped.

use std::io;
use std::sync::mpsc::{Receiver, Sender, channel};
use std::thread::{Builder, JoinHandle};
use std::time::Duration;

use crate::executor::{Executor, MapBatch, WorkItem, WorkReport, Worker};
use crate::planner::PlannerSettings;

/// Linux often wakes the control loop on the planner's own core, where it would wait for a whole time slice. So after a
/// task's first plan the planner leaves the cores to the first action for this long.
const MAKING_WAY: Duration = Duration::from_millis(2);

/// A thread that is sent work and answers nothing.
pub struct BackgroundThread<T> {
    sender: Sender<T>,
    thread: JoinHandle<()>,
}

impl<T: Send + 'static> BackgroundThread<T> {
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

/// The ends of the channels to the threads that run the executor's jobs.
pub struct WorkerThreads {
    plans: Sender<WorkItem>,
    evaluations: Sender<WorkItem>,
    maps: Sender<MapBatch>,
    pub reports: Receiver<WorkReport>,
}

/// Starts a thread that passes each job to `run`, with the means to send its reports.
fn job_thread<T: Send + 'static>(
    name: &str,
    reporter: Sender<WorkReport>,
    mut run: impl FnMut(T, &mut dyn FnMut(WorkReport)) + Send + 'static,
) -> io::Result<Sender<T>> {
    let (jobs, queue) = channel();
    let mut send = move |report: WorkReport| {
        let is_first_plan = report.is_first_plan();
        // A report cannot be sent only when the node is ending.
        drop(reporter.send(report));
        if is_first_plan {
            std::thread::sleep(MAKING_WAY);
        }
    };
    let work = move || queue.into_iter().for_each(|job| run(job, &mut send));
    Builder::new().name(name.to_owned()).spawn(work)?;
    Ok(jobs)
}

impl WorkerThreads {
    pub fn spawn(settings: &PlannerSettings) -> io::Result<Self> {
        let (reporter, reports) = channel();
        let worker = |name| {
            let mut worker = Worker::new(settings.clone());
            job_thread(name, reporter.clone(), move |job, send| worker.run(&job, send))
        };
        Ok(Self {
            plans: worker("planner")?,
            evaluations: worker("evaluator")?,
            maps: job_thread("maps", reporter.clone(), |job: MapBatch, send| send(job.run().into()))?,
            reports,
        })
    }

    /// Gives each thread that is free its next job.
    pub fn hand_out(&self, executor: &mut Executor) {
        let are_sent = [
            executor.poll_map_job().is_none_or(|job| self.maps.send(job).is_ok()),
            executor.poll_job().is_none_or(|job| self.plans.send(job).is_ok()),
            executor
                .poll_evaluation()
                .is_none_or(|job| self.evaluations.send(job).is_ok()),
        ];
        assert!(!are_sent.contains(&false), "a thread that runs jobs has ended");
    }
}
