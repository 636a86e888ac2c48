//! Scan registration: finds the robot's pose from what a lidar sees.
//!
//! - `surfaces`: points with normals, on the surfaces of a scan.
//! - `icp`: registers one set of such points against another, in the directions that they determine.
//! - `scan_odometry`: registers scans against each other, which corrects the wheels' odometry for slip.
//! - `map_fit`: registers a scan against the map, which measures the localiser's error.

mod icp;
pub mod map_fit;
pub mod scan_odometry;
pub mod surfaces;
