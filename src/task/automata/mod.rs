//! TODO

pub mod bdd;
pub mod conditions;
pub mod dfa;
pub mod diagram;
pub mod guard;
pub mod memo;
pub mod minimise;
pub mod omega;
pub mod product;
pub mod progression;
pub mod reach;
pub mod round;
pub mod state;
pub mod translate;
