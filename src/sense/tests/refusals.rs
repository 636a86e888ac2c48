//! Messages that are refused, and sensors that are unavailable.

use nalgebra::{Isometry3, Point3};

use super::devices::{Layout, Lidar};
use super::trial::{CONFIG, ROBOT, at};
use crate::sense::{BadReading, Cloud, Mount, Scan, Sensing, SensingConfig, SensorConfig, SensorId, SensorMessage};
use crate::time::RosTime;

type Message = Result<SensorMessage, BadReading>;

const FRONT: SensorId = SensorId(0);
const REAR: SensorId = SensorId(1);

/// 181 beams over 180°, after `change`.
fn scan(change: impl FnOnce(&mut Scan)) -> Message {
    let mut scan = Lidar::forward().scan(at(0.0), |_, _| 2.0);
    change(&mut scan);
    Ok(SensorMessage::scan(scan, Mount::at(Isometry3::identity())))
}

/// Two rows of three points, each of 12 bytes, after `change`.
fn cloud(change: impl FnOnce(&mut Cloud)) -> Message {
    let mut cloud = Layout::default().cloud(at(0.0), &[Point3::new(1.0, 0.0, 0.5); 6], 3);
    change(&mut cloud);
    Ok(SensorMessage::cloud(cloud, Mount::at(Isometry3::identity())))
}

fn stamped(seconds: f64) -> Message {
    scan(|scan| scan.stamp = at(seconds))
}

fn sensing(require_sensors: bool) -> Sensing {
    let config = SensingConfig {
        require_sensors,
        ..CONFIG
    };
    Sensing::new(config, ROBOT, &["front", "rear"].map(SensorConfig::named))
}

fn wait_reason(sensing: &Sensing, seconds: f64) -> Option<String> {
    sensing
        .unavailability(at(seconds))
        .map(|unavailable| unavailable.to_string())
}

#[track_caller]
fn assert_refused(reading: Message, cause: &str) {
    let refusal = sensing(false).handle_message(FRONT, reading, at(0.0)).unwrap_err();
    assert_eq!(refusal.to_string(), cause);
}

#[test]
fn a_bad_scan_is_refused_with_its_cause() {
    assert_refused(scan(|it| it.ranges.clear()), "it has no ranges");
    assert_refused(
        scan(|it| it.ranges.resize(65_537, 1.0)),
        "it has 65537 points, and the limit is 65536",
    );
    for increment in [0.0, 1.0, f32::NAN, f32::INFINITY] {
        assert_refused(
            scan(|it| it.angle_increment = increment),
            &format!("its angles start at -1.5707964 in steps of {increment}, which makes no scan"),
        );
    }
    for max in [0.0, 0.05, f32::NAN] {
        assert_refused(
            scan(|it| it.range_max = max),
            &format!("its limits of range, 0.05 and {max}, leave nothing to measure"),
        );
    }
}

#[test]
fn a_bad_cloud_is_refused_with_its_cause() {
    assert_refused(
        cloud(|it| it.width = u32::MAX),
        "it has 8589934590 points, and the limit is 2097152",
    );
    assert_refused(cloud(|it| it.fields.truncate(2)), "it has no field `y`");
    assert_refused(
        cloud(|it| it.fields[0].datatype = 4),
        "its field `z` has the datatype 4, and must be FLOAT32 or FLOAT64",
    );
    assert_refused(
        cloud(|it| it.point_step = 0),
        "its field `x` ends at byte 8 of a point, and `point_step` is 0",
    );
    assert_refused(
        cloud(|it| it.data.truncate(71)),
        "it has 71 bytes of data, and its sizes make 72",
    );
}

#[test]
fn a_bad_frame_or_stamp_is_refused_with_its_cause() {
    let unknown = BadReading::UnknownFrame {
        frame: "laser".into(),
        base_frame: "base_link".into(),
    };
    assert_refused(Err(unknown), "TF does not connect its frame `laser` to `base_link`");
    for x in [f64::NAN, 1e300] {
        let mount = Mount::at(Isometry3::translation(x, 0.0, 0.0));
        let cause = "the transform of its frame is not finite";
        assert_refused(
            Ok(SensorMessage::scan(Lidar::forward().scan(at(0.0), |_, _| 2.0), mount)),
            cause,
        );
        assert_refused(Ok(SensorMessage::cloud(Cloud::default(), mount)), cause);
    }
    assert_refused(
        stamped(-1.5),
        "its stamp is 1.5 s old, and `sensor_timeout` is 1 s; check `use_sim_time` and the clocks",
    );
    assert_refused(
        stamped(1.5),
        "its stamp is 1.5 s in the future; check `use_sim_time` and the clocks",
    );
}

#[test]
fn the_harmless_deviations_of_real_drivers_are_accepted() {
    let readings = [
        scan(|it| it.ranges.truncate(180)),
        scan(|it| it.ranges.truncate(1)),
        scan(|it| it.stamp = RosTime::ZERO),
        scan(|it| it.range_max = f32::INFINITY),
        scan(|it| it.time_increment = 25.0),
        cloud(|it| *it = Cloud::default()),
        cloud(|it| {
            it.height = 1;
            it.width = 6;
            it.row_step = 0;
        }),
    ];
    for (index, reading) in readings.into_iter().enumerate() {
        let outcome = sensing(false).handle_message(FRONT, reading, at(0.0));
        assert_eq!(outcome, Ok(Vec::new()), "{index}");
    }
}

#[test]
fn a_message_with_a_quirk_is_read_with_one_warning() {
    let cases = [
        (
            scan(|it| it.ranges.truncate(91)),
            "its `angle_max` is 1.5707964, and its 91 ranges end at 0",
        ),
        (scan(|it| it.angle_increment *= -1.0), "its 181 ranges end at -4.71"),
        (scan(|it| it.angle_max = f32::NAN), "its `angle_max` is NaN"),
        (
            cloud(|it| it.row_step = 35),
            "its `row_step` is 35, and its rows take 36 bytes",
        ),
        (cloud(|it| it.row_step = 72), "its `row_step` is 72"),
    ];
    for (message, warning) in cases {
        let mut sensing = sensing(false);
        let quirks = sensing.handle_message(FRONT, message.clone(), at(0.0)).unwrap();
        assert!(
            quirks.len() == 1 && quirks[0].to_string().contains(warning),
            "{quirks:?}"
        );
        assert_eq!(sensing.handle_message(FRONT, message, at(0.0)), Ok(Vec::new()));
    }
}

#[test]
fn a_sensor_that_has_only_been_refused_is_unavailable_although_it_is_not_required() {
    let mut sensing = sensing(false);
    sensing
        .handle_message(REAR, scan(|it| it.ranges.clear()), at(0.0))
        .unwrap_err();
    assert_eq!(
        wait_reason(&sensing, 0.0).unwrap(),
        "the sensor `rear` (its last message was refused: it has no ranges)"
    );
    sensing.handle_message(REAR, stamped(0.1), at(0.1)).unwrap();
    assert_eq!(wait_reason(&sensing, 0.1), None);
}

#[test]
fn a_silent_sensor_is_unavailable_only_once_it_has_published_and_until_it_does_again() {
    let mut sensing = sensing(false);
    assert_eq!(wait_reason(&sensing, 5.0), None);
    assert!(!sensing.is_in_use());
    sensing.handle_message(REAR, stamped(5.0), at(5.0)).unwrap();
    assert!(sensing.is_in_use());
    assert_eq!(wait_reason(&sensing, 6.0), None);
    // Another sensor does not stand in for it.
    sensing.handle_message(FRONT, stamped(6.1), at(6.1)).unwrap();
    assert_eq!(
        wait_reason(&sensing, 6.1).unwrap(),
        "the sensor `rear` (it has fallen silent)"
    );
    sensing.handle_message(REAR, stamped(6.2), at(6.2)).unwrap();
    assert_eq!(wait_reason(&sensing, 6.2), None);
}

#[test]
fn a_sensor_whose_messages_are_refused_is_unavailable_with_the_cause() {
    let mut sensing = sensing(false);
    sensing.handle_message(FRONT, stamped(0.0), at(0.0)).unwrap();
    sensing
        .handle_message(FRONT, Err(BadReading::NoRanges), at(0.9))
        .unwrap_err();
    assert_eq!(wait_reason(&sensing, 0.9), None);
    assert_eq!(
        wait_reason(&sensing, 1.1).unwrap(),
        "the sensor `front` (its last message was refused: it has no ranges)"
    );
}

#[test]
fn required_sensors_are_awaited_from_the_start() {
    let mut sensing = sensing(true);
    sensing.handle_message(FRONT, stamped(0.0), at(0.0)).unwrap();
    assert_eq!(
        wait_reason(&sensing, 0.0).unwrap(),
        "the sensor `rear` (it has not been heard)"
    );
    sensing.handle_message(REAR, stamped(0.0), at(0.0)).unwrap();
    assert_eq!(wait_reason(&sensing, 0.0), None);

    let config = SensingConfig {
        require_sensors: true,
        ..CONFIG
    };
    assert_eq!(
        wait_reason(&Sensing::new(config, ROBOT, &[]), 0.0).unwrap(),
        "a range sensor (`require_sensors` is set, and `scan_topics` and `cloud_topics` are empty)"
    );
}
