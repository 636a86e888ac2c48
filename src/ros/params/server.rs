//! The six parameter services, and `/parameter_events`.
//!
//! r2r 0.9.7 has services of its own, but they give no ranges or events, let a value change its parameter's type, and
//! panic if a client disappears before the response.

use std::sync::{Arc, Mutex};

use r2r::rcl_interfaces::msg::{self, ListParametersResult, ParameterDescriptor, ParameterEvent, SetParametersResult};
use r2r::rcl_interfaces::srv::{
    DescribeParameters, GetParameterTypes, GetParameters, ListParameters, SetParameters, SetParametersAtomically,
};
use r2r::{Node, Publisher, QosProfile, ServiceRequest};

use super::messages::{descriptor, from_value, named_value, value};
use super::store::{Parameters, SetError};
use crate::ros::support::convert::stamp;
use crate::ros::support::transport::{Inbox, respond, send, serve};
use crate::time::RosTime;

pub struct ParameterServer {
    parameters: Parameters,
    has_changed: bool,
    node_name: String,
    clock: Arc<Mutex<r2r::Clock>>,
    events: Publisher<ParameterEvent>,
    list: Inbox<ServiceRequest<ListParameters::Service>>,
    describe: Inbox<ServiceRequest<DescribeParameters::Service>>,
    get: Inbox<ServiceRequest<GetParameters::Service>>,
    get_types: Inbox<ServiceRequest<GetParameterTypes::Service>>,
    set: Inbox<ServiceRequest<SetParameters::Service>>,
    set_atomically: Inbox<ServiceRequest<SetParametersAtomically::Service>>,
}

fn result(outcome: Result<(), SetError>) -> SetParametersResult {
    SetParametersResult {
        successful: outcome.is_ok(),
        reason: outcome.err().map(|cause| cause.to_string()).unwrap_or_default(),
    }
}

impl ParameterServer {
    pub fn new(node: &mut Node, parameters: Parameters) -> r2r::Result<Self> {
        Ok(Self {
            parameters,
            has_changed: false,
            node_name: node.fully_qualified_name()?,
            clock: node.get_ros_clock(),
            events: node.create_publisher("/parameter_events", QosProfile::parameter_events())?,
            list: serve(node, "~/list_parameters")?,
            describe: serve(node, "~/describe_parameters")?,
            get: serve(node, "~/get_parameters")?,
            get_types: serve(node, "~/get_parameter_types")?,
            set: serve(node, "~/set_parameters")?,
            set_atomically: serve(node, "~/set_parameters_atomically")?,
        })
    }

    pub fn parameters(&self) -> &Parameters {
        &self.parameters
    }

    /// Whether any parameter has been set since the last call.
    pub fn take_change(&mut self) -> bool {
        std::mem::take(&mut self.has_changed)
    }

    /// Publishes every parameter as new.
    pub fn announce(&self) {
        let event = ParameterEvent {
            new_parameters: self.parameters.all().iter().map(named_value).collect(),
            ..self.empty_event()
        };
        send(&self.events, &event);
    }

    fn empty_event(&self) -> ParameterEvent {
        let since_zero = self.clock.lock().ok().and_then(|mut clock| clock.get_now().ok());
        ParameterEvent {
            stamp: stamp(RosTime::ZERO + since_zero.unwrap_or_default()),
            node: self.node_name.clone(),
            ..Default::default()
        }
    }

    /// Answers all waiting requests.
    pub fn drain(&mut self) {
        while let Some(request) = self.set.take() {
            let one_by_one = request.message.parameters.chunks(1);
            let results = one_by_one.map(|one| result(self.set_all(one))).collect();
            respond(request, SetParameters::Response { results });
        }
        while let Some(request) = self.set_atomically.take() {
            let result = result(self.set_all(&request.message.parameters));
            respond(request, SetParametersAtomically::Response { result });
        }
        while let Some(request) = self.get.take() {
            let values = request.message.names.iter().map(|name| self.value_of(name)).collect();
            respond(request, GetParameters::Response { values });
        }
        while let Some(request) = self.get_types.take() {
            let names = &request.message.names;
            let types = names.iter().map(|name| self.value_of(name).type_).collect();
            respond(request, GetParameterTypes::Response { types });
        }
        while let Some(request) = self.describe.take() {
            let names = &request.message.names;
            let descriptors = names.iter().map(|name| self.descriptor_of(name)).collect();
            respond(request, DescribeParameters::Response { descriptors });
        }
        while let Some(request) = self.list.take() {
            let result = self.listing(&request.message);
            respond(request, ListParameters::Response { result });
        }
    }

    /// Sets all of the `wanted` parameters, or none if one is refused.
    fn set_all(&mut self, wanted: &[msg::Parameter]) -> Result<(), SetError> {
        let mut changed = self.parameters.clone();
        let mut event = self.empty_event();
        for msg::Parameter { name, value } in wanted {
            let parameter = changed.set(name, &from_value(value))?;
            event.changed_parameters.push(named_value(parameter));
        }
        self.parameters = changed;
        self.has_changed = true;
        send(&self.events, &event);
        Ok(())
    }

    /// An unknown name gives a value of the type `PARAMETER_NOT_SET`.
    fn value_of(&self, name: &str) -> msg::ParameterValue {
        self.parameters.find(name).map(value).unwrap_or_default()
    }

    fn descriptor_of(&self, name: &str) -> ParameterDescriptor {
        let unknown = || ParameterDescriptor {
            name: name.to_owned(),
            ..Default::default()
        };
        self.parameters.find(name).map_or_else(unknown, descriptor)
    }

    /// As in rclcpp, the depth counts the parts of a name after its prefix, and zero is any depth.
    fn listing(&self, request: &ListParameters::Request) -> ListParametersResult {
        let is_shallow = |rest: &str| request.depth == 0 || (rest.matches('.').count() as u64) < request.depth;
        let is_under = |name: &str, prefix: &str| {
            let rest = name.strip_prefix(prefix).and_then(|rest| rest.strip_prefix('.'));
            name == prefix || rest.is_some_and(is_shallow)
        };
        let mut listing = ListParametersResult::default();
        for name in self.parameters.all().iter().map(|parameter| parameter.declaration.name) {
            let is_wanted = match &request.prefixes[..] {
                [] => is_shallow(name),
                prefixes => prefixes.iter().any(|prefix| is_under(name, prefix)),
            };
            if is_wanted {
                listing.names.push(name.to_owned());
                listing
                    .prefixes
                    .extend(name.rsplit_once('.').map(|(prefix, _)| prefix.to_owned()));
            }
        }
        listing.prefixes.dedup();
        listing
    }
}
