//! The navigation node.

fn main() -> std::process::ExitCode {
    ltl_nav::programs::node()
}
