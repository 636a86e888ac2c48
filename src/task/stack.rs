//! Room for the recursion that a long task takes.

/// A shorter text cannot nest deeply enough to trouble any thread.
const SHORT_TEXT: usize = 256;
/// Only the part that is used takes memory.
const STACK_BYTES: usize = 256 << 20;

/// Does `work` on the task `text`, on a thread of its own if that is long.
pub fn with_room_for<T: Send>(text: &str, work: impl FnOnce() -> T + Send) -> T {
    if text.len() <= SHORT_TEXT {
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
