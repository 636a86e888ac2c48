//! The other places to which the failure of an act can lead.

use super::landmarks::TaskLandmarks;
use super::semi_mdp::{SemiMdp, Tour};
use super::symbols::SymbolId;
use crate::task::JointState;

/// Whether some act may fail where the task has another way.
pub fn has_fallbacks(mdp: &SemiMdp, landmarks: &TaskLandmarks) -> bool {
    let symbols = mdp.automaton.symbols;
    let may_fail = |symbol: &SymbolId| symbols.act(*symbol).is_some_and(|act| act.odds.probability < 1.0);
    let is_needed = |symbol: SymbolId| {
        mdp.automaton
            .entries_of_act(symbol)
            .any(|entry| mdp.start.joint[entry].is_open())
    };
    let mut uncertain = landmarks
        .useful
        .iter()
        .copied()
        .filter(may_fail)
        .filter(|&it| is_needed(it));
    uncertain.any(|symbol| !is_lost(landmarks, &mdp.start.joint, &failing_with(mdp, symbol)))
}

/// The symbols that cannot be had once the act of `symbol` has failed, in order.
pub fn failing_with(mdp: &SemiMdp, symbol: SymbolId) -> Vec<SymbolId> {
    let symbols = mdp.automaton.symbols;
    let overlaps = |other: &SymbolId| {
        let acts = symbols.act(symbol).zip(symbols.act(*other));
        acts.is_some_and(|(own, other)| own.site.overlaps(&other.site))
    };
    (0..symbols.list.len()).filter(overlaps).collect()
}

/// Whether `joint` has a landmark of which every symbol has `failed`.
pub fn is_lost(landmarks: &TaskLandmarks, joint: &JointState, failed: &[SymbolId]) -> bool {
    let has_failed = |symbol: &SymbolId| failed.binary_search(symbol).is_ok();
    landmarks
        .of(joint)
        .any(|landmark| landmarks.places[landmark].iter().all(has_failed))
}

/// The symbols of `tour`, with the alternatives of each act that may fail. Those come by Smith's rule: next is the one
/// with the greatest chance for its cost. All other useful symbols follow, and then the tour again, which may have
/// waited for them.
pub fn order_with_alternatives(mdp: &SemiMdp, landmarks: &TaskLandmarks, tour: &Tour) -> Vec<SymbolId> {
    let symbols = mdp.automaton.symbols;
    let chance = |symbol| symbols.act(symbol).map_or(1.0, |act| act.odds.probability);
    let mut order = Vec::new();
    let mut origin = mdp.start.origin;
    for &symbol in &tour.symbols {
        let mut left = vec![symbol];
        if chance(symbol) < 1.0 {
            left.extend(&landmarks.alternatives[symbol]);
            left.sort_unstable();
            left.dedup();
        }
        while !left.is_empty() {
            let cost_per_chance = |index: &usize| {
                let next = left[*index];
                (mdp.costs.direct(origin, symbols.letter(next)) + mdp.act_time_costs[next]) / chance(next)
            };
            let nearest = (0..left.len()).min_by(|one, other| cost_per_chance(one).total_cmp(&cost_per_chance(other)));
            let next = left.remove(nearest.unwrap_or(0));
            origin = symbols.letter(next);
            order.push(next);
        }
    }
    let others: Vec<SymbolId> = landmarks
        .useful
        .iter()
        .copied()
        .filter(|it| !order.contains(it))
        .collect();
    [order, others, tour.symbols.clone()].concat()
}
