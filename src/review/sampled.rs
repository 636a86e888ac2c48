//! Gives the trace checker the labels of a sampled run.

use super::trace_checker::{TraceChecker, TraceVerdict};
use crate::executor::{Stop, StopState, stop_of};
use crate::planner::{SampledEvent, SampledRun, TaskPlan, true_names_at};
use crate::task::{DfaState, Monitor, TaskError, TaskState};

/// `run` is one of `plan`.
pub fn check_sampled(plan: &TaskPlan, run: &SampledRun) -> Result<TraceVerdict, TaskError> {
    let request = &plan.product.request;
    let mut monitor = Monitor::new(plan.whole_task.clone());
    monitor.pursue(plan.task.clone());
    monitor.set_finishing(!plan.has_laps());
    let mut checker = TraceChecker::new(monitor)?;
    let has_succeeded = run.end == DfaState::SATISFIED;
    let mut events = run.events.iter().peekable();
    for (index, &cell) in run.cells.iter().enumerate() {
        let mut true_names = true_names_at(checker.task(), &request.world, cell, &request.signals);
        let mut acted = None;
        while let Some((_, event)) = events.next_if(|(at, _)| *at == index) {
            match event {
                SampledEvent::Signal { name, value } => {
                    true_names.retain(|other| other != name);
                    true_names.extend(value.then(|| name.clone()));
                }
                SampledEvent::Act { site, has_succeeded } => acted = Some((site, *has_succeeded)),
                SampledEvent::DoorSeen { .. } => {}
            }
        }
        if let Some((site, has_succeeded)) = acted {
            let state = if has_succeeded {
                StopState::Done
            } else {
                StopState::Failed
            };
            checker.add_stop(Stop {
                state,
                ..stop_of(site, checker.task().formula())
            });
        }
        match acted {
            Some((site, true)) => checker.read_act(true_names, std::slice::from_ref(&site.act))?,
            _ => checker.read(true_names)?,
        }
        if has_succeeded && index + 1 == run.cells.len() {
            checker.drop_open_goals()?;
        }
        checker.end_sample();
    }
    let (mut verdict, _) = checker.finish(has_succeeded);
    // A run of an endless task succeeds by its laps, of which the task's automaton knows nothing.
    if let Some(last) = verdict.states.last_mut().filter(|_| has_succeeded && !plan.has_laps()) {
        *last = TaskState::SATISFIED;
    }
    Ok(verdict)
}
