//! Messages to and from the executor.
/// x
pub fn node_main() -> std::process::ExitCode {
    std::process::ExitCode::SUCCESS
}
/// x
pub fn sim_main() -> std::process::ExitCode {
    node_main()
}
