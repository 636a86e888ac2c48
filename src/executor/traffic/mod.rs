//! Sharing the zones that have a capacity with other robots.
//!
//! | file | holds |
//! | --- | --- |
//! | `manager` | which zones the robot asks for and keeps, and whether it drives on, stands or gives way |
//! | `zone_map` | the zones of each cell, and those that a route passes in one go |
//! | `waiting_place` | where to wait, clear of the ways out of the zones |
//! | `order` | what the rest of the executor is told |

pub mod manager;
pub mod order;
pub mod waiting_place;
pub mod zone_map;
