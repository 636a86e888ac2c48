//! The life of a node's process: start-up, the loop, signals and panics.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::pin::Pin;
use std::process::ExitCode;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use futures::{FutureExt, Stream, StreamExt};
use r2r::{Node, Publisher, QosProfile, WrappedTypesupport};
use tokio::signal::unix::{SignalKind, signal};

use super::logging;
use super::parameters::{Declaration, Parameters};

pub type Failure = Box<dyn std::error::Error + Send + Sync>;

pub const RELIABLE: QosProfile = QosProfile::default();
pub const LATCHED: QosProfile = QosProfile::default().keep_last(1).transient_local();

/// A subscription or a service. r2r drops the newest of more than ten waiting messages, so each is drained after
/// every spin.
pub struct Inbox<T>(Pin<Box<dyn Stream<Item = T>>>);

impl<T> Inbox<T> {
    pub fn new(stream: impl Stream<Item = T> + 'static) -> Self {
        Self(Box::pin(stream))
    }

    pub fn take(&mut self) -> Option<T> {
        self.0.next().now_or_never().flatten()
    }
}

pub fn subscribe<T: WrappedTypesupport + 'static>(
    node: &mut Node,
    topic: &str,
    qos: QosProfile,
) -> r2r::Result<Inbox<T>> {
    Ok(Inbox::new(node.subscribe(topic, qos)?))
}

/// A message that cannot be sent is no reason to stop the node.
pub fn send<T: WrappedTypesupport + 'static>(publisher: &Publisher<T>, message: &T) {
    if let Err(error) = publisher.publish(message) {
        log::error!("cannot publish {}: {error}", std::any::type_name::<T>());
    }
}

pub trait Program: Sized {
    const NAME: &str;
    const PROGRAM: &str;
    const PARAMETERS: &[Declaration];

    fn new(node: &mut Node, parameters: &Parameters) -> Result<Self, Failure>;

    /// Does what is due, spinning `node` for at most a few milliseconds.
    fn turn(&mut self, node: &mut Node, parameters: &Parameters);

    /// The last thing that the program does, after a signal or a panic.
    fn stop(self);
}

pub fn run<P: Program>() -> ExitCode {
    if std::env::args().any(|argument| argument == "--help" || argument == "-h") {
        println!(
            "Usage: {} [--ros-args -p NAME:=VALUE ... --params-file FILE]\n\n{}",
            P::PROGRAM,
            Declaration::table(P::PARAMETERS)
        );
        return ExitCode::SUCCESS;
    }
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
    match runtime
        .map_err(Failure::from)
        .and_then(|runtime| runtime.block_on(until_signal::<P>()))
    {
        Ok(status) => status,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::from(2)
        }
    }
}

async fn until_signal<P: Program>() -> Result<ExitCode, Failure> {
    let [mut interrupt, mut terminate, mut hangup] = [
        signal(SignalKind::interrupt())?,
        signal(SignalKind::terminate())?,
        signal(SignalKind::hangup())?,
    ];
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
    tokio::time::timeout(Duration::from_secs(3), spinning)
        .await
        .unwrap_or_else(|_| {
            eprintln!("error: the node did not close within 3 s");
            std::process::exit(1)
        })?
}

/// r2r panics on arguments or a parameter file that rcl refuses, which is bad input and no bug.
fn create_node(name: &str) -> Result<Node, Failure> {
    let hook = std::panic::take_hook();
    std::panic::set_hook(Box::new(|_| {}));
    let context = catch_unwind(r2r::Context::create);
    std::panic::set_hook(hook);
    let context = context.map_err(|panic| {
        format!(
            "ROS refused the arguments: {}",
            panic.downcast_ref::<String>().map_or("", String::as_str)
        )
    })?;
    Ok(Node::create(context?, name, "")?)
}

fn spin<P: Program>(stopping: &AtomicBool) -> Result<ExitCode, Failure> {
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
    // The middleware sends from its own threads, and has no call that waits for them.
    std::thread::sleep(Duration::from_millis(150));
    Ok(if ended.is_ok() {
        ExitCode::SUCCESS
    } else {
        ExitCode::FAILURE
    })
}
