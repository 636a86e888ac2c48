//! The life of a node's process: start-up, the loop, signals and panics.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::process::ExitCode;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use futures::FutureExt;
use r2r::Node;
use tokio::signal::unix::{SignalKind, signal};

use super::declaration::Declaration;
use super::logging;
use super::parameters::Parameters;
use super::startup::StartError;

/// The exit status for bad input, as on the command line.
const BAD_INPUT: u8 = 2;
/// How long the node may take to close after a signal.
const CLOSING_TIME: Duration = Duration::from_secs(3);
/// How long the middleware is given to send the last messages. It sends from its own threads, and has no call that
/// waits for them.
const FLUSHING_TIME: Duration = Duration::from_millis(150);

pub trait Program: Sized {
    const NAME: &str;
    const PROGRAM: &str;
    const PARAMETERS: &[Declaration];

    fn new(node: &mut Node, parameters: &Parameters) -> Result<Self, StartError>;

    /// Does what is due, spinning `node` for at most a few milliseconds.
    fn turn(&mut self, node: &mut Node, parameters: &Parameters);

    /// The last thing that the program does, after a signal or a panic.
    fn stop(self);
}

pub fn run<P: Program>() -> ExitCode {
    if std::env::args().any(|argument| argument == "--help" || argument == "-h") {
        println!(
            "Usage: {} [--ros-args -p NAME:=VALUE ... --params-file FILE]\n",
            P::PROGRAM
        );
        println!("{}", Declaration::table(P::PARAMETERS));
        return ExitCode::SUCCESS;
    }
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
    let outcome = runtime
        .map_err(StartError::from)
        .and_then(|runtime| runtime.block_on(until_signal::<P>()));
    outcome.unwrap_or_else(|error| {
        eprintln!("error: {error}");
        ExitCode::from(BAD_INPUT)
    })
}

async fn until_signal<P: Program>() -> Result<ExitCode, StartError> {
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
    // The stop goes out first. If the middleware then hangs as it closes, the process must still end.
    let Ok(ended) = tokio::time::timeout(CLOSING_TIME, spinning).await else {
        eprintln!("error: the node did not close within {} s", CLOSING_TIME.as_secs());
        std::process::exit(1);
    };
    ended?
}

/// r2r panics on arguments or a parameter file that rcl refuses, which is bad input and no bug.
fn create_node(name: &str) -> Result<Node, StartError> {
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

fn spin<P: Program>(stopping: &AtomicBool) -> Result<ExitCode, StartError> {
    let mut node = create_node(P::NAME)?;
    logging::install(&mut node)?;
    let (parameters, services) = Parameters::declare(&mut node, P::PARAMETERS)?;
    // r2r's parameter services panic if a client has gone before its answer. Driving matters more than they do.
    let mut services = AssertUnwindSafe(services).catch_unwind().boxed().fuse();
    let mut program = P::new(&mut node, &parameters)?;
    let ended = catch_unwind(AssertUnwindSafe(|| {
        while !stopping.load(Ordering::Relaxed) {
            program.turn(&mut node, &parameters);
            if (&mut services).now_or_never().is_some() {
                log::error!("the parameter services have stopped");
            }
        }
    }));
    program.stop();
    std::thread::sleep(FLUSHING_TIME);
    Ok(if ended.is_ok() {
        ExitCode::SUCCESS
    } else {
        ExitCode::FAILURE
    })
}
