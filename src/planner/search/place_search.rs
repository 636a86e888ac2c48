//! Plans a task from its conjuncts: a route that is known to arrive, then the best order, and then the policy.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::branches::{SymbolBranch, in_sequence};
use super::candidate::SAFE_PROBABILITY;
use super::contingent::{best_branches, has_fallbacks};
use super::costs::LegCosts;
use super::feasibility::{self, Feasibility, PassableLetters};
use super::goal_choice::{CandidateGoal, GoalChooser};
use super::joint::{JointAutomaton, StepEffect};
use super::landmarks::TaskLandmarks;
use super::last_order::LastOrder;
use super::local_search::cheaper;
use super::order::{SearchEffort, best_tour};
use super::semi_mdp::SemiMdp;
use super::symbols::{InputSymbols, SymbolId};
use crate::options::Alphabet;
use crate::planner::analyse::diagnose;
use crate::planner::error::PlanError;
use crate::planner::executable::OptionCounts;
use crate::planner::model::patches::{LetterPatch, patches};
use crate::planner::model::product::Product;
use crate::planner::plan::{AfterSuccess, TaskPlan};
use crate::planner::refine::reachability::{FirstPlanCallback, ReachPlanner};
use crate::planner::report::{PlanMethod, Proof};
use crate::planner::request::PlanRequest;
use crate::solver::{CancellationToken, Cancelled};
use crate::task::{
    DfaState, JointState, MAX_CHAIN_STATES_PER_STEP, Monitor, RouteGoal, StateChain, TrueNames, WordBranch,
};
use crate::world::ActOdds;

/// The robot sets off on a plan for this many stops, while the rest is put in order.
const INTERIM_PLAN_STOPS: usize = 2;

struct SearchedOrder {
    /// What is read if every act succeeds.
    word: Vec<SymbolId>,
    branches: Vec<SymbolBranch>,
}

pub struct PlaceSearch<'a> {
    planner: &'a mut ReachPlanner,
    request: PlanRequest,
    /// It pursues the task as its conjuncts.
    monitor: &'a Monitor,
    alphabet: Arc<Alphabet>,
    token: &'a CancellationToken,
}

impl<'a> PlaceSearch<'a> {
    pub fn new(
        planner: &'a mut ReachPlanner,
        request: &PlanRequest,
        monitor: &'a Monitor,
        token: &'a CancellationToken,
    ) -> Result<Self, PlanError> {
        Ok(Self {
            planner,
            request: request.for_stage(monitor.task().clone(), monitor.state().in_dfa()),
            monitor,
            alphabet: Arc::new(request.alphabet()?),
            token,
        })
    }

    pub fn plan(mut self, on_first: FirstPlanCallback) -> Result<TaskPlan, PlanError> {
        if self.request.state == DfaState::VIOLATED {
            return Err(diagnose::violation(&self.request, &self.alphabet));
        }
        if self.request.state == DfaState::SATISFIED || self.monitor.is_resting() {
            return self
                .planner
                .plan(&self.request.with_verdict(DfaState::SATISFIED), self.token, on_first);
        }
        let patches = patches(&self.request, &self.alphabet);
        let chooser = GoalChooser {
            request: &self.request,
            monitor: self.monitor,
            alphabet: &self.alphabet,
            patches: &patches,
            token: self.token,
        };
        let CandidateGoal {
            symbols,
            goal,
            route_goal,
            witness,
        } = chooser.find()?;
        let automaton = JointAutomaton::new(
            self.monitor.task().conjunction(),
            &symbols,
            self.monitor.joint_state(),
            goal,
        );
        let recalled = self.recall(&symbols);
        if let Some(witness) = &witness {
            let known = [recalled.as_slice(), witness].concat();
            let next: Vec<SymbolId> = automaton.useful_of(&known).take(INTERIM_PLAN_STOPS + 1).collect();
            self.plan_ahead(&automaton, &next, route_goal, on_first)?;
        }

        let is_forced = witness.as_ref().is_some_and(|witness| is_forced(&automaton, witness));
        let (best, counts) = match is_forced {
            true => Default::default(),
            false => self.best_orders(&automaton, &patches, &recalled, witness.as_deref())?,
        };
        // A word may have no policy on the grid: its route may pass one of its places too early, where `X` makes that
        // a loss.
        let token = self.token;
        let stepwise =
            std::iter::once_with(|| feasibility::check(&automaton, &patches, PassableLetters::Unchanging, token));
        let stepwise = stepwise.filter_map(|outcome| match outcome {
            Ok(Feasibility::Witness(word)) => Some(word),
            _ => None,
        });
        let has_route = !best.is_empty() || witness.is_some();
        let in_sequence = |word: Vec<SymbolId>| SearchedOrder {
            branches: in_sequence(&automaton, &word),
            word,
        };
        for SearchedOrder { word, branches } in best
            .into_iter()
            .chain(witness.into_iter().chain(stepwise).map(in_sequence))
        {
            let word = self.true_names(&symbols, &word);
            let product = self.product(&symbols, &branches, route_goal, true)?;
            let mut plan = match self.planner.plan_with_signals(product, self.token, &mut |_| {}) {
                Err(PlanError::Impossible(_)) => continue,
                outcome => outcome?,
            };
            self.planner.last_order = Some(LastOrder {
                text: self.request.task.text().to_owned(),
                start: self.request.cell,
                word,
            });
            plan.report.options_solved = counts.solved;
            plan.report.options_reused = counts.reused;

            let is_proven = is_forced && is_safe_without_signals(&plan);
            let proof = if is_proven {
                Proof::Optimal
            } else {
                Proof::BestForChoices
            };
            return Ok(with_laps_of(plan, route_goal).with_proof_at_most(proof));
        }
        token.check()?;
        self.planner.last_order = None;
        let tried = if has_route {
            "its regions can be put in order, but no policy on the grid follows the orders that were tried"
        } else {
            "the search for an order ran out of work, with neither a route nor a proof that there is none"
        };
        Err(PlanError::NotFound(tried.to_owned()))
    }

    fn true_names(&self, symbols: &InputSymbols, word: &[SymbolId]) -> Vec<TrueNames> {
        word.iter()
            .map(|&symbol| symbols.true_names(symbol, self.request.task.names()))
            .collect()
    }

    /// The last order, if that was for this task.
    fn recall(&self, symbols: &InputSymbols) -> Vec<SymbolId> {
        let last_order = self.planner.last_order.as_ref();
        let Some(LastOrder { word, .. }) = last_order.filter(|last| last.text == self.request.task.text()) else {
            return Vec::new();
        };
        let all: Vec<SymbolId> = (0..symbols.list.len()).collect();
        let ids: FxHashMap<TrueNames, SymbolId> = self.true_names(symbols, &all).into_iter().zip(0..).collect();
        word.iter()
            .filter_map(|true_names| ids.get(true_names).copied())
            .collect()
    }

    /// The product of the chain of `branches`. Unless they are whole, they are only the start of a plan.
    fn product(
        &self,
        symbols: &InputSymbols,
        branches: &[SymbolBranch],
        goal: RouteGoal,
        is_whole: bool,
    ) -> Result<Product, PlanError> {
        let names = self.request.task.names();
        let words: Vec<WordBranch> = branches.iter().map(|branch| branch.to_words(symbols, names)).collect();
        let chain = StateChain::new(self.monitor, &words, goal, is_whole);
        Product::of_chain(&self.request, chain, &self.alphabet, &self.planner.settings)
    }

    /// Hands over a plan for all but the last of the `next` stops, so that the robot need not wait for the rest.
    fn plan_ahead(
        &mut self,
        automaton: &JointAutomaton,
        next: &[SymbolId],
        goal: RouteGoal,
        on_first: FirstPlanCallback,
    ) -> Result<(), PlanError> {
        if next.len() <= INTERIM_PLAN_STOPS {
            return Ok(());
        }
        let branches = in_sequence(automaton, &next[..INTERIM_PLAN_STOPS]);
        let product = Arc::new(self.product(automaton.symbols, &branches, goal, false)?);
        let plan = self.planner.plan_on(&product, self.token, &mut |_| {})?;
        if let Some(mut plan) = plan.filter(is_safe_without_signals) {
            plan.method = PlanMethod::Sketch;
            on_first(&with_laps_of(plan, goal).with_proof_at_most(Proof::None));
        }
        Ok(())
    }

    /// The best order that is found, first with its fallbacks if it has any, and the options that it took.
    fn best_orders(
        &mut self,
        automaton: &JointAutomaton,
        patches: &[LetterPatch],
        recalled: &[SymbolId],
        witness: Option<&[SymbolId]>,
    ) -> Result<(Vec<SearchedOrder>, OptionCounts), Cancelled> {
        let settings = self.planner.settings.clone();
        let PlanRequest { world, cell, .. } = &self.request;
        let has_same_start = self.planner.last_order.as_ref().is_some_and(|last| last.start == *cell);
        let landmarks = TaskLandmarks::new(automaton);
        let places = landmarks.place_letters(automaton);
        let costs = LegCosts::new(
            automaton,
            self.planner.library(world),
            Some(patches),
            *cell,
            &places,
            self.token,
        )?;
        let origin = costs.robot_origin();
        let discount = settings.iterated_discount(world);
        let act_discount = |odds: ActOdds| discount.of_act(settings.steps_in(odds.seconds, world));
        let mut mdp = SemiMdp::new(automaton, costs, origin, act_discount);

        let witness = witness.unwrap_or_default();
        let kept = (!recalled.is_empty())
            .then(|| mdp.tour_of_useful(&[recalled, witness].concat()))
            .flatten();
        let has_begun = self.monitor.joint_state() != automaton.conjunction.initial();
        let effort = if kept.is_some() && (has_begun || has_same_start) {
            SearchEffort::Repair
        } else {
            SearchEffort::Full
        };
        let first = kept.into_iter().chain(mdp.tour_of_useful(witness)).reduce(cheaper);
        let best = best_tour(&mut mdp, &landmarks, first, effort, world.free_count(), self.token)?;
        let mut orders = Vec::new();
        if let Some(tour) = best {
            let word = mdp.word(&tour);
            let contingent =
                has_fallbacks(&mdp, &landmarks).then(|| best_branches(&mut mdp, &landmarks, &tour, self.token));
            let all_branches = contingent
                .transpose()?
                .flatten()
                .into_iter()
                .chain([in_sequence(automaton, &word)]);
            orders.extend(all_branches.map(|branches| SearchedOrder {
                word: word.clone(),
                branches,
            }));
        }
        Ok((orders, mdp.costs.counts))
    }
}

/// Whether waiting for a signal could not be worth it.
fn is_safe_without_signals(plan: &TaskPlan) -> bool {
    plan.product.signal_props().is_empty() || plan.estimated_probability() >= SAFE_PROBABILITY
}

fn with_laps_of(mut plan: TaskPlan, goal: RouteGoal) -> TaskPlan {
    if goal != RouteGoal::Finish {
        plan.after_success = AfterSuccess::DoubtfulLaps;
    }
    plan
}

/// Whether every run that meets the goal passes only the states that `word` does, so that its chain is the whole
/// product. A goal with visits, with signals that change or with acts is itself a choice.
fn is_forced(automaton: &JointAutomaton, word: &[SymbolId]) -> bool {
    let symbols = &automaton.symbols.list;
    let is_plain = automaton.goal.finishes
        && automaton.goal.visits.is_empty()
        && symbols.iter().all(|it| it.changed.is_empty() && it.act.is_none());
    let mut path: Vec<JointState> = vec![automaton.start.clone()];
    for &symbol in word {
        let mut joint = path[path.len() - 1].clone();
        automaton.step(&mut joint, symbol);
        path.push(joint);
    }
    let stays_on_path = |index: usize, symbol: SymbolId| {
        let mut joint = path[index].clone();
        let step = automaton.step(&mut joint, symbol);
        // The last state is no part of the chain, so only a step that finishes may lead to it.
        let end = if automaton.is_goal(&joint, symbol) {
            path.len()
        } else {
            path.len() - 1
        };
        let ahead = &path[index + 1..end.min(index + 1 + MAX_CHAIN_STATES_PER_STEP)];
        // The chain takes a step that does harm only where the word does, and never skips one.
        step == StepEffect::Violated || (ahead.contains(&joint) && automaton.dominates(&joint, &path[index]))
    };
    let has_no_choice = |index: usize| {
        let mut changing = (0..symbols.len()).filter(|&symbol| automaton.would_change(&path[index], symbol));
        changing.all(|symbol| stays_on_path(index, symbol))
    };
    is_plain && (0..word.len()).all(has_no_choice)
}
