//! What a search has chosen to make a task read: words, with an act between each and the next.

use super::run::TrueNames;
use crate::task::syntax::act::ActSite;

/// What the words do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RouteGoal {
    /// They finish the task, or bring a standing order to rest.
    Finish,
    /// They end the lap under way of the Rabin pair with this index.
    Lap(usize),
}

/// One word of a list in which the first begins the plan, and each act leads to later ones.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct WordBranch {
    pub word: Vec<TrueNames>,
    /// The acts that must have failed for the robot to take this branch.
    pub after_failures: Vec<ActSite>,
    /// What is done at the word's last letter. Its success is read as that letter with the act, and then without it
    /// again. Without an act, the word meets the goal.
    pub act: Option<BranchAct>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct BranchAct {
    pub site: ActSite,
    /// An index into the list of branches.
    pub on_success: usize,
    /// `None` if the task then fails. It is `on_success` if only a `try` goal is lost.
    pub on_failure: Option<usize>,
}
