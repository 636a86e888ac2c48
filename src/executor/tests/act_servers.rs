//! The servers of acts for the rig, which can misbehave.

use std::sync::Arc;

use crate::executor::report::event::AttemptId;
use crate::executor::*;
use crate::sim::{SimulatedActs, Simulator};
use crate::world::{ActKind, Point, Pose, WorldSpec};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ServerConduct {
    /// With the world's chance, after the act's duration.
    Draws,
    Succeeds,
    Fails,
    /// It succeeds, and then reports a failure as well.
    AnswersTwice,
    /// It never answers, and ignores a cancellation.
    Hangs,
    Dies,
    Missing,
}

pub struct ReceivedCall {
    pub call: ActCall,
    /// The true pose, and how far the robot had truly moved in the period before.
    pub pose: Pose,
    pub moved: f64,
}

pub struct ActServerRig {
    spec: Arc<WorldSpec>,
    pub conduct: Box<dyn Fn(&ActCall) -> ServerConduct>,
    pub calls: Vec<ReceivedCall>,
    /// The calls whose success the executor has been told of.
    pub succeeded: Vec<ActCall>,
    pub cancellations: usize,
    attempts: SimulatedActs<(ActCall, ServerConduct)>,
    reports: Vec<(AttemptId, ActReport)>,
}

impl ActServerRig {
    pub fn new(spec: Arc<WorldSpec>, seed: u64) -> Self {
        Self {
            spec,
            conduct: Box::new(|_| ServerConduct::Draws),
            calls: Vec::new(),
            succeeded: Vec::new(),
            cancellations: 0,
            attempts: SimulatedActs::new(seed),
            reports: Vec::new(),
        }
    }

    /// The place of each call so far.
    pub fn places(&self) -> Vec<&str> {
        self.calls.iter().map(|received| received.call.place.as_str()).collect()
    }

    /// The answers that are due can reach nobody.
    pub fn lose_client(&mut self) {
        self.attempts.cancel(|_| true);
        self.reports.clear();
    }

    pub fn handle_request(&mut self, request: ActRequest, simulator: &Simulator, path: &[Point]) {
        let act_of = |call: &ActCall| self.spec.acts.iter().find(|act| act.name == call.act).unwrap();
        match request {
            ActRequest::Begin(call) => {
                let conduct = (self.conduct)(&call);
                if conduct == ServerConduct::Missing {
                    return;
                }
                self.reports.push((call.id, ActReport::Called));
                if matches!(act_of(&call).kind, ActKind::Action(_)) {
                    self.reports.push((call.id, ActReport::Feedback("begun".to_owned())));
                }
                if conduct != ServerConduct::Hangs {
                    self.attempts.begin((call.clone(), conduct), act_of(&call), simulator);
                }
                let moved = path.last_chunk().map_or(0.0, |[before, last]| (last - before).norm());
                self.calls.push(ReceivedCall {
                    call,
                    pose: simulator.pose,
                    moved,
                });
            }
            ActRequest::Cancel(id) => {
                let Some(ReceivedCall { call, .. }) = self.calls.last().filter(|received| received.call.id == id)
                else {
                    return self.reports.push((id, ActReport::NotCalled));
                };
                if matches!(act_of(call).kind, ActKind::Action(_)) && (self.conduct)(call) != ServerConduct::Hangs {
                    self.cancellations += 1;
                    self.attempts.cancel(|(call, _)| call.id == id);
                    self.reports
                        .push((id, ActReport::Failed(ActFault::Failed("cancelled".to_owned()))));
                }
            }
        }
    }

    pub fn poll(&mut self, simulator: &mut Simulator) -> Vec<(AttemptId, ActReport)> {
        for ((call, conduct), is_drawn) in self.attempts.take_ended(simulator) {
            let failure = ActReport::Failed(ActFault::Failed("no luck".to_owned()));
            let succeeds = match conduct {
                ServerConduct::Draws => is_drawn,
                other => matches!(other, ServerConduct::Succeeds | ServerConduct::AnswersTwice),
            };
            self.reports.push(match conduct {
                _ if succeeds => (call.id, ActReport::Succeeded("fine".to_owned())),
                ServerConduct::Dies => (call.id, ActReport::Failed(ActFault::ServerLost)),
                _ => (call.id, failure.clone()),
            });
            self.reports
                .extend((conduct == ServerConduct::AnswersTwice).then_some((call.id, failure)));
            self.succeeded.extend(succeeds.then_some(call));
        }
        std::mem::take(&mut self.reports)
    }
}
