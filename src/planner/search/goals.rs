//! Finishing a task, serving its calls in turn and driving its laps, as goals of the joint automaton.

use super::joint::{EntryId, SearchGoal, VisitKind, VisitRule};
use crate::task::{AcceptanceSetId, Monitor, VisitPriority};

/// Which of a lap's rules a goal keeps to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LapRules {
    /// The rest of the lap under way, with its calls in turn.
    InTurn,
    /// The same, and then another lap, so that this one does not end where no other can begin.
    InTurnAndAgain,
    /// Two laps, each in any order.
    AnyOrder,
    /// Two laps that may come back to Fin sets. No run satisfies the Rabin pair without driving those.
    Relaxed,
}

/// Adds visits to a goal, in groups that follow each other.
pub struct GoalBuilder {
    pub goal: SearchGoal,
    /// How many conjuncts there are, whose entries come before those of the visits.
    conjuncts: usize,
    /// The entries that the next group follows. The last group alone may be satisfied from the start.
    earlier: Vec<EntryId>,
    has_deadlines: bool,
}

impl GoalBuilder {
    pub fn new(monitor: &Monitor) -> Self {
        Self {
            goal: SearchGoal::default(),
            conjuncts: monitor.joint_state().len(),
            earlier: Vec::new(),
            has_deadlines: !monitor.task().formula().deadlines().is_empty(),
        }
    }

    fn add_group(&mut self, sets: impl Iterator<Item = AcceptanceSetId>, kind: VisitKind, is_call: bool) {
        let first = self.conjuncts + self.goal.visits.len();
        let visit = |set| VisitRule {
            set,
            kind,
            predecessors: self.earlier.clone(),
            is_call,
            is_later: false,
        };
        let visits: Vec<VisitRule> = sets.map(visit).collect();
        // No step satisfies a rule that holds for ever, so nothing can follow it.
        if kind != VisitKind::Never {
            self.earlier.extend(first..first + visits.len());
        }
        self.goal.visits.extend(visits);
    }

    /// Visits to `sets`, by their priorities.
    pub fn add_in_turn(&mut self, mut sets: Vec<(AcceptanceSetId, VisitPriority)>) {
        // Deadlines say which call comes first, and not their age.
        for (_, priority) in sets
            .iter_mut()
            .filter(|(_, it)| self.has_deadlines && matches!(it, VisitPriority::Called(_)))
        {
            *priority = VisitPriority::Called(0);
        }
        sets.sort_by_key(|&(_, priority)| priority);
        for group in sets.chunk_by(|one, next| one.1 == next.1) {
            let is_call = matches!(group[0].1, VisitPriority::Called(_) | VisitPriority::Deferred);
            self.add_group(group.iter().map(|&(set, _)| set), VisitKind::Eventually, is_call);
        }
    }
}

/// To finish the task, or to bring it to rest. If calls are served `in_turn`, the oldest comes first.
pub fn finishing(monitor: &Monitor, in_turn: bool) -> SearchGoal {
    let mut builder = GoalBuilder::new(monitor);
    let pairs = monitor.task().conjunction().rabin_pairs.iter().enumerate();
    let mut laps = pairs.map(|(index, pair)| (pair, monitor.lap(index)));
    if let Some((pair, lap)) = laps.find(|(_, lap)| in_turn && lap.has_call_queue()) {
        let calls = pair.inf.iter().filter(|&&set| lap.is_call(set));
        builder.add_in_turn(calls.map(|&set| (set, lap.priority(set))).collect());
    }
    SearchGoal {
        finishes: true,
        ..builder.goal
    }
}

/// To end a lap of the Rabin pair with this index.
pub fn lap(monitor: &Monitor, pair_index: usize, rules: LapRules) -> SearchGoal {
    let conjunction = monitor.task().conjunction();
    let pair = &conjunction.rabin_pairs[pair_index];
    let lap = monitor.lap(pair_index);
    let mut builder = GoalBuilder::new(monitor);
    let finite: Vec<EntryId> = (0..builder.conjuncts)
        .filter(|&id| conjunction.conjuncts[id].is_finite())
        .collect();
    if !pair.fin.is_empty() {
        // The Fin sets may be visited until the goals are done, and the robot has left them.
        builder.earlier.clone_from(&finite);
        builder.add_group(pair.fin.iter().copied(), VisitKind::EventuallyNot, false);
    }
    if rules != LapRules::Relaxed {
        builder.add_group(pair.fin.iter().copied(), VisitKind::Never, false);
    }
    if matches!(rules, LapRules::InTurn | LapRules::InTurnAndAgain) {
        // A deferred call has its turn after the patrol's next stop, and the plan is then made anew.
        let is_due = |&(set, priority): &(_, _)| lap.is_pending(set) && priority != VisitPriority::Deferred;
        builder.add_in_turn(
            pair.inf
                .iter()
                .map(|&set| (set, lap.priority(set)))
                .filter(is_due)
                .collect(),
        );
    } else {
        builder.add_group(pair.inf.iter().copied(), VisitKind::Eventually, false);
    }
    if rules != LapRules::InTurn {
        let first = builder.goal.visits.len();
        builder.earlier.extend(finite);
        builder.add_group(pair.inf.iter().copied(), VisitKind::Eventually, false);
        builder.goal.visits[first..]
            .iter_mut()
            .for_each(|visit| visit.is_later = true);
    }
    builder.goal
}
