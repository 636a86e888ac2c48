//! Why a node does not start.

use crate::planner::PlanError;
use crate::ros::params::declaration::BadValue;
use crate::sim::SceneError;
use crate::task::TaskError;
use crate::text::printable;
use crate::world::WorldError;

#[derive(Debug, thiserror::Error)]
pub enum StartError {
    #[error("ROS refused the arguments: {message}")]
    Arguments { message: String },
    #[error("the argument `{}` is not UTF-8", printable(.given))]
    ArgumentNotText { given: String },
    #[error("the parameter {cause} ({origin})")]
    Parameter { cause: BadValue, origin: String },
    #[error("unknown parameter `{}` ({origin}); did you mean `{meant}`?", printable(.given))]
    MisspeltParameter {
        given: String,
        origin: String,
        meant: &'static str,
    },
    #[error("{}: {}", printable(.path), printable(.cause))]
    ParameterFile { path: String, cause: String },
    #[error("`{}` is {low}, which is above `{}`, {high}", printable(.low_name), printable(.high_name))]
    Bounds {
        low_name: String,
        low: f64,
        high_name: String,
        high: f64,
    },
    #[error("the topic `{}` of `{parameter}` cannot be subscribed to: {cause}", printable(.topic))]
    SensorTopic {
        parameter: &'static str,
        topic: String,
        cause: r2r::Error,
    },
    #[error("the parameter `always`: {0:#}")]
    Rule(TaskError),
    #[error("`{0}` needs nav2_msgs, which was not there when the node was built; install it and build again")]
    NoNav2Messages(&'static str),
    #[error("the parameter `world` must name a world file in which a zone has a `capacity`")]
    NothingToGrant,
    #[error("the parameter `world` must name a world file with a map and a `start`")]
    NothingToSimulate,
    #[error("the parameter `address` must be an IP address, such as 127.0.0.1 or 0.0.0.0, not `{}`", printable(.0))]
    Address(String),
    #[error("other machines can reach {0}, so the console needs a token; set the parameter `token_file`")]
    NoToken(std::net::IpAddr),
    #[error("the token file {}: {cause}", printable(.path))]
    TokenFile { path: String, cause: String },
    #[error("the console cannot listen on {address}: {cause}; see the parameters `address` and `port`")]
    Listen {
        address: std::net::SocketAddr,
        cause: std::io::Error,
    },
    #[error("the parameter `robots` must name at least one navigation node")]
    NoRobots,
    #[error(transparent)]
    Settings(#[from] PlanError),
    #[error(transparent)]
    World(#[from] WorldError),
    #[error(transparent)]
    Scene(#[from] SceneError),
    #[error(transparent)]
    Ros(#[from] r2r::Error),
    #[error(transparent)]
    System(#[from] std::io::Error),
    #[error(transparent)]
    Logger(#[from] log::SetLoggerError),
    #[error(transparent)]
    Panicked(#[from] tokio::task::JoinError),
}
