//! The softmax policy over moves and options. An option, once chosen, is followed until the DFA changes state.

use std::sync::Arc;

use super::mdp::{ActionSet, SoftMdp, SoftSolution};
use crate::planner::command::GridAction;
use crate::planner::policy::{ActionChoice, ActionDistribution, ChainState, Policy, PolicyMemory};
use crate::planner::product::Product;
use crate::solver::soft_policy;
use crate::task::DfaState;
use crate::world::{Cell, HazardMap, Move};

pub struct SoftPolicy {
    pub mdp: SoftMdp,
    pub solution: SoftSolution,
    /// 0 if it takes its best alternative.
    pub temperature: f64,
}

impl SoftPolicy {
    /// The moves of option number `option`, which is itself followed with `chance`.
    fn follow(&self, at: ChainState, option: usize, chance: f64) -> impl Iterator<Item = ActionChoice> {
        let followed = &self.mdp.offers[at.state.index()][option];
        let mut shares = followed.policy(at.cell);
        // A policy that takes its best alternative also takes the option's likeliest move.
        if self.temperature == 0.0 && followed.can_start(at.cell) {
            soft_policy(&mut shares, 0.0);
        }
        Move::ALL
            .into_iter()
            .zip(shares)
            .map(move |(heading, share)| ActionChoice {
                command: GridAction::Go(heading),
                chance: chance * share,
                memory: PolicyMemory::following(option),
            })
    }

    /// The choices where no option is being followed: a single move, or the first move of an option.
    fn choose_afresh(&self, at: ChainState) -> ActionDistribution {
        let mut chances = self.mdp.alternatives(&self.solution, at.state, at.cell);
        soft_policy(&mut chances, self.temperature);
        let (move_chances, option_chances) = chances.split_at(Move::ALL.len());

        let moves = Move::ALL
            .into_iter()
            .zip(move_chances)
            .map(|(heading, &chance)| ActionChoice {
                command: GridAction::Go(heading),
                chance,
                memory: PolicyMemory::CLEAR,
            });
        let mut choices: ActionDistribution = moves.filter(is_possible).collect();
        for (option, &chance) in option_chances.iter().enumerate() {
            choices.extend(self.follow(at, option, chance).filter(is_possible));
        }
        choices
    }
}

impl Policy for SoftPolicy {
    fn choices(&self, at: ChainState) -> ActionDistribution {
        if let Some(option) = at.memory.option() {
            return self.follow(at, option, 1.0).filter(is_possible).collect();
        }
        // Success is out of reach, and the policy gives up.
        if self.mdp.optimal.value(at.state, at.cell) == 0.0 {
            return ActionDistribution::new();
        }
        self.choose_afresh(at)
    }

    /// Soft values count the entropy of moves, and need not rise along a run, so the optimal values stand in for them.
    /// What an option earns has no such entropy, and follows the option where that is not optimal.
    fn value(&self, state: DfaState, cell: Cell) -> f64 {
        match self.mdp.repertoire {
            ActionSet::OptionsOnly => self.solution.best_option_value(state, cell),
            ActionSet::MovesAndOptions => self.mdp.optimal.value(state, cell),
        }
    }

    fn arrival(&self, product: &Product, state: DfaState, cell: Cell) -> f64 {
        match product.enter(state, cell) {
            DfaState::VIOLATED => 0.0,
            next if next == state => self.value(state, cell),
            // Choosing among options earns entropy, so a value can be more than 1.
            DfaState::SATISFIED => self.solution.value(state, cell).max(1.0),
            next if self.mdp.repertoire == ActionSet::OptionsOnly => self.solution.value(next, cell),
            next => self.value(next, cell),
        }
    }

    fn may_stray(&self) -> bool {
        true
    }

    fn hazard(&self, state: DfaState) -> Option<&Arc<HazardMap>> {
        self.mdp.optimal.hazard(state)
    }

    fn describe(&self, _: DfaState, _: Cell) -> String {
        "soft".to_owned()
    }
}

fn is_possible(choice: &ActionChoice) -> bool {
    choice.chance > 0.0
}
