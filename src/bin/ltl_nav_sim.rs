//! The simulator node.

fn main() -> std::process::ExitCode {
    ltl_nav::programs::simulator()
}
