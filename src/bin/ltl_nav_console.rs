//! The node that serves the console's page.

fn main() -> std::process::ExitCode {
    ltl_nav::programs::console()
}
