//! A deep stack for the recursion over a long task.

/// A text of up to this length cannot nest deeply enough to overflow an ordinary thread's stack.
const MAX_SHORT_TEXT_BYTES: usize = 256;
/// Only the pages that are touched take memory.
const STACK_BYTES: usize = 256 << 20;

/// Runs `work`, on a thread with a large stack if the task's `text` is long.
pub fn with_stack_for<T: Send>(text: &str, work: impl FnOnce() -> T + Send) -> T {
    if text.len() <= MAX_SHORT_TEXT_BYTES {
        return work();
    }
    std::thread::scope(|scope| {
        let builder = std::thread::Builder::new()
            .name("task".to_owned())
            .stack_size(STACK_BYTES);
        let thread = builder
            .spawn_scoped(scope, work)
            .expect("the system has room for a thread");
        thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    })
}
