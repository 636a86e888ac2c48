//! The arbiter of the zones that have a capacity.

fn main() -> std::process::ExitCode {
    ltl_nav::programs::traffic()
}
