//! Topics and services, in the form that a loop without `async` can use.

use std::pin::Pin;
use std::thread;
use std::time::Duration;

use futures::{FutureExt, Stream, StreamExt};
use r2r::{Node, Publisher, QosProfile, ServiceRequest, WrappedServiceTypeSupport, WrappedTypesupport};

pub const RELIABLE: QosProfile = QosProfile::default();
pub const LATCHED: QosProfile = QosProfile::default().keep_last(1).transient_local();

/// The retries together outlast the 3 s after which Fast DDS repeats a lost step of discovery.
const MAX_RESPONSE_RETRIES: usize = 10;
const RESPONSE_RETRY_PERIOD: Duration = Duration::from_millis(400);

/// The incoming messages of a subscription, or the requests of a service. r2r drops the newest of more than ten waiting
/// messages, so every inbox must be drained after every spin.
pub struct Inbox<T>(Pin<Box<dyn Stream<Item = T>>>);

impl<T: 'static> Inbox<T> {
    pub fn new(stream: impl Stream<Item = T> + 'static) -> Self {
        Self(Box::pin(stream))
    }

    pub fn take(&mut self) -> Option<T> {
        self.0.next().now_or_never().flatten()
    }

    pub fn map<U: 'static>(self, convert: impl FnMut(T) -> U + 'static) -> Inbox<U> {
        Inbox::new(self.0.map(convert))
    }
}

pub fn subscribe<T: WrappedTypesupport + 'static>(
    node: &mut Node,
    topic: &str,
    qos: QosProfile,
) -> r2r::Result<Inbox<T>> {
    Ok(Inbox::new(node.subscribe(topic, qos)?))
}

/// A latched and a volatile subscription to one topic. No single subscription receives both a message that was latched
/// earlier and a volatile publisher. A latched publisher's messages arrive on both.
pub struct DualQosInbox<T> {
    pub latched: Inbox<T>,
    pub volatile: Inbox<T>,
}

impl<T: WrappedTypesupport + 'static> DualQosInbox<T> {
    pub fn new(node: &mut Node, topic: &str, depth: usize) -> r2r::Result<Self> {
        Ok(Self {
            latched: subscribe(node, topic, LATCHED.keep_last(depth))?,
            volatile: subscribe(node, topic, RELIABLE.keep_last(depth))?,
        })
    }

    pub fn take(&mut self) -> Option<T> {
        self.latched.take().or_else(|| self.volatile.take())
    }
}

/// Publishes `message`. A failure is only logged, as it is no reason to stop the node.
pub fn send<T: WrappedTypesupport + 'static>(publisher: &Publisher<T>, message: &T) {
    if let Err(error) = publisher.publish(message) {
        log::error!("cannot publish {}: {error}", std::any::type_name::<T>());
    }
}

pub fn has_subscribers<T: WrappedTypesupport + 'static>(publisher: &Publisher<T>) -> bool {
    publisher
        .get_inter_process_subscription_count()
        .is_ok_and(|count| count > 0)
}

pub fn serve<T: WrappedServiceTypeSupport + 'static>(
    node: &mut Node,
    name: &str,
) -> r2r::Result<Inbox<ServiceRequest<T>>> {
    Ok(Inbox::new(
        node.create_service(name, QosProfile::services_default().keep_last(100))?,
    ))
}

pub fn respond<T>(request: ServiceRequest<T>, response: T::Response)
where
    T: WrappedServiceTypeSupport + Clone + 'static,
    T::Response: Send,
{
    match request.clone().respond(response.clone()) {
        Ok(()) => {}
        // A new client's request can arrive before its response reader is discovered, which Fast DDS awaits for only
        // 0.1 s. The client would wait for ever, and the loop must not block, so another thread retries.
        Err(r2r::Error::RCL_RET_TIMEOUT) => {
            if let Err(error) = thread::Builder::new().spawn(move || respond_later(&request, &response)) {
                log::warn!("a client did not get its answer: {error}");
            }
        }
        Err(error) => log::warn!("a client did not get its answer: {error}"),
    }
}

fn respond_later<T: WrappedServiceTypeSupport + Clone + 'static>(request: &ServiceRequest<T>, response: &T::Response) {
    for _ in 0..MAX_RESPONSE_RETRIES {
        thread::sleep(RESPONSE_RETRY_PERIOD);
        if request.clone().respond(response.clone()).is_ok() {
            return;
        }
    }
    log::warn!("a client did not get its answer, because it was never discovered");
}
