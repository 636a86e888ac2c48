//! The softmax policy over moves and options. An option, once chosen, is followed until the DFA changes state (Liu and
//! Fu, Def. 5).

use std::sync::Arc;

use crate::options::{ActionSet, RankedDfa, SoftMdp, SoftSolution, SolvedProduct};
use crate::planner::model::command::GridAction;
use crate::planner::model::policy::{ActionChoice, ActionDistribution, ChainState, Policy, PolicyMemory};
use crate::planner::model::product::Product;
use crate::planner::refine::optimal::OptimalPolicy;
use crate::solver::{ValueFunction, soft_policy};
use crate::task::DfaState;
use crate::world::{Cell, HazardMap, Move, SurvivalModel, World};

pub struct SoftPolicy {
    pub mdp: SoftMdp<OptimalPolicy>,
    pub solution: SoftSolution,
    /// 0 if the policy takes its best action, and does not sample one.
    pub temperature: f64,
}

impl SoftPolicy {
    /// The moves of option number `option`, which is itself followed with `probability`.
    fn option_choices(&self, at: ChainState, option: usize, probability: f64) -> impl Iterator<Item = ActionChoice> {
        let followed = &self.mdp.options[at.state.index()][option];
        let mut shares = followed.policy(at.cell);
        // A policy that takes its best action also takes the option's likeliest move.
        if self.temperature == 0.0 && followed.can_start(at.cell) {
            soft_policy(&mut shares, 0.0);
        }
        Move::ALL
            .into_iter()
            .zip(shares)
            .map(move |(heading, share)| ActionChoice {
                command: GridAction::Go(heading),
                probability: probability * share,
                memory: PolicyMemory::following(option),
            })
    }

    /// The choices where no option is being followed: a single move, or the first move of an option.
    fn fresh_choices(&self, at: ChainState) -> ActionDistribution {
        let mut probabilities = self.mdp.action_values(&self.solution, at.state, at.cell);
        soft_policy(&mut probabilities, self.temperature);
        let (move_probabilities, option_probabilities) = probabilities.split_at(Move::ALL.len());

        let moves = Move::ALL
            .into_iter()
            .zip(move_probabilities)
            .map(|(heading, &probability)| ActionChoice {
                command: GridAction::Go(heading),
                probability,
                memory: PolicyMemory::CLEAR,
            });
        let mut choices: ActionDistribution = moves.filter(is_possible).collect();
        for (option, &probability) in option_probabilities.iter().enumerate() {
            choices.extend(self.option_choices(at, option, probability).filter(is_possible));
        }
        choices
    }
}

impl Policy for SoftPolicy {
    fn choices(&self, at: ChainState) -> ActionDistribution {
        if let Some(option) = at.memory.option() {
            return self.option_choices(at, option, 1.0).filter(is_possible).collect();
        }
        // Success is out of reach, and the policy gives up.
        if self.mdp.optimal.value(at.state, at.cell) == 0.0 {
            return ActionDistribution::new();
        }
        self.fresh_choices(at)
    }

    /// Soft values include the entropy of moves, and need not rise along a run, so the optimal values stand in for
    /// them. An option's value has no such entropy, and rises along the option's own route even where that is not
    /// optimal.
    fn value(&self, state: DfaState, cell: Cell) -> f64 {
        match self.mdp.action_set {
            ActionSet::OptionsOnly => self.solution.best_option_value(state, cell),
            ActionSet::MovesAndOptions => self.mdp.optimal.value(state, cell),
        }
    }

    fn arrival_value(&self, product: &Product, state: DfaState, cell: Cell) -> f64 {
        match product.enter(state, cell) {
            DfaState::VIOLATED => 0.0,
            next if next == state => self.value(state, cell),
            // Choosing among options earns entropy, so a value can be more than 1.
            DfaState::SATISFIED => self.solution.value(state, cell).max(1.0),
            next if self.mdp.action_set == ActionSet::OptionsOnly => self.solution.value(next, cell),
            next => self.value(next, cell),
        }
    }

    fn may_lower_value(&self) -> bool {
        true
    }

    fn hazard(&self, state: DfaState) -> Option<&Arc<HazardMap>> {
        self.mdp.optimal.hazard(state)
    }

    fn describe(&self, _: DfaState, _: Cell) -> String {
        "soft".to_owned()
    }
}

impl SolvedProduct for OptimalPolicy {
    fn dfa(&self) -> &RankedDfa {
        self.product.dfa()
    }

    fn world(&self) -> &World {
        self.product.world()
    }

    fn start(&self) -> (DfaState, Cell) {
        (self.product.request.state, self.product.request.cell)
    }

    #[inline]
    fn enter(&self, state: DfaState, cell: Cell) -> DfaState {
        self.product.enter(state, cell)
    }

    fn survival_model(&self, state: DfaState) -> &SurvivalModel {
        self.product.survival_model(state)
    }

    fn optimal_values(&self, state: DfaState) -> Option<&ValueFunction> {
        self.value_function(state).map(Arc::as_ref)
    }
}

fn is_possible(choice: &ActionChoice) -> bool {
    choice.probability > 0.0
}
