//! Plans a task from its conjuncts: a route that is known to arrive, then the best order, and then the policy.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::branches::{SymbolBranch, in_sequence};
use super::candidate::SAFE_PROBABILITY;
use super::contingent::ContingentSearch;
use super::costs::LegCosts;
use super::deadlines::TimedGoals;
use super::decisions::{Decision, PlaceAction, PlacePolicy};
use super::door_figures::DoorPolicy;
use super::door_graph::DoorGraph;
use super::fallbacks::{has_fallbacks, order_with_alternatives};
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
use crate::solver::{CancellationToken, Cancelled, Discount};
use crate::task::{
    DfaState, JointState, MAX_CHAIN_STATES_PER_STEP, Monitor, RouteGoal, StateChain, TrueNames, WordBranch,
    with_stack_for,
};
use crate::world::ActOdds;

/// The robot sets off on a plan for this many stops, while the rest is put in order.
const INTERIM_PLAN_STOPS: usize = 2;

/// A policy with fallbacks is found again after its legs have been verified, at most this often in all.
const MAX_CONTINGENT_ROUNDS: usize = 3;
/// The graph of doors is searched at no greater discount, or its routes could be of any length.
const MAX_DOOR_DISCOUNT: f64 = 1.0 - 1e-9;

#[derive(Default)]
struct SearchedOrder<'a> {
    /// What is read if every act succeeds.
    word: Vec<SymbolId>,
    branches: Vec<SymbolBranch>,
    /// The policy that the branches are the nominal runs of, if some door may be shut.
    doors: Option<(PlacePolicy, DoorGraph<'a>)>,
    /// See [`TimedGoals::delays`].
    delays: Vec<Vec<f64>>,
    lateness_risk: f64,
}

/// What a search runs on, once its goal has been chosen.
#[derive(Clone, Copy)]
struct SearchSpace<'a> {
    request: &'a PlanRequest,
    automaton: &'a JointAutomaton<'a>,
    patches: &'a [LetterPatch],
    timed_goals: &'a TimedGoals<'a>,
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
        let (request, settings) = (self.request.clone(), self.planner.settings.clone());
        let timed_goals = TimedGoals::new(&request, self.monitor, &symbols, &settings, self.token);
        let space = SearchSpace {
            request: &request,
            automaton: &automaton,
            patches: &patches,
            timed_goals: &timed_goals,
        };
        // A route that merely arrives may set off the wrong way for a door or a deadline.
        let is_plain = timed_goals.is_empty() && request.uncertain_doors().next().is_none();
        if let Some(witness) = witness.as_ref().filter(|_| is_plain) {
            let known = [recalled.as_slice(), witness].concat();
            let next: Vec<SymbolId> = automaton.useful_of(&known).take(INTERIM_PLAN_STOPS + 1).collect();
            self.plan_ahead(&automaton, &next, route_goal, on_first)?;
        }

        let is_forced = is_plain && witness.as_ref().is_some_and(|witness| is_forced(&automaton, witness));
        let (best, counts) = match is_forced {
            true => Default::default(),
            false => self.best_orders(space, &recalled, witness.as_deref())?,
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
            ..SearchedOrder::default()
        };
        // Those words know nothing of doors, so their figures would be wrong.
        let others = witness
            .into_iter()
            .chain(stepwise)
            .take_while(|_| request.uncertain_doors().next().is_none());
        for order in best.into_iter().chain(others.map(in_sequence)) {
            let word = self.true_names(&symbols, &order.word);
            let mut plan = match self.refine(&symbols, &order, route_goal) {
                Err(PlanError::Impossible(_)) => continue,
                outcome => outcome?,
            };
            plan.contingencies.deadlines = timed_goals.planned(&plan, &order.delays).into();
            plan.contingencies.lateness_risk = order.lateness_risk;
            self.planner.last_order = Some(LastOrder {
                text: self.request.task.text().to_owned(),
                start: self.request.cell,
                word,
            });
            plan.report.options_solved = counts.solved;
            plan.report.options_reused = counts.reused;

            let is_exhaustive = timed_goals.is_empty()
                && order
                    .doors
                    .is_some_and(|(policy, graph)| policy.is_best && graph.is_exact);
            let is_proven = (is_forced || is_exhaustive) && is_safe_without_signals(&plan);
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

    /// The plan on the grid for the runs of `order` that find each door open.
    fn refine(
        &mut self,
        symbols: &InputSymbols,
        order: &SearchedOrder,
        goal: RouteGoal,
    ) -> Result<TaskPlan, PlanError> {
        let mut product = self.product(symbols, &order.branches, goal, true)?;
        let Some((policy, graph)) = &order.doors else {
            return self.planner.plan_with_signals(product, self.token, &mut |_| {});
        };
        let (world, settings, start) = (&self.request.world, self.planner.settings.clone(), self.request.cell);
        let doors = DoorPolicy {
            policy,
            graph,
            world,
            symbols,
            settings: &settings,
        };
        product = product.with_world(world.with_doors_shut(doors.unused_doors(), start));
        let mut plan = self
            .planner
            .plan_with_signals(product.clone(), self.token, &mut |_| {})?;
        let approach = doors.approach(&plan);
        if let Some(approach) = &approach {
            plan = self
                .planner
                .plan_with_signals(product.starting_at(approach.end), self.token, &mut |_| {})?;
        }
        plan.contingencies.doors = Some(Arc::new(doors.figures(plan.evaluate(self.token)?.value, approach)));
        plan.product = Arc::new(plan.product.starting_at(start));
        Ok(plan)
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
    fn best_orders<'s>(
        &mut self,
        space: SearchSpace<'s>,
        recalled: &[SymbolId],
        witness: Option<&[SymbolId]>,
    ) -> Result<(Vec<SearchedOrder<'s>>, OptionCounts), PlanError> {
        let SearchSpace {
            request,
            automaton,
            patches,
            timed_goals,
        } = space;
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
        let Some(tour) = best else {
            return Ok((Vec::new(), mdp.costs.counts));
        };
        let tour = timed_goals.best_tour(&mut mdp, tour)?;
        let word = mdp.word(&tour);
        let plain = SearchedOrder {
            branches: in_sequence(automaton, &word),
            word,
            lateness_risk: timed_goals.lateness_risk(&mut mdp, &tour)?,
            ..SearchedOrder::default()
        };
        let door_discount = Discount::new(settings.discount(world).straight.min(MAX_DOOR_DISCOUNT));
        let mut graph = request.uncertain_doors().next().map(|_| {
            DoorGraph::new(
                request,
                &automaton.symbols.alphabet,
                &automaton.forbidden,
                patches,
                &places,
                door_discount,
            )
        });
        let may_fail = |&symbol: &SymbolId| {
            automaton
                .symbols
                .act(symbol)
                .is_some_and(|act| act.odds.probability < 1.0)
        };
        let has_doors = graph.is_some();
        let mut orders = Vec::new();
        if has_doors
            || has_fallbacks(&mdp, &landmarks)
            || (!timed_goals.is_empty() && tour.symbols.iter().any(may_fail))
        {
            let order = order_with_alternatives(&mdp, &landmarks, &tour);
            let search = || {
                contingent_policy(
                    &mut mdp,
                    &landmarks,
                    graph.as_mut(),
                    &order,
                    !timed_goals.is_empty(),
                    self.token,
                )
            };
            if let Some(policy) = with_stack_for(request.task.text(), search)? {
                orders.push(SearchedOrder {
                    word: plain.word.clone(),
                    branches: policy.branches(automaton.symbols),
                    delays: if timed_goals.is_empty() {
                        Vec::new()
                    } else {
                        timed_goals.delays(&mut mdp, &policy, has_doors)?
                    },
                    doors: graph.map(|graph| (policy, graph)),
                    lateness_risk: plain.lateness_risk,
                });
            }
        }
        orders.extend((!has_doors).then_some(plain));
        Ok((orders, mdp.costs.counts))
    }
}

/// The best policy that is found, with the legs of its options verified. The arguments are those of [`ContingentSearch`].
fn contingent_policy(
    mdp: &mut SemiMdp,
    landmarks: &TaskLandmarks,
    mut graph: Option<&mut DoorGraph>,
    order: &[SymbolId],
    keeps_order: bool,
    token: &CancellationToken,
) -> Result<Option<PlacePolicy>, Cancelled> {
    let mut best = None;
    for _ in 0..MAX_CONTINGENT_ROUNDS {
        let Some(policy) =
            ContingentSearch::new(mdp, landmarks, graph.as_deref_mut(), order, keeps_order, token).run()?
        else {
            break;
        };
        let option_leg = |decision: &Decision| match decision.action {
            PlaceAction::Visit(_, visit) if graph.is_none() => Some(visit.leg),
            _ => None,
        };
        let legs: Vec<_> = policy.with_doors_open().into_iter().filter_map(option_leg).collect();
        let options_before = mdp.costs.counts;
        mdp.costs.verify(&legs, usize::MAX, token)?;
        best = Some(policy);
        if mdp.costs.counts == options_before {
            break;
        }
    }
    Ok(best)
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
