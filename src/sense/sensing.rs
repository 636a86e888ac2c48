//! All the range sensors together: whether each is alive, and the obstacles that they have found.

use std::collections::VecDeque;
use std::time::Duration;

use super::heights::Heights;
use super::memory::Hit;
use super::movers::Mover;
use super::reading::{BadReading, Reading};
use super::sensor::Sensor;
use crate::locate::Trail;
use crate::time::RosTime;
use crate::world::{Outline, Point, Pose};

/// A reading waits this long for odometry to reach its last ray. After that, the pose is extrapolated.
const PATIENCE: Duration = Duration::from_millis(120);
/// Odometry that is this far short of a time has reached it.
const NEAR_ENOUGH: Duration = Duration::from_millis(5);
/// A pose is extrapolated no further than this. Odometry that is older has stopped, and the robot with it.
const FURTHEST_AHEAD: Duration = Duration::from_millis(500);
/// Once so many readings wait, every other one is dropped.
const MAX_WAITING: usize = 64;

/// The place of a sensor among the names that [`Sensing`] was made with.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SensorId(pub usize);

/// The node's parameters describe each field.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SensingConfig {
    pub sensor_timeout: Duration,
    pub require_sensors: bool,
    pub obstacle_lifetime: Duration,
}

/// Why the robot may not drive. The text names what it waits for.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum Blindness {
    #[error("a range sensor (`require_sensors` is set, and `scan_topics` and `cloud_topics` are empty)")]
    NoSensor,
    #[error("the sensor `{name}` (it has not been heard)")]
    Unheard { name: String },
    #[error("the sensor `{name}` (it has fallen silent)")]
    Silent { name: String },
    #[error("the sensor `{name}` (its last message was refused: {cause})")]
    Refused { name: String, cause: BadReading },
}

/// What a controller must keep clear of, in the map frame.
#[derive(Clone, Debug, Default)]
pub struct SensedObstacles {
    pub standing: Vec<Point>,
    pub movers: Vec<Mover>,
    /// The last returns from the movers.
    pub moving: Vec<Point>,
    /// Whether a mover is touching the robot, and so cannot be seen.
    pub is_touched: bool,
    /// Whether some sensor looks in every direction.
    pub is_all_round: bool,
}

/// A point of an obstacle, with the sensor that can tell whether it is still there.
#[derive(Clone, Copy, Debug)]
pub struct Spot {
    /// In the map frame.
    pub position: Point,
    heights: Heights,
    sensor: SensorId,
}

/// A reading that odometry has yet to reach.
struct Waiting {
    reading: Reading,
    /// The time of its last ray.
    ends_at: RosTime,
}

struct Channel {
    name: String,
    /// The stamp of the last reading that was accepted.
    heard_at: Option<RosTime>,
    /// Why the last message was refused, if it was.
    refusal: Option<BadReading>,
    is_all_round: bool,
    /// Oldest first.
    waiting: VecDeque<Waiting>,
    sensor: Sensor,
}

impl Channel {
    fn blindness(&self, config: &SensingConfig, now: RosTime) -> Option<Blindness> {
        let is_missed = self.heard_at.map_or(config.require_sensors, |heard_at| {
            now.distance(heard_at) > config.sensor_timeout
        });
        if !is_missed {
            return None;
        }
        let name = self.name.clone();
        Some(match (&self.refusal, self.heard_at) {
            (Some(cause), _) => Blindness::Refused {
                name,
                cause: cause.clone(),
            },
            (None, Some(_)) => Blindness::Silent { name },
            (None, None) => Blindness::Unheard { name },
        })
    }
}

pub struct Sensing {
    config: SensingConfig,
    outline: Outline,
    channels: Vec<Channel>,
}

fn with_checked_stamp(mut reading: Reading, timeout: Duration, now: RosTime) -> Result<Reading, BadReading> {
    if reading.stamp == RosTime::ZERO {
        reading.stamp = now - reading.sweep;
    }
    let age = now.since(reading.stamp);
    if age > timeout {
        return Err(BadReading::OldStamp { age, timeout });
    }
    let lead = reading.stamp.since(now);
    if lead > timeout {
        return Err(BadReading::FutureStamp { lead });
    }
    Ok(reading)
}

impl Sensing {
    pub fn new(config: SensingConfig, outline: Outline, names: &[String]) -> Self {
        let channel = |name: &String| Channel {
            name: name.clone(),
            heard_at: None,
            refusal: None,
            is_all_round: false,
            waiting: VecDeque::new(),
            sensor: Sensor::default(),
        };
        Self {
            config,
            outline,
            channels: names.iter().map(channel).collect(),
        }
    }

    pub fn set_config(&mut self, config: SensingConfig) {
        self.config = config;
    }

    pub fn name(&self, sensor: SensorId) -> &str {
        &self.channels[sensor.0].name
    }

    pub fn is_heard(&self, sensor: SensorId) -> bool {
        self.channels[sensor.0].heard_at.is_some()
    }

    /// Whether any sensor has ever been heard.
    pub fn is_in_use(&self) -> bool {
        self.channels.iter().any(|channel| channel.heard_at.is_some())
    }

    pub fn blindness(&self, now: RosTime) -> Option<Blindness> {
        if self.config.require_sensors && self.channels.is_empty() {
            return Some(Blindness::NoSensor);
        }
        self.channels
            .iter()
            .find_map(|channel| channel.blindness(&self.config, now))
    }

    /// Takes a reading, or the reason why a message made none. A message that is refused does not count as heard.
    pub fn handle_reading(
        &mut self,
        sensor: SensorId,
        reading: Result<Reading, BadReading>,
        now: RosTime,
    ) -> Result<(), BadReading> {
        let channel = &mut self.channels[sensor.0];
        let checked = reading.and_then(|reading| with_checked_stamp(reading, self.config.sensor_timeout, now));
        channel.refusal = checked.as_ref().err().cloned();
        let reading = checked?;
        channel.heard_at = Some(reading.stamp);
        channel.is_all_round = reading.is_all_round;
        // The oldest is the next to be ready. If that made room for each new one, none would ever be taken in.
        if channel.waiting.len() == MAX_WAITING {
            channel.waiting = channel.waiting.drain(..).step_by(2).collect();
        }
        // A simulator may state a sweep and yet cast all its rays at the stamp. None is later than the message.
        let ends_at = (reading.stamp + reading.sweep).min(now).max(reading.stamp);
        channel.waiting.push_back(Waiting { reading, ends_at });
        Ok(())
    }

    /// The odometry or the clock has jumped, so nothing that was seen before can be placed.
    pub fn forget(&mut self) {
        for channel in &mut self.channels {
            channel.waiting.clear();
            channel.sensor = Sensor::default();
        }
    }

    /// Takes in each sensor's newest reading that odometry has reached. Older ones would only cost time.
    pub fn update(&mut self, trail: &Trail, now: RosTime) {
        let Some((_, reached)) = trail.end() else {
            return;
        };
        let is_ready = |&Waiting { ends_at, .. }: &Waiting| {
            let is_overdue = now.since(ends_at) >= PATIENCE && ends_at <= reached + FURTHEST_AHEAD;
            ends_at <= reached + NEAR_ENOUGH || is_overdue
        };
        for channel in &mut self.channels {
            let Some(newest) = channel.waiting.iter().rposition(is_ready) else {
                continue;
            };
            channel.sensor.take_in(
                &channel.waiting[newest].reading,
                trail,
                &self.outline,
                self.config.obstacle_lifetime,
            );
            channel.waiting.drain(..=newest);
        }
    }

    /// The obstacles at `now`. `correction` is where the odometry's frame is in the map's.
    pub fn obstacles(&self, correction: &Pose, now: RosTime) -> SensedObstacles {
        let mut obstacles = SensedObstacles::default();
        for Channel {
            sensor, is_all_round, ..
        } in &self.channels
        {
            obstacles
                .standing
                .extend(sensor.memory().marks().map(|mark| correction * mark.hit.position));
            obstacles
                .moving
                .extend(sensor.moving_hits().iter().map(|hit| correction * hit.position));
            obstacles.movers.extend(sensor.movers().at(now).map(|mover| Mover {
                centre: correction * mover.centre,
                velocity: correction * mover.velocity,
                ..mover
            }));
            obstacles.is_touched |= sensor.is_touched();
            obstacles.is_all_round |= is_all_round;
        }
        obstacles
    }

    /// The obstacles that have lasted, and have been in view since `since`.
    pub fn lasting(&self, correction: &Pose, since: RosTime) -> Vec<Spot> {
        let mut spots = Vec::new();
        for (index, channel) in self.channels.iter().enumerate() {
            for mark in channel.sensor.memory().marks() {
                if mark.is_lasting() && mark.last_seen >= since {
                    spots.push(Spot {
                        position: correction * mark.hit.position,
                        heights: mark.hit.heights,
                        sensor: SensorId(index),
                    });
                }
            }
        }
        spots
    }

    /// Whether the sensor that found `spot` now finds empty space there.
    pub fn sees_through(&self, spot: &Spot, correction: &Pose) -> bool {
        let hit = Hit {
            position: correction.inverse_transform_point(&spot.position),
            heights: spot.heights,
        };
        self.channels[spot.sensor.0].sensor.sees_through(hit)
    }
}
