//! The life of a node's process: start-up, the loop, signals and panics.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::process::ExitCode;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use r2r::Node;
use tokio::signal::unix::{SignalKind, signal};

use super::arguments::Arguments;
use super::logging;
use super::names::NodeNames;
use super::start_error::StartError;
use crate::ros::params::declaration::Declaration;
use crate::ros::params::overrides;
use crate::ros::params::server::ParameterServer;
use crate::ros::params::store::Parameters;

/// The exit status for bad input, as on the command line.
const EXIT_BAD_INPUT: u8 = 2;
/// How long the node may take to shut down after a signal.
const SHUTDOWN_TIMEOUT: Duration = Duration::from_secs(3);
/// How long the middleware is given to send the last messages. It sends from its own threads, and has no call that
/// waits for them.
const FLUSH_TIME: Duration = Duration::from_millis(150);

/// A node that [`run`] can run as a process.
pub trait Program: Sized {
    const NODE_NAME: &str;
    const EXECUTABLE_NAME: &str;

    /// The parameters whose names or defaults depend on the values of others, as `--help` shows them.
    fn dependent_templates() -> Vec<Declaration> {
        Vec::new()
    }

    fn parameters() -> Vec<Declaration>;

    /// [`Program::dependent_templates`] with their actual names and defaults.
    fn dependent_parameters(_: &Parameters) -> Vec<Declaration> {
        Vec::new()
    }

    fn new(node: &mut Node, parameters: &Parameters, names: &NodeNames) -> Result<Self, StartError>;

    /// One iteration of the main loop. It spins `node` only briefly, and drains `server` after each spin.
    fn run_once(&mut self, node: &mut Node, server: &mut ParameterServer);

    /// The last thing that the program does, after a signal or a panic.
    fn stop(self, node: &mut Node);
}

pub fn run<P: Program>() -> ExitCode {
    if std::env::args_os().any(|argument| argument == "--help" || argument == "-h") {
        println!(
            "Usage: {} [--ros-args -p NAME:=VALUE ... --params-file FILE]\n",
            P::EXECUTABLE_NAME
        );
        println!(
            "{}",
            Declaration::table(P::parameters().iter().chain(&P::dependent_templates()))
        );
        return ExitCode::SUCCESS;
    }
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
    let outcome = runtime
        .map_err(StartError::from)
        .and_then(|runtime| runtime.block_on(run_until_signal::<P>()));
    outcome.unwrap_or_else(|error| {
        eprintln!("error: {error}");
        ExitCode::from(EXIT_BAD_INPUT)
    })
}

async fn run_until_signal<P: Program>() -> Result<ExitCode, StartError> {
    let mut interrupt = signal(SignalKind::interrupt())?;
    let mut terminate = signal(SignalKind::terminate())?;
    let mut hangup = signal(SignalKind::hangup())?;
    let stopping = Arc::new(AtomicBool::new(false));
    let mut spinning = tokio::task::spawn_blocking({
        let stopping = stopping.clone();
        move || spin::<P>(&stopping)
    });
    tokio::select! {
        ended = &mut spinning => return ended?,
        _ = interrupt.recv() => {}
        _ = terminate.recv() => {}
        _ = hangup.recv() => {}
    }
    stopping.store(true, Ordering::Relaxed);
    // The stop command is sent first. If the middleware then hangs as it shuts down, the process must still end.
    let Ok(ended) = tokio::time::timeout(SHUTDOWN_TIMEOUT, spinning).await else {
        eprintln!("error: the node did not close within {} s", SHUTDOWN_TIMEOUT.as_secs());
        std::process::exit(1);
    };
    ended?
}

/// r2r panics on arguments or a parameter file that rcl refuses. That is bad input, so the panic becomes an error.
fn create_node(name: &str) -> Result<Node, StartError> {
    if let Some(given) = std::env::args_os().find(|argument| argument.to_str().is_none()) {
        let given = given.to_string_lossy().into_owned();
        return Err(StartError::ArgumentNotText { given });
    }
    let hook = std::panic::take_hook();
    std::panic::set_hook(Box::new(|_| {}));
    let created = catch_unwind(r2r::Context::create);
    std::panic::set_hook(hook);
    match created {
        Ok(context) => Ok(Node::create(context?, name, "")?),
        Err(panic) => Err(StartError::Arguments {
            message: panic.downcast_ref::<String>().cloned().unwrap_or_default(),
        }),
    }
}

/// Warns of arguments that have no effect, since one of them may be meant to limit the robot's speed.
fn warn_of_ignored_arguments(arguments: &Arguments, declarations: &[Declaration]) {
    // rclcpp refuses these, but a released launch file may have one.
    for given in &arguments.unknown {
        log::warn!("the unknown ROS argument `{given}` is ignored; parameters are set by `-p` or `--params-file`");
    }
    if !arguments.stray.is_empty() {
        log::warn!(
            "`{}` is ignored, since it does not follow `--ros-args`",
            arguments.stray.join(" ")
        );
    }
    for rule in &arguments.remappings {
        // ROS 1 set a parameter by `_name:=value`.
        let setting = rule.trim_start_matches('_');
        let name = setting.split(":=").next().unwrap_or_default();
        if declarations.iter().any(|declaration| declaration.name == name) {
            log::warn!("`{rule}` sets no parameter; write `--ros-args -p {setting}`");
        }
    }
}

fn spin<P: Program>(stopping: &AtomicBool) -> Result<ExitCode, StartError> {
    let mut node = create_node(P::NODE_NAME)?;
    let arguments = Arguments::of_process();
    logging::install(&mut node, &arguments)?;
    // The declarations last as long as the process.
    let declarations = P::parameters().leak();
    warn_of_ignored_arguments(&arguments, declarations);
    let names = NodeNames::new(&node, &arguments.remappings)?;
    let overrides = overrides::gather(&arguments.parameter_sources, &node, &names)?;
    let parameters = Parameters::new(declarations, P::dependent_parameters, &overrides)?;
    if parameters.flag("use_sim_time") {
        node.get_time_source().enable_sim_time(&mut node)?;
    }
    let mut server = ParameterServer::new(&mut node, parameters)?;
    let mut program = P::new(&mut node, server.parameters(), &names)?;
    server.announce();
    let ended = catch_unwind(AssertUnwindSafe(|| {
        while !stopping.load(Ordering::Relaxed) {
            program.run_once(&mut node, &mut server);
        }
    }));
    program.stop(&mut node);
    std::thread::sleep(FLUSH_TIME);
    Ok(if ended.is_ok() {
        ExitCode::SUCCESS
    } else {
        ExitCode::FAILURE
    })
}
