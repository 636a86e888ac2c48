//! From a task and a world to a policy and its guarantee.
