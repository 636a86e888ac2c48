//! The parameters that each range sensor has for itself, such as `scan.max_range`.

use crate::ros::params::declaration::{Declaration, choice, fixed, number, number_or_auto};
use crate::ros::params::store::Parameters;
use crate::ros::support::startup::StartError;
use crate::sense::{BeamOrder, SensorConfig};

const MAX_RANGE: f64 = SensorConfig::MAX_RANGE as f64;
const BEAM_ORDERS: &[&str] = &[
    "auto",
    BeamOrder::Forward.name(),
    BeamOrder::Reversed.name(),
    BeamOrder::Simultaneous.name(),
];

/// `TOPIC` stands for the sensor's [`prefix`].
#[rustfmt::skip]
pub const SENSOR_PARAMETERS: &[Declaration] = &[
    fixed("TOPIC.min_range", number(0.0, 0.0..=MAX_RANGE), "Nearer returns of this sensor are the robot's own, in m."),
    fixed("TOPIC.max_range", number(MAX_RANGE, 0.1..=MAX_RANGE), "Further ones are no obstacles, in m."),
    fixed("TOPIC.min_obstacle_height", number_or_auto(-100.0..=100.0), "In place of min_obstacle_height, unless it is auto."),
    fixed("TOPIC.max_obstacle_height", number_or_auto(-100.0..=100.0), "In place of max_obstacle_height, unless it is auto."),
    fixed("TOPIC.beam_order", choice(BEAM_ORDERS), "The order in which a scan's beams are measured. With auto it is estimated."),
    fixed("TOPIC.time_offset", number_or_auto(-1e9..=1e9), "Seconds from a stamp to the beam that was measured first. With auto it is estimated, within 0.5."),
];

/// The scans' topics, and then the clouds'.
fn topics(parameters: &Parameters) -> Vec<String> {
    [parameters.names("scan_topics"), parameters.names("cloud_topics")].concat()
}

/// A topic as the start of a parameter's name: `/front/scan` is `front.scan`.
pub fn prefix(topic: &str) -> String {
    topic.trim_start_matches(['~', '/']).replace('/', ".")
}

/// [`SENSOR_PARAMETERS`] for each of the sensors that `parameters` name.
pub fn declare_sensors(parameters: &Parameters) -> Vec<Declaration> {
    let mut prefixes: Vec<String> = topics(parameters).iter().map(|topic| prefix(topic)).collect();
    prefixes.sort();
    prefixes.dedup();
    let mut declarations = Vec::new();
    for prefix in prefixes {
        declarations.extend(SENSOR_PARAMETERS.iter().map(|template| Declaration {
            // They are declared once, and last as long as the process.
            name: template.name.replace("TOPIC", &prefix).leak(),
            ..template.clone()
        }));
    }
    declarations
}

/// The values of two parameters, of which the first must not be the greater.
fn bounds(parameters: &Parameters, [low_name, high_name]: [String; 2]) -> Result<[f32; 2], StartError> {
    let (low, high) = (parameters.number(&low_name), parameters.number(&high_name));
    if low > high {
        return Err(StartError::Bounds {
            low_name,
            low,
            high_name,
            high,
        });
    }
    Ok([low as f32, high as f32])
}

fn sensor_config(parameters: &Parameters, topic: &str) -> Result<SensorConfig, StartError> {
    let own = |name: &str| format!("{}.{name}", prefix(topic));
    let own_or_shared = |name: &str| match parameters.number_unless_auto(&own(name)) {
        Some(_) => own(name),
        None => name.to_owned(),
    };
    let [min_range, max_range] = bounds(parameters, ["min_range", "max_range"].map(own))?;
    let [lowest, highest] = bounds(
        parameters,
        ["min_obstacle_height", "max_obstacle_height"].map(own_or_shared),
    )?;
    let beam_order = parameters.text(&own("beam_order"));
    // Whoever names only clouds has no lidar, and the default for scans must not keep them waiting.
    let is_named = parameters.is_given("scan_topics") || parameters.names("cloud_topics").iter().any(|it| it == topic);
    Ok(SensorConfig {
        name: topic.to_owned(),
        is_optional: !is_named && !parameters.names("cloud_topics").is_empty(),
        min_range,
        max_range,
        heights: lowest..=highest,
        beam_order: BeamOrder::ALL.into_iter().find(|order| order.name() == beam_order),
        time_offset: parameters.number_unless_auto(&own("time_offset")),
    })
}

pub fn sensor_configs(parameters: &Parameters) -> Result<Vec<SensorConfig>, StartError> {
    let topics = topics(parameters);
    topics.iter().map(|topic| sensor_config(parameters, topic)).collect()
}
