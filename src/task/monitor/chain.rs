//! The joint states that a search's words pass, as an automaton that can be planned on like a co-safe task.
//!
//! Each state of the chain stands for every joint state that dominates it. So a letter that only helps, such as a stop
//! that is passed ahead of its turn, leaves the chain where it is, and one that does harm violates it.
//!
//! A word that ends in an act has a last state in which the robot acts. No letter leads on from there: the act's
//! outcome does, to the first state of another word.

use std::sync::Arc;

use super::chain_dfa::{ChainDfaBuilder, ChainLink, ChainSection, LinkedAct};
use super::run::TrueNames;
use super::runtime::Monitor;
use super::state::TaskState;
use super::strategy::{BranchAct, RouteGoal, WordBranch};
use crate::task::automata::conjunction::{Conjunction, JointState};
use crate::task::automata::rabin::AcceptanceSetId;
use crate::task::automata::state::DfaState;
use crate::task::compiled::Task;
use crate::task::error::TaskError;
use crate::task::syntax::act::ActSite;

pub use super::chain_dfa::MAX_CHAIN_STATES_PER_STEP;

/// Of the states of a word that the monitor's state dominates, only this many of the last are offered to the plan.
const MAX_LOCATED_STATES: usize = 4;

/// The lap that a chain is for.
#[derive(Debug)]
struct ChainLap {
    rabin_pair: usize,
    /// The Inf sets that were pending at the start.
    pending: Vec<AcceptanceSetId>,
    laps_before: u32,
    had_deferred_call: bool,
}

/// An act, with the states before and after it.
pub struct ChainAct<'a> {
    pub site: &'a ActSite,
    /// The state in which the robot acts. The one before it leads to the act's place.
    pub state: DfaState,
    pub on_success: DfaState,
    pub on_failure: DfaState,
}

#[derive(Debug)]
pub struct StateChain {
    /// By branch.
    sections: Vec<ChainSection>,
    lap: Option<ChainLap>,
}

/// How a branch is entered.
struct BranchStart {
    monitor: Monitor,
    /// An entry of the joint state that the act before has changed.
    changed: usize,
}

impl StateChain {
    /// The chain of `branches` from the state of `monitor`. Unless they are `whole`, they are only the start of a plan.
    pub fn new(monitor: &Monitor, branches: &[WordBranch], goal: RouteGoal, is_whole: bool) -> Self {
        let mut monitor = monitor.clone();
        monitor.set_finishing(goal == RouteGoal::Finish);
        let mut chain = Self {
            sections: Vec::new(),
            lap: ChainLap::of(&monitor, goal),
        };
        let mut starts: Vec<Option<BranchStart>> = branches.iter().map(|_| None).collect();
        starts[0] = Some(BranchStart { monitor, changed: 0 });
        for (index, branch) in branches.iter().enumerate() {
            let first_state = chain.sections.last().map_or(0, |last| last.states().end);
            let mut section = ChainSection {
                first_state,
                after_failures: branch.after_failures.clone(),
                ..ChainSection::default()
            };
            // No act leads to a branch that follows the end of the lap.
            if let Some(mut start) = starts[index].take() {
                section.finishes = goal == RouteGoal::Finish && is_whole && branch.act.is_none();
                if let Some(act) = chain.follow(&mut section, &mut start, branch) {
                    chain.add_act(&mut section, start, branch, act, &mut starts);
                }
            }
            chain.sections.push(section);
        }
        chain
    }

    /// Adds the links of the word of `branch` to `section`. Returns the branch's act, unless the chain ends before it.
    fn follow<'a>(
        &self,
        section: &mut ChainSection,
        start: &mut BranchStart,
        branch: &'a WordBranch,
    ) -> Option<&'a BranchAct> {
        let monitor = &mut start.monitor;
        if !monitor.state().is_open() || self.has_lap_ended(monitor) {
            section.finishes = false;
            return None;
        }
        self.push(section, monitor, Some(start.changed));
        // The letter that finishes the task leads out of the chain.
        let letters = branch.word.len().saturating_sub(usize::from(section.finishes));
        for (index, true_names) in branch.word[..letters].iter().enumerate() {
            if self.visits_fin_set(monitor, true_names) {
                section.first_without_fin = section.links.len();
            }
            monitor.read(true_names);
            if !monitor.state().is_open() {
                section.finishes = true;
                return None;
            }
            let has_ended = self.has_lap_ended(monitor);
            let is_at_act = branch.act.is_some() && index + 1 == letters && !has_ended;
            self.push(section, monitor, is_at_act.then_some(0));
            if is_at_act {
                return branch.act.as_ref();
            }
            if has_ended {
                break;
            }
        }
        // A word that changes nothing has nowhere else to end.
        section.finishes |= section.links.len() == 1 && !branch.word.is_empty();
        None
    }

    /// Ends `section` with `act`, for which the monitor of `start` is ready, and sets the `starts` of its outcomes.
    fn add_act(
        &self,
        section: &mut ChainSection,
        start: BranchStart,
        branch: &WordBranch,
        act: &BranchAct,
        starts: &mut [Option<BranchStart>],
    ) {
        let true_names = branch.word.last().cloned().unwrap_or_default();
        let mut succeeded = start.monitor.clone();
        succeeded.read(&[true_names.as_slice(), std::slice::from_ref(&act.site.act)].concat());
        succeeded.read(&true_names);
        let before = self.joint_state(&start.monitor);
        let after = self.joint_state(&succeeded);
        let conjunction = start.monitor.task().conjunction();
        let is_gain = |&entry: &usize| !conjunction.dominates_at(entry, before[entry], after[entry]);
        let gained = (0..after.len()).find(is_gain);
        starts[act.on_success].get_or_insert(BranchStart {
            monitor: succeeded,
            changed: gained.unwrap_or(0),
        });
        if let Some(on_failure) = act.on_failure {
            starts[on_failure].get_or_insert(start);
        }
        section.act = Some(LinkedAct {
            act: act.clone(),
            true_names,
            after,
            gained,
        });
    }

    fn visits_fin_set(&self, monitor: &Monitor, true_names: &TrueNames) -> bool {
        let task = monitor.task();
        let holds = |prop| true_names.contains(&task.names()[prop]);
        let visited = || task.conjunction().visited_sets(monitor.joint_state(), holds);
        let fin = self.fin_sets(task.conjunction());
        !fin.is_empty() && visited().iter().any(|set| fin.contains(set))
    }

    fn fin_sets<'a>(&self, conjunction: &'a Conjunction) -> &'a [AcceptanceSetId] {
        self.lap
            .as_ref()
            .map_or(&[], |lap| &conjunction.rabin_pairs[lap.rabin_pair].fin)
    }

    fn has_lap_ended(&self, monitor: &Monitor) -> bool {
        self.lap
            .as_ref()
            .is_some_and(|lap| monitor.laps_done() != lap.laps_before)
    }

    /// The state of `monitor`, as in [`ChainLink::joint`].
    fn joint_state(&self, monitor: &Monitor) -> JointState {
        let mut joint = monitor.joint_state().to_vec();
        if let Some(lap) = &self.lap {
            let is_pending = |set| !self.has_lap_ended(monitor) && monitor.lap(lap.rabin_pair).is_pending(set);
            let flag = |&set: &AcceptanceSetId| {
                if is_pending(set) {
                    DfaState::open(0)
                } else {
                    DfaState::SATISFIED
                }
            };
            joint.extend(lap.pending.iter().map(flag));
        }
        joint
    }

    /// Adds the state of `monitor` to `section`, unless that ends in it already. With an entry to count as `changed`,
    /// it is added in any case, and is not taken to do harm.
    fn push(&self, section: &mut ChainSection, monitor: &Monitor, changed: Option<usize>) {
        let joint = self.joint_state(monitor);
        let conjunction = monitor.task().conjunction();
        let before = section.links.last().map(|link| &link.joint);
        let differing = before.and_then(|before| before.iter().zip(&joint).position(|(old, new)| old != new));
        if let Some(entry) = differing.or(changed) {
            section.links.push(ChainLink {
                is_better: before.is_some_and(|before| conjunction.dominates(&joint, before)),
                is_worse: changed.is_none() && before.is_some_and(|before| conjunction.dominates(before, &joint)),
                task_state: monitor.state(),
                changed: entry,
                joint,
            });
        }
    }

    pub fn is_lap(&self) -> bool {
        self.lap.is_some()
    }

    /// The task's own state in a state of the chain.
    pub fn task_state(&self, state: DfaState) -> TaskState {
        let index = self
            .sections
            .partition_point(|section| section.states().end <= state.index());
        let link = |section: &ChainSection| section.links[state.index() - section.first_state].task_state;
        self.sections.get(index).map_or(TaskState::from_dfa(state), link)
    }

    pub fn acts(&self) -> impl Iterator<Item = ChainAct<'_>> {
        let first_state = |branch: usize| {
            let first = self.sections[branch].states().next();
            first.map_or(DfaState::SATISFIED, DfaState::open)
        };
        self.sections.iter().filter_map(move |section| {
            let act = &section.act.as_ref()?.act;
            Some(ChainAct {
                site: &act.site,
                state: DfaState::open(section.states().end - 1),
                on_success: first_state(act.on_success),
                on_failure: act.on_failure.map_or(DfaState::VIOLATED, first_state),
            })
        })
    }

    /// The states that stand for that of `monitor`, which pursues the chain's task, without those in which the robot
    /// acts. Of two that serve equally well, the earlier in the list is better. There are none once the chain has
    /// ended, or no longer fits the lap.
    pub fn locate(&self, monitor: &Monitor) -> Vec<DfaState> {
        let is_promoted = |lap: &ChainLap| lap.had_deferred_call && !monitor.lap(lap.rabin_pair).has_deferred_call();
        if self.has_lap_ended(monitor) || self.lap.as_ref().is_some_and(is_promoted) {
            return Vec::new();
        }
        let conjunction = monitor.task().conjunction();
        let joint = self.joint_state(monitor);
        // No act is done again where it has failed, nor once the task has what it would gain.
        let is_wanted = |LinkedAct { act, after, gained, .. }: &LinkedAct| {
            let is_gained = gained.is_some_and(|entry| conjunction.dominates_at(entry, joint[entry], after[entry]));
            !is_gained && !monitor.has_failed(&act.site)
        };
        let is_open = |section: &&ChainSection| {
            section.act.as_ref().is_none_or(is_wanted) && section.after_failures.iter().all(|it| monitor.has_failed(it))
        };
        let sections = self.sections.iter().rev().filter(is_open);
        sections
            .flat_map(|section| locate_in(section, &joint, conjunction))
            .collect()
    }

    /// The chain as a co-safe task. `task` is the one that it was made for, and no cell lies in more than
    /// `max_overlap` of its regions.
    pub fn to_task(&self, task: &Task, max_overlap: usize) -> Result<Arc<Task>, TaskError> {
        let pending = self.lap.as_ref().map_or(&[][..], |lap| &lap.pending);
        let mut builder = ChainDfaBuilder::new(task, max_overlap, pending, self.fin_sets(task.conjunction()));
        for section in &self.sections {
            builder.add(section)?;
        }
        Ok(Arc::new(task.with_dfa(builder.finish())))
    }
}

/// [`StateChain::locate`] within one section.
fn locate_in(section: &ChainSection, joint: &[DfaState], conjunction: &Conjunction) -> Vec<DfaState> {
    let links = &section.links[..section.links.len() - usize::from(section.act.is_some())];
    let is_dominated = |&index: &usize| {
        let ChainLink {
            joint: own, changed, ..
        } = &links[index];
        // Most links that lie ahead fail by the one entry that they change.
        let is_ahead = own[*changed] == DfaState::SATISFIED && joint[*changed] != DfaState::SATISFIED;
        !is_ahead && conjunction.dominates(joint, own)
    };
    let found = (0..links.len()).rev().filter(is_dominated);
    let mut found: Vec<usize> = found.take(MAX_LOCATED_STATES).collect();
    let open_states = section.states().len();
    if found
        .first()
        .is_some_and(|&last| last == open_states && !links[last].is_worse)
    {
        return Vec::new();
    }
    found.retain(|&index| index < open_states);
    // A link that only does harm is not reached until the harm is done.
    found.sort_by_key(|&index| links[index].is_worse && conjunction.dominates(joint, &links[index - 1].joint));
    found
        .into_iter()
        .map(|index| DfaState::open(section.first_state + index))
        .collect()
}

impl ChainLap {
    fn of(monitor: &Monitor, goal: RouteGoal) -> Option<Self> {
        let RouteGoal::Lap(rabin_pair) = goal else {
            return None;
        };
        let lap = monitor.lap(rabin_pair);
        let inf = monitor.task().conjunction().rabin_pairs[rabin_pair].inf.iter();
        Some(Self {
            rabin_pair,
            pending: inf.copied().filter(|&set| lap.is_pending(set)).collect(),
            laps_before: monitor.laps_done(),
            had_deferred_call: lap.has_deferred_call(),
        })
    }
}
