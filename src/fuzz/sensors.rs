//! The targets for scans and clouds: a few messages reach a robot that is driving, with a tick after each.
//!
//! Most bytes leave a field as a sound driver would send it, so that most messages get past the checks.

use std::path::Path;

use nalgebra::{Isometry3, Vector3};

use crate::control::{Drive, Limits};
use crate::executor::{Event, Executor, ExecutorConfig, Worker};
use crate::locate::{PoseFix, Velocity};
use crate::planner::PlannerSettings;
use crate::sense::{Cloud, CloudField, Mount, Scan, SensorConfig, SensorId, SensorMessage};
use crate::time::{Clock, RosTime, SteadyTime};
use crate::world::{Pose, WorldFile};

const ROOM: &str = "grid: [......, ......, .....a, ......]\nlegend: {a: a}\ncell_size: 0.5\nstart: [0.7, 0.8, 0]";
const ROBOT_SHAPES: [&str; 2] = [
    "robot_radius: 0.2",
    "footprint: [[0.3, 0.2], [-0.2, 0.2], [-0.2, -0.2], [0.3, -0.2]]",
];
const MAX_MESSAGES: usize = 8;
/// Numbers that tend to expose bugs. The highest bytes stand for these, from 255 down.
const EXTREME_NUMBERS: [f32; 12] = [
    0.0,
    -0.0,
    -1.0,
    1e-42,
    1e-10,
    1e4,
    1e19,
    f32::MAX,
    f32::MIN,
    f32::INFINITY,
    f32::NEG_INFINITY,
    f32::NAN,
];
/// The same for a field that is a count or a size.
const EXTREME_COUNTS: [u32; 6] = [0, 1, 3, 65_536, 65_537, u32::MAX];
/// This byte says that the next four bytes are the value itself.
const VERBATIM_MARKER: u8 = 243;
/// How many distinct ranges or coordinates a message is filled with.
const PATTERN_VALUES: usize = 24;
/// The most ranges or points that a message is given, whatever its sizes say.
const MAX_MESSAGE_VALUES: u32 = 65_537;

/// The bytes as laser scans.
pub fn scans(bytes: &[u8]) {
    drive_with(bytes, next_scan);
}

/// The bytes as point clouds.
pub fn clouds(bytes: &[u8]) {
    drive_with(bytes, next_cloud);
}

/// Turns the fuzzer's bytes into fields. It gives zeros once the bytes have run out.
struct ByteReader<'a>(&'a [u8]);

impl ByteReader<'_> {
    fn byte(&mut self) -> u8 {
        self.0.split_off_first().copied().unwrap_or(0)
    }

    fn word(&mut self) -> u32 {
        u32::from_le_bytes(std::array::from_fn(|_| self.byte()))
    }

    /// One of [`EXTREME_NUMBERS`], a verbatim value, or what `usual` makes of a share from 0 to 1.
    fn number(&mut self, usual: impl FnOnce(f32) -> f32) -> f32 {
        let byte = self.byte();
        match EXTREME_NUMBERS.get(usize::from(u8::MAX - byte)) {
            Some(&extreme) => extreme,
            None if byte == VERBATIM_MARKER => f32::from_bits(self.word()),
            None => usual(f32::from(byte) / f32::from(VERBATIM_MARKER)),
        }
    }

    /// One of [`EXTREME_COUNTS`], a verbatim value, or what `usual` makes of a byte.
    fn count(&mut self, usual: impl FnOnce(u32) -> u32) -> u32 {
        let byte = self.byte();
        match EXTREME_COUNTS.get(usize::from(u8::MAX - byte)) {
            Some(&extreme) => extreme,
            None if byte == VERBATIM_MARKER => self.word(),
            None => usual(byte.into()),
        }
    }

    fn stamp(&mut self, now: RosTime) -> RosTime {
        let lead = self.number(|share| -0.1 * share);
        RosTime::from_secs(now.seconds_after(RosTime::ZERO) + f64::from(lead))
    }

    fn mount(&mut self) -> Mount {
        let position = Vector3::from_fn(|_, _| f64::from(self.number(|share| 0.3 * share)));
        // Sensors are mostly level.
        let pitch = self.number(|share| (4.0 * share - 3.0).max(0.0));
        let yaw = self.number(|share| 6.0 * share);
        Mount {
            isometry: Isometry3::new(position, Vector3::zeros())
                * Isometry3::rotation(Vector3::z() * f64::from(yaw))
                * Isometry3::rotation(Vector3::y() * f64::from(pitch)),
            is_fixed_frame: self.byte() % 4 == 3,
        }
    }
}

fn next_scan(reader: &mut ByteReader, now: RosTime) -> SensorMessage {
    let count = reader.count(|byte| 2 + 3 * byte).min(MAX_MESSAGE_VALUES);
    let angle_min = reader.number(|share| -3.2 * share);
    let angle_increment = reader.number(|share| (6.3 - 9.0 * share) / count as f32);
    let pattern: [f32; PATTERN_VALUES] = std::array::from_fn(|_| reader.number(|share| 0.3 + 5.0 * share));
    let scan = Scan {
        stamp: reader.stamp(now),
        angle_min,
        angle_max: reader.number(|_| angle_min + angle_increment * (count as f32 - 1.0)),
        angle_increment,
        time_increment: reader.number(|share| 0.1 * share / count as f32),
        range_min: reader.number(|share| 0.3 * share),
        range_max: reader.number(|share| 3.0 + 30.0 * share),
        ranges: (0..count as usize)
            .map(|beam| pattern[beam * PATTERN_VALUES / count as usize])
            .collect(),
    };
    SensorMessage::scan(scan, reader.mount())
}

fn next_cloud(reader: &mut ByteReader, now: RosTime) -> SensorMessage {
    let is_double = reader.byte() % 2 == 1;
    let is_bigendian = reader.byte() % 2 == 1;
    let size = if is_double { 8 } else { 4 };
    let mut pattern = Vec::new();
    for _ in 0..PATTERN_VALUES {
        let value = reader.number(|share| 4.0 * share - 1.0);
        match (is_double, is_bigendian) {
            (false, false) => pattern.extend(value.to_le_bytes()),
            (false, true) => pattern.extend(value.to_be_bytes()),
            (true, false) => pattern.extend(f64::from(value).to_le_bytes()),
            (true, true) => pattern.extend(f64::from(value).to_be_bytes()),
        }
    }
    let field = |(name, index): (&str, u32)| CloudField {
        name: name.to_owned(),
        offset: reader.count(|_| index * size),
        datatype: reader.count(|_| if is_double { 8 } else { 7 }) as u8,
    };
    let mut fields: Vec<CloudField> = ["x", "y", "z"].into_iter().zip(0..).map(field).collect();
    fields.truncate(reader.count(|_| 3) as usize);
    let width = reader.count(|byte| 1 + byte);
    let height = reader.count(|byte| 1 + byte % 8);
    // A step that is no multiple of the size misaligns the pattern, which gives arbitrary bit patterns.
    let point_step = reader.count(|byte| 3 * size + byte % 5);
    let row_step = reader.count(|byte| width.wrapping_mul(point_step).wrapping_add(byte % 3));
    let length = reader
        .count(|_| row_step.wrapping_mul(height))
        .min(32 * MAX_MESSAGE_VALUES);
    let cloud = Cloud {
        stamp: reader.stamp(now),
        height,
        width,
        fields,
        is_bigendian,
        point_step,
        row_step,
        data: pattern.into_iter().cycle().take(length as usize).collect(),
    };
    SensorMessage::cloud(cloud, reader.mount())
}

/// Returns how many ticks moved the robot while it knew of an obstacle.
fn drive_with(bytes: &[u8], next: fn(&mut ByteReader, RosTime) -> SensorMessage) -> usize {
    let mut reader = ByteReader(bytes);
    let shape = ROBOT_SHAPES[usize::from(reader.byte()) % ROBOT_SHAPES.len()];
    let file = WorldFile::parse(&format!("{ROOM}\n{shape}"), Path::new("")).expect("the room is a world");
    let config = ExecutorConfig {
        limits: Limits {
            drive: [Drive::Differential, Drive::Holonomic][usize::from(reader.byte() % 2)],
            ..Limits::default()
        },
        sensors: vec![SensorConfig::named("sensor")],
        ..ExecutorConfig::default()
    };
    let period = config.period();
    let mut executor = Executor::new(config, file.spec);
    executor.handle_map(Ok(file.map.expect("the room has a map")));
    executor.handle_task("F a", Some(1));
    let mut worker = Worker::new(PlannerSettings::default());
    let mut pose: Pose = file.start.unwrap_or_default();
    let mut clock = Clock {
        ros: RosTime::from_secs(100.0),
        steady: SteadyTime::START,
    };
    let mut moves_among_obstacles = 0;
    // The ticks after the last message take in what was waiting for odometry.
    for tick in 0..MAX_MESSAGES + 4 {
        clock.ros = clock.ros + period;
        clock.steady = clock.steady + period;
        executor.handle_clock(clock);
        executor.handle_pose(Ok(PoseFix::uncorrected(pose, clock.ros)));
        if tick < MAX_MESSAGES && !reader.0.is_empty() {
            executor.handle_sensor(SensorId(0), Ok(next(&mut reader, clock.ros)));
        }
        executor.run_pending_work(&mut worker);
        let command = executor.tick().unwrap_or_default();
        assert!(command.is_finite(), "{command:?}");
        pose *= command.displacement(period.as_secs_f64());

        let sensed = executor.perception().unwrap_or_default().sensed;
        assert!(sensed.static_points.iter().all(|point| point.coords.sum().is_finite()));
        let ends = sensed.movers.iter().map(|mover| mover.centre_after(1.0));
        assert!(ends.map(|end| end.coords.sum()).all(f64::is_finite));
        moves_among_obstacles += usize::from(command != Velocity::ZERO && !sensed.static_points.is_empty());
        while let Some(event) = executor.poll_event() {
            assert!(!matches!(event, Event::Status(status) if status.message.contains("which is a bug")));
        }
    }
    moves_among_obstacles
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use rand::{Rng, SeedableRng};
    use rand_pcg::Pcg64;

    use super::*;
    use crate::testing::seeded;

    /// Extreme values come about twice as often as in uniformly random bytes.
    fn inputs() -> impl Strategy<Value = Vec<u8>> {
        prop::collection::vec(prop_oneof![20 => any::<u8>(), 1 => VERBATIM_MARKER..=u8::MAX], 0..400)
    }

    proptest! {
        #![proptest_config(seeded(500))]

        #[test]
        fn no_scan_breaks_the_executor(bytes in inputs()) {
            crate::fuzz::scans(&bytes);
        }

        #[test]
        fn no_cloud_breaks_the_executor(bytes in inputs()) {
            crate::fuzz::clouds(&bytes);
        }
    }

    #[test]
    fn most_random_inputs_reach_the_controller() {
        let mut random = Pcg64::seed_from_u64(1);
        for next in [next_scan, next_cloud] {
            let mut reached = 0;
            for _ in 0..40 {
                let mut bytes = [0; 400];
                random.fill_bytes(&mut bytes);
                reached += usize::from(drive_with(&bytes, next) > 0);
            }
            assert!(reached > 20, "{reached}");
        }
    }
}
