//! Cameras whose pose in TF is wrong.

use nalgebra::{Translation3, UnitQuaternion};

use super::devices::Imager;
use super::scene::{Solid, block, room};
use super::trial::{Trial, pose};
use crate::sense::{DriverQuirk, SensorConfig};

const IMAGE_SIZE_PX: [usize; 2] = [106, 60];

fn noisy(imager: Imager, solids: Vec<Solid>) -> Trial {
    let mut trial = Trial::new(imager, solids);
    trial.period = 0.1;
    trial.range_noise = 0.01;
    trial
}

#[test]
fn a_tilt_of_a_few_degrees_neither_raises_the_floor_nor_sinks_a_low_box() {
    let low = block([1.5, -0.3, 1.8, 0.3], 0.13);
    for imager in [
        Imager::camera(0.3, 0.0, IMAGE_SIZE_PX),
        Imager::camera(1.2, 0.4, IMAGE_SIZE_PX),
        Imager::rings(0.4),
    ] {
        for degrees in [[0.0, -2.0], [0.0, 2.0], [0.0, -4.0], [3.0, 0.0], [-2.0, -2.0]] {
            let [roll, pitch] = degrees.map(f64::to_radians);
            let mut trial = noisy(imager.clone(), room(&[low]));
            trial.trajectory = Box::new(|time| pose(0.3 * time - 1.0, 0.0, 0.0));
            trial.edit = Box::new(move |message| {
                let error = UnitQuaternion::from_euler_angles(roll, pitch, 0.0);
                message.mount.isometry.append_rotation_wrt_center_mut(&error);
            });
            trial.run(2.0);
            assert!(trial.worst_error() < 0.08, "{degrees:?}: {}", trial.worst_error());
            assert!(trial.points_on(&low).len() >= 10, "{degrees:?}");
            assert_eq!(trial.quirks, []);
        }
    }
}

#[test]
fn a_platform_that_fills_the_view_is_not_taken_for_the_floor() {
    let platform = block([0.8, -4.0, 4.9, 4.0], 0.12);
    let mut trial = noisy(Imager::camera(0.5, 0.1, IMAGE_SIZE_PX), room(&[platform]));
    trial.run(3.0);
    assert!(trial.points_on(&block([0.8, -0.5, 0.9, 0.5], 0.12)).len() >= 20);
}

#[test]
fn a_base_frame_above_the_floor_gets_one_warning_unless_the_heights_allow_for_it() {
    for (lowest, warnings) in [(0.08, 1), (-0.12, 0)] {
        let mut trial = noisy(Imager::camera(0.5, 0.1, IMAGE_SIZE_PX), room(&[]));
        trial.configure(SensorConfig {
            heights: lowest..=2.0,
            ..SensorConfig::named("it")
        });
        trial.edit = Box::new(|message| {
            let lowering = Translation3::new(0.0, 0.0, -0.2);
            message.mount.isometry.append_translation_mut(&lowering);
        });
        trial.run(2.0);
        assert_eq!(trial.quirks.len(), warnings);
        for quirk in &trial.quirks {
            assert!(matches!(quirk, DriverQuirk::BaseAboveFloor { height, .. } if (height - 0.2).abs() < 0.01));
        }
    }
}
