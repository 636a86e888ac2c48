//! The product MDP of a world and an automaton.
//!
//! - `product` is the MDP, `command` its actions, and `policy` the interface of every policy on it.
//! - `act` is a state in which the robot works, with its chance and its time.
//! - `contingency` is what a plan knows of doors and deadlines, and `timing` the spread of its times.
//! - `winning_region` is the part of a product in which laps can go on for ever.
//! - `patches` is the map as a small graph.
//! - `components`, `flood` and `shortest_paths` search the automaton and the grid.

pub mod act;
pub mod command;
pub mod components;
pub mod contingency;
pub mod flood;
pub mod patches;
pub mod policy;
pub mod product;
pub mod shortest_paths;
pub mod timing;
pub mod winning_region;
