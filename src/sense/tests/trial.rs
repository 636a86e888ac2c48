//! A robot on a given trajectory, whose devices and odometry feed a [`Sensing`].

use std::time::Duration;

use nalgebra::{Isometry3, Point3, Vector3};
use rand::SeedableRng;
use rand_distr::{Distribution, StandardNormal};
use rand_pcg::Pcg64;

use super::devices::{Device, Imager, Layout, Lidar};
use super::scene::{Solid, cast};
use crate::locate::{PoseHistory, spatial};
use crate::sense::{
    DriverQuirk, KnownMap, Mount, Scan, SensedObstacles, Sensing, SensingConfig, SensorConfig, SensorData, SensorId,
    SensorMessage,
};
use crate::time::RosTime;
use crate::world::{Footprint, GridGeometry, OCCUPIED, OccupancyMap, Point, Pose};

pub const CONFIG: SensingConfig = SensingConfig {
    sensor_timeout: Duration::from_secs(1),
    require_sensors: false,
    obstacle_lifetime: Duration::from_secs(60),
};
pub const ROBOT: Footprint = Footprint::Disc { radius: 0.2 };

/// The time `seconds` into a trial.
pub fn at(seconds: f64) -> RosTime {
    RosTime::from_secs(100.0 + seconds)
}

pub fn pose(x: f64, y: f64, yaw: f64) -> Pose {
    Pose::new([x, y].into(), yaw)
}

/// Times are in seconds.
pub struct Trial {
    pub sensing: Sensing,
    pub devices: Vec<Device>,
    pub solids: Vec<Solid>,
    /// Where the robot is at each time.
    pub trajectory: Box<dyn Fn(f64) -> Pose>,
    /// Where its odometry says that it is, if that differs.
    pub odometry: Option<Box<dyn Fn(f64) -> Pose>>,
    pub time: f64,
    pub period: f64,
    pub odometry_delay: f64,
    /// How far the devices' clock is ahead.
    pub stamp_lead: f64,
    /// The standard deviation of a range, in metres.
    pub range_noise: f64,
    /// The standard deviation of the odometry's heading, in radians.
    pub heading_noise: f64,
    pub random: Pcg64,
    pub pose_history: PoseHistory,
    /// What the driver does to each message.
    pub edit: Box<dyn FnMut(&mut SensorMessage)>,
    pub map: Option<OccupancyMap>,
    /// Every quirk that has been reported.
    pub quirks: Vec<DriverQuirk>,
}

impl Trial {
    pub fn new(device: impl Into<Device>, solids: Vec<Solid>) -> Self {
        Self::with_all(vec![device.into()], solids)
    }

    /// The robot stands at the origin, and nothing is noisy or late.
    pub fn with_all(devices: Vec<Device>, solids: Vec<Solid>) -> Self {
        Self {
            sensing: Sensing::new(CONFIG, ROBOT, &vec![SensorConfig::named("it"); devices.len()]),
            devices,
            solids,
            trajectory: Box::new(|_| Pose::identity()),
            odometry: None,
            time: 0.0,
            period: 0.05,
            odometry_delay: 0.0,
            stamp_lead: 0.0,
            range_noise: 0.0,
            heading_noise: 0.0,
            random: Pcg64::seed_from_u64(1),
            pose_history: PoseHistory::default(),
            edit: Box::new(|_| {}),
            map: None,
            quirks: Vec::new(),
        }
    }

    fn noise(&mut self, deviation: f64) -> f64 {
        let draw: f64 = StandardNormal.sample(&mut self.random);
        deviation * draw
    }

    fn measure(&mut self, isometry: &Isometry3<f64>, direction: Vector3<f64>) -> f64 {
        cast(&self.solids, isometry * Point3::origin(), isometry * direction) + self.noise(self.range_noise)
    }

    fn scan(&mut self, lidar: &Lidar) -> SensorMessage {
        let began = self.time - lidar.sweep;
        let scan = lidar.scan(at(began + self.stamp_lead), |direction, seconds| {
            let isometry = spatial(&(self.trajectory)(began + seconds)) * lidar.isometry;
            self.measure(&isometry, direction)
        });
        SensorMessage::scan(scan, Mount::at(lidar.isometry))
    }

    /// What `imager` sees now, in its own frame.
    pub fn points(&mut self, imager: &Imager) -> Vec<Point3<f64>> {
        let isometry = spatial(&(self.trajectory)(self.time)) * imager.isometry;
        imager.points(|direction| self.measure(&isometry, direction))
    }

    fn image(&mut self, imager: &Imager) -> SensorMessage {
        let mut points = self.points(imager);
        let mut mount = Mount::at(imager.isometry);
        if imager.is_fixed_frame {
            let robot = spatial(&(self.trajectory)(self.time));
            for point in &mut points {
                *point = robot * imager.isometry * *point;
            }
            mount = Mount {
                isometry: robot.inverse(),
                is_fixed_frame: true,
            };
        }
        let stamp = at(self.time + self.stamp_lead);
        SensorMessage::cloud(Layout::default().cloud(stamp, &points, imager.width), mount)
    }

    /// Advances by one period, and records the odometry.
    pub fn advance(&mut self) {
        self.time += self.period;
        let measured_at = self.time - self.odometry_delay;
        let error = Pose::rotation(self.noise(self.heading_noise));
        let odometry = self.odometry.as_ref().unwrap_or(&self.trajectory);
        self.pose_history.push(odometry(measured_at) * error, at(measured_at));
    }

    pub fn integrate(&mut self, sensor: usize, mut message: SensorMessage) {
        let now = at(self.time);
        (self.edit)(&mut message);
        let quirks = self.sensing.handle_message(SensorId(sensor), Ok(message), now);
        self.quirks.extend(quirks.unwrap());
        let known_map = self.map.as_ref().map(|map| KnownMap {
            map,
            threshold: OCCUPIED,
            correction: Pose::identity(),
        });
        self.sensing.update(&self.pose_history, known_map, now);
    }

    /// Starts again with one sensor that has this `config`.
    pub fn configure(&mut self, config: SensorConfig) {
        self.sensing = Sensing::new(CONFIG, ROBOT, &[config]);
    }

    /// Puts `walls` on a map of 12 × 12 m about the origin.
    pub fn set_map(&mut self, walls: &[Solid]) {
        let pixels = GridGeometry {
            width: 240,
            height: 240,
            resolution: 0.05,
            origin: Pose::translation(-6.0, -6.0),
        };
        let is_wall = |pixel| walls.iter().any(|wall| wall.gap(pixels.centre(pixel)) == 0.0);
        let values = pixels.cells().map(|pixel| if is_wall(pixel) { OCCUPIED } else { 0 });
        self.map = OccupancyMap::new(pixels.clone(), values.collect()).ok();
    }

    /// What the robot waits for, if anything.
    pub fn wait_reason(&self) -> Option<String> {
        let unavailable = self.sensing.unavailability(at(self.time));
        unavailable.map(|unavailable| unavailable.to_string())
    }

    /// From now on the driver passes each scan through `edit`.
    pub fn edit_scans(&mut self, mut edit: impl FnMut(&mut Scan) + 'static) {
        self.edit = Box::new(move |message| {
            if let SensorData::Scan(scan) = &mut message.data {
                edit(scan);
            }
        });
    }

    pub fn step(&mut self) {
        self.advance();
        for (index, device) in self.devices.clone().iter().enumerate() {
            let reading = match device {
                Device::Lidar(lidar) => self.scan(lidar),
                Device::Imager(imager) => self.image(imager),
            };
            self.integrate(index, reading);
        }
    }

    pub fn run(&mut self, seconds: f64) {
        for _ in 0..(seconds / self.period).round() as usize {
            self.step();
        }
    }

    pub fn obstacles(&self) -> SensedObstacles {
        self.sensing.obstacles(&Pose::identity(), at(self.time))
    }

    /// The static obstacle points within 5 cm of `solid`, whether or not the solid is still there.
    pub fn points_on(&self, solid: &Solid) -> Vec<Point> {
        let mut points = self.obstacles().static_points;
        points.retain(|&point| solid.gap(point) < 0.05);
        points
    }

    pub fn is_persistent(&self, solid: &Solid) -> bool {
        let points = self.sensing.persistent_points(&Pose::identity(), RosTime::ZERO);
        points.iter().any(|point| solid.gap(point.position) < 0.05)
    }

    /// The greatest distance of a static obstacle point from the nearest solid. There must be some points.
    #[track_caller]
    pub fn worst_error(&self) -> f64 {
        let error = |&point: &Point| {
            let gaps = self.solids.iter().map(|solid| solid.gap(point));
            gaps.fold(f64::INFINITY, f64::min)
        };
        let errors = self.obstacles().static_points.iter().map(error).reduce(f64::max);
        errors.expect("nothing has been seen")
    }
}
