//! Doors: regions that are open with some chance, and whose cells are blocked while they are shut.

use crate::task::ActSite;

/// One entry of a world file's `doors`.
#[derive(Clone, Debug, PartialEq)]
pub struct Door {
    pub region: String,
    /// The chance that it is open, after its act if it has one.
    pub open: f64,
    /// The act that is done before the robot enters.
    pub act: Option<String>,
}

impl Door {
    /// Its `act` is the bare name, which no task reads as `do(…)`.
    pub fn act_site(&self) -> Option<ActSite> {
        Some(ActSite {
            act: self.act.clone()?,
            places: vec![self.region.clone()],
        })
    }
}
