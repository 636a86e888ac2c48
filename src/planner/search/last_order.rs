//! The order that the search found last. The robot keeps to it when the map changes, as far as that is still good.

use crate::task::TrueNames;
use crate::world::Cell;

pub struct LastOrder {
    /// The task's text.
    pub text: String,
    /// Where it was planned from.
    pub start: Cell,
    pub word: Vec<TrueNames>,
}
