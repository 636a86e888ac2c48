//! The choices between places, made with options as the actions (Liu and Fu, Sec. III and IV).
//!
//! The search for a task's order:
//! - `place_search` runs it, from the task's conjuncts to a plan, and keeps the `last_order`.
//! - `symbols` are what the robot can make the task read, and `joint` is the conjuncts' automaton over those. `goals`
//!   turns laps and calls into goals of that automaton.
//! - `feasibility` finds some route, or proves that there is none. `goal_choice` asks it for one goal after another.
//! - `semi_mdp` has the states and the options, whose `costs` are solved on demand. `landmarks` bound the cost to go.
//! - `order` finds the best tour, by `best_first` search where that is affordable and by `local_search` beyond.
//! - `deadlines` changes that order where it would be late.
//! - `contingent` finds the `decisions` for when an act fails, among its `fallbacks`, or a door is shut, on the
//!   `door_graph`. `door_figures` says what those achieve. Either way, the result is a list of `branches`.
//!
//! The other choices:
//! - `try_goals` chooses among the optional goals.
//! - `assumptions` finds the signals that may be counted on, and `candidate` chooses among the resulting plans.
//! - `laps` plans an endless task that has one automaton, as Liu and Fu's Remark 1 outlines. It takes the feasible
//!   `rabin_pairs`, and the `lap_order` of each from the search.

pub mod assumptions;
mod best_first;
mod branches;
pub mod candidate;
mod contingent;
mod costs;
mod deadlines;
mod decisions;
mod door_figures;
mod door_graph;
mod fallbacks;
mod feasibility;
mod goal_choice;
mod goals;
mod joint;
mod landmarks;
mod lap_order;
pub mod laps;
pub mod last_order;
mod local_search;
mod order;
pub mod place_search;
mod rabin_pairs;
mod semi_mdp;
mod symbols;
pub mod try_goals;
