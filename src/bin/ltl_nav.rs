//! The command line; needs no ROS.

fn main() -> std::process::ExitCode {
    ltl_nav::programs::command_line()
}
