//! The parameters that each range sensor has for itself, such as `scan.max_range`.

use crate::ros::params::declaration::{Declaration, choice, fixed, flag, number, number_or_auto};
use crate::ros::params::store::Parameters;
use crate::ros::support::start_error::StartError;
use crate::sense::{BeamOrder, SensorConfig};

const MAX_RANGE_M: f64 = SensorConfig::MAX_RANGE_M as f64;
const BEAM_ORDERS: &[&str] = &[
    "auto",
    BeamOrder::Forward.name(),
    BeamOrder::Reversed.name(),
    BeamOrder::Simultaneous.name(),
];

/// `TOPIC` stands for the sensor's [`prefix`].
#[rustfmt::skip]
pub const SENSOR_PARAMETERS: &[Declaration] = &[
    fixed("TOPIC.min_range", number(0.0, 0.0..=MAX_RANGE_M), "The range below which this sensor's returns are ignored as hits on the robot itself, in m."),
    fixed("TOPIC.max_range", number(MAX_RANGE_M, 0.1..=MAX_RANGE_M), "The range beyond which this sensor's returns are not obstacles, in m."),
    fixed("TOPIC.min_obstacle_height", number_or_auto(-100.0..=100.0), "The height above base_frame below which this sensor's points count as floor, in m. With auto, min_obstacle_height is used."),
    fixed("TOPIC.max_obstacle_height", number_or_auto(-100.0..=100.0), "The height above base_frame above which the robot passes under this sensor's points, in m. With auto, max_obstacle_height is used."),
    fixed("TOPIC.optional", flag(false), "Whether require_sensors does not wait for this sensor. The default is true for the topic scan if only cloud_topics is set."),
    fixed("TOPIC.beam_order", choice(BEAM_ORDERS), "The order in which the beams of this sensor's scans are measured. With auto, it is estimated."),
    fixed("TOPIC.time_offset", number_or_auto(-1e9..=1e9), "The time from a message's stamp to its first measured beam, in s. With auto, it is estimated, within 0.5 s."),
];

/// The scans' topics, and then the clouds'.
fn topics(parameters: &Parameters) -> Vec<String> {
    [parameters.names("scan_topics"), parameters.names("cloud_topics")].concat()
}

/// Converts a topic to the prefix of its parameters' names: `/front/scan` becomes `front.scan`.
pub fn prefix(topic: &str) -> String {
    topic.trim_start_matches(['~', '/']).replace('/', ".")
}

/// [`SENSOR_PARAMETERS`] for each of the sensors that `parameters` name.
pub fn declare_sensors(parameters: &Parameters) -> Vec<Declaration> {
    let mut prefixes: Vec<String> = topics(parameters).iter().map(|topic| prefix(topic)).collect();
    prefixes.sort();
    prefixes.dedup();
    let mut declarations = Vec::new();
    let clouds = parameters.names("cloud_topics");
    for prefix in prefixes {
        // A user who sets only `cloud_topics` has no lidar, so the default scan topic must not be waited for.
        let is_named = parameters.is_given("scan_topics")
            || clouds.is_empty()
            || clouds.iter().any(|topic| self::prefix(topic) == prefix);
        declarations.extend(SENSOR_PARAMETERS.iter().map(|template| Declaration {
            // They are declared once, and last as long as the process.
            name: template.name.replace("TOPIC", &prefix).leak(),
            kind: if template.name == "TOPIC.optional" {
                flag(!is_named)
            } else {
                template.kind.clone()
            },
            ..template.clone()
        }));
    }
    declarations
}

/// The values of a lower and an upper bound. Fails if the lower is greater.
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
    Ok(SensorConfig {
        name: topic.to_owned(),
        is_optional: parameters.flag(&own("optional")),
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
