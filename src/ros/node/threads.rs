//! The threads that keep slow work off the control loop. Each ends when its sender is dropped.

use std::io;
use std::sync::mpsc::{Receiver, Sender, channel};
use std::thread::{Builder, JoinHandle};
use std::time::Duration;

use crate::executor::{Executor, MapBatch, WorkItem, WorkReport, Worker};
use crate::planner::PlannerSettings;

/// How long the planner sleeps after a task's first plan, so that the first action is published at once. Linux often
/// wakes the control loop on the planner's own core, where it would otherwise wait for a whole time slice.
const FIRST_PLAN_YIELD_TIME: Duration = Duration::from_millis(2);

/// A thread that receives work through a channel, and returns no results.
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

    /// If the thread has panicked, the panic has been printed, and the robot goes on without the thread.
    pub fn send(&self, work: T) {
        let _ = self.sender.send(work);
    }

    /// Waits for the work that has been sent.
    pub fn finish(self) {
        drop(self.sender);
        let _ = self.thread.join();
    }
}

/// The channels to the threads that run the executor's work items.
pub struct WorkerThreads {
    plans: Sender<WorkItem>,
    evaluations: Sender<WorkItem>,
    maps: Sender<MapBatch>,
    pub reports: Receiver<WorkReport>,
}

/// Starts a thread that passes each work item to `run`, with a callback that sends its reports.
fn spawn_worker<T: Send + 'static>(
    name: &str,
    reporter: Sender<WorkReport>,
    mut run: impl FnMut(T, &mut dyn FnMut(WorkReport)) + Send + 'static,
) -> io::Result<Sender<T>> {
    let (sender, queue) = channel();
    let mut send = move |report: WorkReport| {
        let is_first_plan = report.is_first_plan();
        // Sending fails only when the node is shutting down.
        drop(reporter.send(report));
        if is_first_plan {
            std::thread::sleep(FIRST_PLAN_YIELD_TIME);
        }
    };
    let work = move || queue.into_iter().for_each(|item| run(item, &mut send));
    Builder::new().name(name.to_owned()).spawn(work)?;
    Ok(sender)
}

impl WorkerThreads {
    pub fn spawn(settings: &PlannerSettings) -> io::Result<Self> {
        let (reporter, reports) = channel();
        let worker = |name| {
            let mut worker = Worker::new(settings.clone());
            spawn_worker(name, reporter.clone(), move |item, send| worker.run(&item, send))
        };
        Ok(Self {
            plans: worker("planner")?,
            evaluations: worker("evaluator")?,
            maps: spawn_worker("maps", reporter.clone(), |item: MapBatch, send| send(item.run().into()))?,
            reports,
        })
    }

    /// Sends each idle thread its next work item.
    pub fn dispatch(&self, executor: &mut Executor) {
        let are_sent = [
            executor
                .poll_map_batch()
                .is_none_or(|item| self.maps.send(item).is_ok()),
            executor
                .poll_work_item()
                .is_none_or(|item| self.plans.send(item).is_ok()),
            executor
                .poll_evaluation()
                .is_none_or(|item| self.evaluations.send(item).is_ok()),
        ];
        assert!(!are_sent.contains(&false), "a thread that runs jobs has ended");
    }
}
