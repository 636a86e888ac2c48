//! The state machine that follows a task.
