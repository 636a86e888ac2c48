//! Follows a task along a run: its state, its laps and its `try` goals.

use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::deadlines::{DeadlineClocks, PendingDeadline, SavedDeadline};
use super::laps::{AcceptanceSetIds, LapCounter, LapInput, SavedLap};
use super::run::{TaskRun, Trace, TrueNames};
use super::state::TaskState;
use crate::task::automata::conjunct::Conjunct;
use crate::task::automata::state::{DfaState, Prop};
use crate::task::compiled::Task;
use crate::task::error::TaskError;
use crate::task::syntax::act::ActSite;
use crate::task::syntax::formula::GoalId;
use crate::task::syntax::normal_form::Deadline;
use crate::time::RosTime;

/// The runtime monitor of one task. It runs the task as it was sent, and the form of it that the planner has chosen.
#[derive(Clone, Debug)]
pub struct Monitor {
    sent: TaskRun,
    /// The task with the `try` goals that were chosen last, as one automaton or as its conjuncts.
    pursued: TaskRun,
    /// By Rabin pair of the pursued task.
    laps: Vec<LapCounter>,
    /// Holds the lap under way while the pursued task has no Rabin pair to count it.
    carried_lap: SavedLap,
    laps_done: u32,
    /// Whether the plan is to finish the task. Finishing is then its one lap, which the monitor does not count.
    is_finishing: bool,
    /// That of `sent`.
    trace: Trace,
    deadlines: DeadlineClocks,
    /// The letter that was read last.
    last_true_names: TrueNames,
    /// Where acts have used up their attempts in the lap under way.
    failed_acts: Vec<ActSite>,
    /// Grows whenever anything changes that a planner or a saved mission depends on.
    version: u64,
}

impl Monitor {
    pub fn new(task: Arc<Task>) -> Self {
        let run = TaskRun::new(task);
        let mut monitor = Self {
            deadlines: DeadlineClocks::new(&run.task, RosTime::ZERO),
            sent: run.clone(),
            pursued: run,
            laps: Vec::new(),
            carried_lap: SavedLap::default(),
            laps_done: 0,
            is_finishing: false,
            trace: Trace::default(),
            last_true_names: TrueNames::new(),
            failed_acts: Vec::new(),
            version: 1,
        };
        monitor.resume_lap(SavedLap::default());
        monitor
    }

    /// The monitor that has read `trace`, and is in the middle of `saved_lap`.
    pub fn restored(task: Arc<Task>, trace: &[TrueNames], saved_lap: SavedLap) -> Self {
        let mut monitor = Self::new(task);
        for true_names in trace {
            monitor.read(true_names);
        }
        // The last change of state need not be the last step, and signals start false again.
        monitor.last_true_names.clear();
        monitor.laps_done = 0;
        monitor.resume_lap(saved_lap);
        monitor
    }

    /// Begins the task again, with the same choice of goals.
    pub fn restart(&mut self) {
        self.sent = TaskRun::new(self.sent.task.clone());
        self.pursued = TaskRun::new(self.pursued.task.clone());
        self.trace = Trace::default();
        self.start_clocks(self.deadlines.now());
        self.failed_acts.clear();
        self.version += 1;
        self.resume_lap(SavedLap::default());
    }

    fn resume_lap(&mut self, saved_lap: SavedLap) {
        let conjunction = self.pursued.task.conjunction();
        let pairs = conjunction.rabin_pairs.iter();
        self.laps = pairs
            .map(|pair| LapCounter::from_saved(&saved_lap, conjunction, pair))
            .collect();
        self.carried_lap = saved_lap;
    }

    /// The task as it was sent.
    pub fn whole_task(&self) -> &Arc<Task> {
        &self.sent.task
    }

    /// The task with the `try` goals that are pursued.
    pub fn task(&self) -> &Arc<Task> {
        &self.pursued.task
    }

    /// The state of each conjunct of [`Monitor::task`].
    pub fn joint_state(&self) -> &[DfaState] {
        &self.pursued.joint
    }

    /// The run that gives the verdict. A task that has an automaton keeps its states, however it is planned.
    fn judge(&self) -> &TaskRun {
        if self.sent.task.whole_dfa().is_some() {
            &self.sent
        } else {
            &self.pursued
        }
    }

    /// The task of which [`Monitor::state`] is a state.
    pub fn judged_task(&self) -> &Arc<Task> {
        &self.judge().task
    }

    pub fn state(&self) -> TaskState {
        TaskState::from_dfa(self.judge().state)
    }

    /// The state after a step from `state` in which the names that `holds` are true. A task without an automaton can
    /// look only one step ahead, so for it any open `state` stands for the present one.
    pub fn peek(&self, state: TaskState, holds: impl Fn(&str) -> bool) -> TaskState {
        let judge = self.judge();
        let holds = |prop: Prop| holds(&judge.task.names()[prop]);
        if let Some(dfa) = judge.task.whole_dfa() {
            return TaskState::from_dfa(dfa.step(state.in_dfa(), holds));
        }
        if !state.is_open() {
            return state;
        }
        let mut run = judge.clone();
        run.step(holds);
        TaskState::from_dfa(run.state)
    }

    pub fn version(&self) -> u64 {
        self.version
    }

    /// The laps since the monitor was made or restored.
    pub fn laps_done(&self) -> u32 {
        self.laps_done
    }

    pub fn set_finishing(&mut self, is_finishing: bool) {
        self.is_finishing = is_finishing;
    }

    pub fn lap(&self, rabin_pair: usize) -> &LapCounter {
        &self.laps[rabin_pair]
    }

    /// Whether a call must wait for an older call or for the patrol.
    pub fn has_call_queue(&self) -> bool {
        self.laps.iter().any(LapCounter::has_call_queue)
    }

    /// The lap under way, of the Rabin pair that has come furthest.
    pub fn saved_lap(&self) -> SavedLap {
        match self.laps.iter().max_by_key(|lap| (lap.done(), lap.passed().len())) {
            Some(leader) => leader.to_saved(self.pursued.task.conjunction()),
            None => self.carried_lap.clone(),
        }
    }

    /// A word that takes the task from its initial state to the present one.
    pub fn trace(&self) -> Vec<TrueNames> {
        self.trace.letters()
    }

    fn holds<'a>(&'a self, true_names: &'a [String]) -> impl Fn(Prop) -> bool + Copy + 'a {
        |prop| true_names.contains(&self.sent.task.names()[prop])
    }

    /// Whether the task goes on, and standing still would satisfy it for as long as no signal changes.
    pub fn is_resting(&self) -> bool {
        let formula = self.pursued.task.formula();
        formula.is_standing_order()
            && !formula.has_unchosen_goals()
            && self.state().is_open()
            && self.pursued.can_rest(self.holds(&self.last_true_names))
    }

    /// Reads the letter of one step.
    pub fn read(&mut self, true_names: &TrueNames) {
        // The automata of a finished task stay as they are, although its rules could still be broken.
        if !self.state().is_open() {
            self.last_true_names.clone_from(true_names);
            return;
        }
        let lap_input = (!self.laps.is_empty()).then(|| self.lap_input(true_names));
        let state_before = self.state();
        let from = self.sent.fingerprint();
        let task = self.sent.task.clone();
        let holds = |prop: Prop| true_names.contains(&task.names()[prop]);
        self.sent.step(holds);
        self.pursued.step(holds);
        if let Some(input) = lap_input {
            self.count_laps(&input);
        }
        let to = self.sent.fingerprint();
        if to != from {
            self.trace.record(from, to, true_names);
        }
        self.version += u64::from(to != from) + u64::from(self.deadlines.read(&task, true_names));
        self.last_true_names.clone_from(true_names);
        self.version += u64::from(self.state() != state_before);

        // Only the required conjuncts can fail the task. A violated `try` goal calls for a new choice.
        if self.pursued.state == DfaState::VIOLATED && task.formula().has_unchosen_goals() {
            self.pursue(task);
        }
    }

    /// The task's deadlines count from `start`.
    pub fn start_clocks(&mut self, start: RosTime) {
        self.deadlines = DeadlineClocks::new(&self.sent.task, start);
    }

    pub fn restore_clocks(&mut self, saved: &[SavedDeadline]) {
        self.deadlines = DeadlineClocks::restored(&self.sent.task, saved);
    }

    pub fn saved_clocks(&self) -> Vec<SavedDeadline> {
        self.deadlines.saved(&self.sent.task)
    }

    /// Call this before a step is read, since a call starts its clock then.
    pub fn set_time(&mut self, now: RosTime) {
        self.deadlines.set_time(&self.sent.task, now);
    }

    pub fn now(&self) -> RosTime {
        self.deadlines.now()
    }

    /// The deadlines whose clocks run, without those of `try` goals that are lost.
    pub fn pending_deadlines(&self) -> impl Iterator<Item = &PendingDeadline> {
        self.deadlines.pending().iter().filter(|pending| {
            let goal = self.sent.task.formula().deadlines()[pending.index].goal;
            self.state().is_open() && goal.is_none_or(|goal| !self.is_lost(goal))
        })
    }

    /// A deadline that has passed by `now`. One of the required part comes before those of `try` goals.
    pub fn missed_deadline(&self, now: RosTime) -> Option<&Deadline> {
        let missed = self.pending_deadlines().filter(|pending| pending.due < now);
        missed
            .map(|pending| &self.sent.task.formula().deadlines()[pending.index])
            .min_by_key(|deadline| deadline.goal)
    }

    fn lap_input(&self, true_names: &TrueNames) -> LapInput {
        let TaskRun { task, joint, .. } = &self.pursued;
        let visited_outside_regions = |true_names: &TrueNames| {
            let holds = |prop| task.formula().is_signal(prop) && self.holds(true_names)(prop);
            AcceptanceSetIds::from_iter(task.conjunction().visited_sets(joint, holds))
        };
        let idle = visited_outside_regions(true_names);
        LapInput {
            visited: AcceptanceSetIds::from_iter(task.conjunction().visited_sets(joint, self.holds(true_names))),
            called: &visited_outside_regions(&self.last_true_names) - &idle,
            idle,
            has_new_labels: *true_names != self.last_true_names,
        }
    }

    fn count_laps(&mut self, input: &LapInput) {
        let before = self.laps.clone();
        for (lap, pair) in self.laps.iter_mut().zip(&self.pursued.task.conjunction().rabin_pairs) {
            lap.read(pair, input);
        }
        self.version += u64::from(self.laps != before);
        if self.is_finishing || self.state() == TaskState::SATISFIED {
            return;
        }
        // One circuit can be a lap of several Rabin pairs, and counts once.
        let max_done = |laps: &[LapCounter]| laps.iter().map(LapCounter::done).max().unwrap_or(0);
        let laps_ended = max_done(&self.laps) - max_done(&before);
        self.laps_done = self.laps_done.saturating_add(laps_ended);
        if laps_ended > 0 {
            self.failed_acts.clear();
        }
    }

    /// Goes on with `task`, which is the task as it was sent with some choice of its `try` goals.
    pub fn pursue(&mut self, task: Arc<Task>) {
        if Arc::ptr_eq(&task, &self.pursued.task) {
            return;
        }
        let keeps_lost_goal = task.formula().kept_goals().iter().any(|&goal| self.is_lost(goal));
        let run = if keeps_lost_goal || Arc::ptr_eq(&task, &self.sent.task) {
            None
        } else {
            Some(self.replayed(task)).filter(|run| run.state != DfaState::VIOLATED)
        };
        let saved_lap = self.saved_lap();
        // If one of the goals has been violated since they were chosen, the choice is open again.
        self.pursued = run.unwrap_or_else(|| self.sent.clone());
        self.resume_lap(saved_lap);
    }

    /// The trace leaves out loops, but leads to the same state of every goal, and so to the same remainder.
    fn replayed(&self, task: Arc<Task>) -> TaskRun {
        let mut run = TaskRun::new(task);
        for true_names in &self.trace() {
            run.advance(self.holds(true_names));
        }
        if run.task.can_finish() && run.can_rest(self.holds(&self.last_true_names)) {
            run.state = DfaState::SATISFIED;
        }
        run
    }

    /// Goes on with every `try` goal that has not been violated, unless goals have been chosen already.
    pub fn pursue_all(&mut self) -> Result<(), TaskError> {
        if self.pursued.task.formula().has_unchosen_goals() && self.state().is_open() {
            let formula = self.sent.task.formula().keeping_goals(self.possible_goals());
            self.pursue(Arc::new(Task::compile(formula)?));
        }
        Ok(())
    }

    fn is_lost(&self, goal: GoalId) -> bool {
        self.sent.states_of(goal).any(|state| state == DfaState::VIOLATED)
    }

    pub fn is_done(&self, goal: GoalId) -> bool {
        self.sent.states_of(goal).all(|state| state == DfaState::SATISFIED)
    }

    /// Gives up a `try` goal until the task begins again. The choice of the others is open again.
    pub fn abandon(&mut self, goal: GoalId) {
        self.sent.violate(goal);
        let saved_lap = self.saved_lap();
        self.pursued = self.sent.clone();
        self.resume_lap(saved_lap);
        self.version += 1;
    }

    /// The act of `site` is not tried there again in this lap.
    pub fn fail_act(&mut self, site: ActSite) {
        self.failed_acts.push(site);
        self.version += 1;
    }

    pub fn failed_acts(&self) -> &[ActSite] {
        &self.failed_acts
    }

    pub fn has_failed(&self, site: &ActSite) -> bool {
        self.failed_acts.iter().any(|failed| failed.overlaps(site))
    }

    /// The `try` goals that have been neither violated nor abandoned.
    pub fn possible_goals(&self) -> Vec<GoalId> {
        let goals = self.sent.task.formula().optional_goals();
        goals.filter(|&goal| !self.is_lost(goal)).collect()
    }

    /// The `try` goals that are neither done nor pursued. There are none before the first choice.
    pub fn dropped_goal_ids(&self) -> Vec<GoalId> {
        let formula = self.pursued.task.formula();
        if formula.has_unchosen_goals() {
            return Vec::new();
        }
        let is_dropped = |goal: &GoalId| !formula.kept_goals().contains(goal) && !self.is_done(*goal);
        formula.optional_goals().filter(is_dropped).collect()
    }

    /// The same goals, as they are written.
    pub fn dropped_goals(&self) -> Vec<String> {
        let text = |goal| self.sent.task.formula().goal_text(goal).to_owned();
        self.dropped_goal_ids().into_iter().map(text).collect()
    }

    /// The propositions that an open conjunct seeks, in the lap under way. `None` if the task is pursued as a whole.
    pub fn still_sought(&self) -> Option<FxHashSet<Prop>> {
        let TaskRun { task, joint, .. } = &self.pursued;
        let conjunction = task.conjunction();
        let mut is_due: Vec<bool> = conjunction.conjuncts.iter().map(Conjunct::is_finite).collect();
        for (lap, pair) in self.laps.iter().zip(&conjunction.rabin_pairs) {
            let pending = pair.inf.iter().filter(|&&set| lap.is_pending(set) || lap.is_call(set));
            pending
                .filter_map(|&set| conjunction.guard_of(set))
                .for_each(|(id, _)| is_due[id] = true);
        }
        let is_open = |id: &usize| joint[*id].is_open() && (is_due[*id] || task.formula().is_standing_order());
        let sought = (0..joint.len())
            .filter(is_open)
            .flat_map(|id| conjunction.conjuncts[id].sought.iter().copied());
        task.whole_dfa().is_none().then(|| sought.collect())
    }

    /// The regions among `true_names` by which reading that letter would advance the task.
    pub fn places_reached(&self, true_names: &TrueNames) -> Vec<String> {
        let formula = self.sent.task.formula();
        let is_sought = |name: &&String| {
            formula
                .prop_of(name)
                .is_some_and(|prop| formula.occurs_positively(prop) && !formula.is_signal(prop))
        };
        let sought: Vec<String> = true_names.iter().filter(is_sought).cloned().collect();
        if sought.is_empty() {
            return sought;
        }
        let stage_without = |left_out: &[String]| {
            let mut next = self.clone();
            next.read(
                &true_names
                    .iter()
                    .filter(|name| !left_out.contains(name))
                    .cloned()
                    .collect(),
            );
            (next.state() != TaskState::VIOLATED).then(|| (next.sent.fingerprint(), next.laps_done, next.saved_lap()))
        };
        let Some(stage) = stage_without(&[]) else {
            return Vec::new();
        };
        // A region that the robot only has to stay in is no stop.
        let matters = |left_out: &[String]| stage_without(left_out).is_some_and(|other| other != stage);
        let mut reached: Vec<String> = sought
            .chunks(1)
            .filter(|place| matters(place))
            .flatten()
            .cloned()
            .collect();
        // No single region matters where any of them would do.
        if reached.is_empty() && sought.len() > 1 && matters(&sought) {
            reached.push(sought[0].clone());
        }
        reached
    }

    /// For each stop of the `try` goal `goal` that is not done, the propositions that it seeks.
    pub fn stops_left(&self, goal: GoalId) -> impl Iterator<Item = &[Prop]> {
        let conjuncts = self.sent.task.conjunction().conjuncts.iter().zip(&self.sent.joint);
        let left =
            conjuncts.filter(move |(conjunct, state)| conjunct.goal == Some(goal) && **state != DfaState::SATISFIED);
        left.map(|(conjunct, _)| conjunct.sought.as_slice())
    }
}
