//! The SDFormat file of a world. Gazebo's world frame is the map frame.

use std::io::{self, Write};

use plotters::style::RGBColor;

use super::mesh::write_obj;
use super::prism::{Prism, write_pose};
use super::rectangles::merge_pixels;
use super::xml::escaped;
use crate::render::palette::{UNMAPPED, hue};
use crate::sim::Body;
use crate::world::{GridGeometry, OccupancyMap, Pose, Shape, WorldSpec};

const WALL_HEIGHT_M: f64 = 1.0;
const OBSTACLE_HEIGHT_M: f64 = 0.8;
/// Each region is drawn a little higher than the one before, so that overlapping ones do not flicker. All are between
/// these heights, far below any lidar.
const LOWEST_REGION_M: f64 = 0.002;
const HIGHEST_REGION_M: f64 = 0.01;
const FLOOR_THICKNESS_M: f64 = 0.1;
const FLOOR_COLOUR: RGBColor = RGBColor(235, 235, 230);
const WALL_COLOUR: RGBColor = RGBColor(125, 132, 145);

/// A world that names any system gets none of Gazebo's default ones, so all are listed.
const HEAD: &str = r#"<?xml version="1.0" encoding="UTF-8"?>
<sdf version="1.9">
  <world name="ltl_nav">
    <physics name="default" type="ignored">
      <max_step_size>0.005</max_step_size>
      <real_time_factor>1</real_time_factor>
    </physics>
    <plugin filename="gz-sim-physics-system" name="gz::sim::systems::Physics"/>
    <plugin filename="gz-sim-user-commands-system" name="gz::sim::systems::UserCommands"/>
    <plugin filename="gz-sim-scene-broadcaster-system" name="gz::sim::systems::SceneBroadcaster"/>
    <plugin filename="gz-sim-contact-system" name="gz::sim::systems::Contact"/>
    <plugin filename="gz-sim-sensors-system" name="gz::sim::systems::Sensors">
      <render_engine>ogre2</render_engine>
    </plugin>
    <scene>
      <ambient>0.5 0.5 0.5 1</ambient>
      <background>0.8 0.85 0.9 1</background>
      <grid>false</grid>
    </scene>
    <light name="sun" type="directional">
      <direction>0.3 0.5 -1</direction>
      <diffuse>0.7 0.7 0.7 1</diffuse>
    </light>
"#;

/// A model to include in the world.
pub struct SdfRobot {
    pub uri: String,
    pub pose: Pose,
}

pub struct SdfWorld<'a> {
    pub spec: &'a WorldSpec,
    pub map: &'a OccupancyMap,
    /// What the map does not show.
    pub obstacles: Vec<&'a Body>,
    pub robot: Option<SdfRobot>,
    /// The URI of the file that [`SdfWorld::write_wall_mesh`] writes. Without one, the walls are boxes.
    pub wall_mesh: Option<String>,
}

/// A model of one link that does not move. Its prisms stand between the heights `bottom` and `top`.
struct StaticModel {
    name: String,
    prisms: Vec<Prism>,
    bottom: f64,
    top: f64,
    colour: RGBColor,
    is_solid: bool,
}

impl SdfWorld<'_> {
    pub fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        write!(out, "{HEAD}")?;
        let floor_and_walls = [self.floor(), self.walls()].into_iter();
        for model in floor_and_walls.chain(self.regions()).chain(self.obstacles()) {
            // Gazebo refuses a link that is empty.
            if !model.prisms.is_empty() {
                model.write(out)?;
            }
        }
        if let Some(SdfRobot { uri, pose }) = &self.robot {
            write!(out, "    <include><uri>{}</uri><name>robot</name>", escaped(uri))?;
            write_pose(out, pose, 0.0)?;
            writeln!(out, "</include>")?;
        }
        writeln!(out, "  </world>\n</sdf>")
    }

    pub fn write_wall_mesh(&self, out: &mut dyn Write) -> io::Result<()> {
        write_obj(out, &merge_pixels(self.wall_pixels(), self.map.geometry().width))
    }

    fn floor(&self) -> StaticModel {
        let pixels = self.map.geometry();
        StaticModel {
            name: "floor".to_owned(),
            prisms: Prism::of_pixels(pixels, vec![true; pixels.cell_count()]),
            bottom: -FLOOR_THICKNESS_M,
            top: 0.0,
            colour: FLOOR_COLOUR,
            is_solid: true,
        }
    }

    /// As in the built-in simulator, unknown space is open.
    fn wall_pixels(&self) -> Vec<bool> {
        let threshold = self.spec.occupied_threshold(self.map);
        self.map.data().iter().map(|&value| value >= threshold).collect()
    }

    fn walls(&self) -> StaticModel {
        let grid = self.map.geometry().clone();
        let pixels = self.wall_pixels();
        let prisms = match self.wall_mesh.clone() {
            // Gazebo refuses a mesh that is empty.
            Some(uri) if pixels.contains(&true) => vec![Prism::Mesh { uri, grid }],
            _ => Prism::of_pixels(&grid, pixels),
        };
        StaticModel {
            name: "walls".to_owned(),
            prisms,
            bottom: 0.0,
            top: WALL_HEIGHT_M,
            colour: WALL_COLOUR,
            is_solid: true,
        }
    }

    fn regions(&self) -> impl Iterator<Item = StaticModel> {
        let rise = (HIGHEST_REGION_M - LOWEST_REGION_M) / self.spec.regions.len() as f64;
        let regions = self.spec.regions.iter().enumerate();
        regions.map(move |(index, region)| StaticModel {
            // SDFormat gives `::` a meaning. The number keeps two names apart that differ only in what is replaced.
            name: format!("region_{index}_{}", region.name.replace(':', "_")),
            prisms: region_prisms(&region.shape),
            bottom: 0.0,
            top: LOWEST_REGION_M + rise * index as f64,
            colour: hue(index),
            is_solid: false,
        })
    }

    fn obstacles(&self) -> impl Iterator<Item = StaticModel> {
        self.obstacles.iter().enumerate().map(|(index, body)| StaticModel {
            name: format!("obstacle_{index}"),
            prisms: match body {
                Body::Disc { centre, radius } => vec![Prism::of_circle(*centre, *radius)],
                Body::Polygon(corners) => Prism::of_polygon(corners),
            },
            bottom: 0.0,
            top: OBSTACLE_HEIGHT_M,
            colour: UNMAPPED,
            is_solid: true,
        })
    }
}

fn region_prisms(shape: &Shape) -> Vec<Prism> {
    let on_grid = |grid: &GridGeometry| {
        let mut pixels = vec![false; grid.cell_count()];
        shape.visit_centres(grid, |pixel| pixels[grid.offset(pixel)] = true);
        Prism::of_pixels(grid, pixels)
    };
    match shape {
        Shape::Circle { centre, radius } => vec![Prism::of_circle(*centre, *radius)],
        Shape::Polygon(corners) => Prism::of_polygon(corners),
        Shape::Mask(mask) => on_grid(mask.geometry()),
        Shape::TextPixels { pixels, .. } => on_grid(pixels),
    }
}

impl StaticModel {
    /// A lidar sees only visuals, and the physics only collisions, so a solid has both.
    fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        let RGBColor(red, green, blue) = self.colour;
        let [red, green, blue] = [red, green, blue].map(|channel| f64::from(channel) / 255.0);
        let colour = format!("{red:.3} {green:.3} {blue:.3} 1");
        let material = format!("<material><ambient>{colour}</ambient><diffuse>{colour}</diffuse></material>");

        writeln!(out, "    <model name=\"{}\">", escaped(&self.name))?;
        writeln!(out, "      <static>true</static>\n      <link name=\"link\">")?;
        for (index, prism) in self.prisms.iter().enumerate() {
            write!(out, "        <visual name=\"visual_{index}\">")?;
            prism.write(out, self.bottom, self.top)?;
            writeln!(out, "{material}</visual>")?;
            if self.is_solid {
                write!(out, "        <collision name=\"collision_{index}\">")?;
                prism.write(out, self.bottom, self.top)?;
                writeln!(out, "</collision>")?;
            }
        }
        writeln!(out, "      </link>\n    </model>")
    }
}
