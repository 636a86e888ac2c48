//! Why a world, a map or a region was refused.
//!
//! Each subject has an enum of its own, and [`InvalidWorld`] gathers them. Only [`InvalidWorld`] and [`WorldError`] are
//! shown to users, so they are the ones that escape control characters.

use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};

use crate::text::{EXCERPT_CHARS, MIB, printable, shortened};

/// An [`InvalidWorld`], with the file in which it was found.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("{}: {cause}", printable(&path.to_string_lossy()))]
pub struct WorldError {
    path: PathBuf,
    cause: InvalidWorld,
}

/// Attaches a file's path to an error.
pub trait InFile<T> {
    fn in_file(self, path: &Path) -> Result<T, WorldError>;
}

impl<T, E: Into<InvalidWorld>> InFile<T> for Result<T, E> {
    fn in_file(self, path: &Path) -> Result<T, WorldError> {
        self.map_err(|cause| WorldError {
            path: path.to_owned(),
            cause: cause.into(),
        })
    }
}

/// Why a world, a map or a region is invalid. The message names the cause.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum InvalidWorld {
    #[error("{}", escaped(.0))]
    Read(#[from] ReadError),
    #[error("{}", escaped(.0))]
    Yaml(#[from] YamlError),
    #[error("{}", escaped(.0))]
    Setting(#[from] SettingError),
    #[error("{}", escaped(.0))]
    Image(#[from] PixelsError),
    #[error("{}", escaped(.0))]
    Map(#[from] MapError),
    #[error("{}", escaped(.0))]
    TextGrid(#[from] TextGridError),
    #[error("{}", escaped(.0))]
    Region(#[from] RegionError),
    #[error("{}", escaped(.0))]
    Zone(#[from] ZoneError),
    #[error("{}", escaped(.0))]
    Act(#[from] ActError),
    #[error("{}", escaped(.0))]
    Door(#[from] DoorError),
    #[error("battery: {}", escaped(.0))]
    Battery(#[from] BatteryError),
    #[error("{}", escaped(.0))]
    Message(#[from] MessageError),
    /// A region's mask is a map file of its own, which was refused.
    #[error("{0}")]
    Mask(Box<WorldError>),
    /// The fault lies in one entry of a section of a world file, such as `regions`.
    #[error("{section}.{}: {cause}", printable(name))]
    InEntry {
        section: &'static str,
        name: String,
        cause: Box<InvalidWorld>,
    },
    /// The fault lies in one region of a message.
    #[cfg_attr(not(feature = "ros"), allow(dead_code, reason = "only the node takes messages"))]
    #[error("`{}`: {cause}", printable(name))]
    InRegionMessage { name: String, cause: Box<InvalidWorld> },
}

fn escaped(cause: &impl ToString) -> String {
    printable(&cause.to_string())
}

impl InvalidWorld {
    pub(super) fn in_entry(self, section: &'static str, name: &str) -> Self {
        Self::InEntry {
            section,
            name: name.to_owned(),
            cause: Box::new(self),
        }
    }

    #[cfg_attr(not(feature = "ros"), allow(dead_code, reason = "only the node takes messages"))]
    pub fn in_region_message(self, name: &str) -> Self {
        Self::InRegionMessage {
            name: name.to_owned(),
            cause: Box::new(self),
        }
    }
}

/// A file that cannot be read or decoded. The message is written to follow the file's name.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum ReadError {
    /// `reason` is the operating system's.
    #[error("cannot be read: {reason}")]
    Unreadable { reason: String },
    #[error("is a folder, not a file")]
    Folder,
    #[error("is larger than the limit of {} MiB", limit_bytes / MIB)]
    TooLarge { limit_bytes: u64 },
    #[error("line {line} is not UTF-8 or UTF-16 text; save the file as UTF-8")]
    Encoding { line: usize },
}

impl From<std::io::Error> for ReadError {
    fn from(error: std::io::Error) -> Self {
        Self::Unreadable {
            reason: error.to_string(),
        }
    }
}

/// Text that is not YAML, or not of the expected form.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum YamlError {
    #[error("the file is empty")]
    Empty,
    #[error("line {line}: brackets are nested more than {limit} deep")]
    TooDeep { line: usize, limit: usize },
    /// `within` names the enclosing keys, as in `regions.a: `, and is empty at the top level.
    #[error("{}{within}unknown key `{key}`; {advice}", line_prefix(*line))]
    UnknownKey {
        line: Option<usize>,
        within: String,
        key: String,
        advice: String,
    },
    /// `message` is the parser's, and gives the position in the file.
    #[error("{message}{}", advice_suffix(*advice))]
    Malformed {
        message: String,
        advice: Option<&'static str>,
    },
}

fn line_prefix(line: Option<usize>) -> String {
    line.map(|line| format!("line {line}: ")).unwrap_or_default()
}

fn advice_suffix(advice: Option<&str>) -> String {
    advice.map(|advice| format!("; {advice}")).unwrap_or_default()
}

/// A key of a world file or a map file that is missing, out of place or out of range.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum SettingError {
    #[error("`{key}` must be from {} to {} metres, not {value}", range.start(), range.end())]
    Length {
        key: &'static str,
        value: f64,
        range: RangeInclusive<f64>,
    },
    #[error("`motion.slip` must be at least 0 and below 1, not {value}")]
    Slip { value: f64 },
    #[error("`occupied_at` must be a whole number from {} to {}, not {value}", range.start(), range.end())]
    OccupiedAt { value: f64, range: RangeInclusive<f64> },
    #[error("`start` must be [x, y] or [x, y, yaw], in finite numbers")]
    Start,
    #[error("`footprint` must have from 3 to {limit} corners, and has {count}")]
    FootprintCorners { count: usize, limit: usize },
    #[error("the corners of `footprint` must be finite, and within {limit} metres")]
    FootprintSize { limit: f64 },
    #[error("`footprint` is in the robot's own frame, so it must go round the origin, [0, 0]")]
    FootprintOffOrigin,
    #[error("give `robot_radius` or `footprint`, not both")]
    RadiusAndFootprint,
    #[error("give `map` or `grid`, not both")]
    MapAndGrid,
    #[error("`legend` needs a `grid`")]
    LegendWithoutGrid,
    #[error("there is no `map` or `grid`, and only the node can wait for one on a topic")]
    NoMap,
    #[error("`image` is empty")]
    NoImage,
    #[error("`{key}` must be from 0 to 1, not {value}")]
    Threshold { key: &'static str, value: f64 },
}

/// An image file that cannot be decoded. Each `reason` is the decoder's.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum PixelsError {
    #[error("is not a PGM, PNG, BMP, JPEG or TIFF image that can be read: {reason}")]
    Unsupported { reason: String },
    #[error("the image is damaged or cut short: {reason}")]
    Damaged { reason: String },
    #[error("the image is cut short: it lacks the mark that ends a JPEG file")]
    NoEndMarker,
    #[error("the image is cut short: {file_bytes} bytes cannot hold {width} × {height} pixels")]
    Truncated { file_bytes: u64, width: u32, height: u32 },
    #[error(
        "the image takes {} MiB to decode, and the limit is {}; save it as 8-bit grey",
        bytes / MIB,
        limit_bytes / MIB
    )]
    TooLarge { bytes: u64, limit_bytes: u64 },
}

/// An occupancy grid, or an update of one, whose size, resolution, origin or data is invalid.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum MapError {
    #[error("the map is empty: {width} × {height} pixels")]
    Empty { width: usize, height: usize },
    #[error("the map is {width} × {height} pixels, and the limits are {side_limit} a side and {area_limit} in all")]
    TooManyPixels {
        width: usize,
        height: usize,
        side_limit: usize,
        area_limit: usize,
    },
    #[error("the map has {width} × {height} cells, and the limit is {limit}; raise `cell_size`")]
    TooManyCells { width: usize, height: usize, limit: usize },
    #[error("the map's resolution is {value:?}; it must be from {} to {} metres", range.start(), range.end())]
    Resolution { value: f64, range: RangeInclusive<f64> },
    #[error("the map's origin must be finite, and within {limit:e} metres")]
    FarOrigin { limit: f64 },
    #[cfg(any(feature = "ros", test, fuzzing))]
    #[error("the map's origin must be a turn about the vertical axis")]
    TiltedOrigin,
    #[error("the map is {width} × {height} pixels but holds {values} values")]
    WrongLength { width: usize, height: usize, values: usize },
    #[error("the update of {width} × {height} pixels at ({x}, {y}) does not fit the map's {map_width} × {map_height}")]
    UpdateOutside {
        width: u32,
        height: u32,
        x: i32,
        y: i32,
        map_width: usize,
        map_height: usize,
    },
    #[error("the update is {width} × {height} pixels but holds {values} values")]
    UpdateWrongLength { width: usize, height: usize, values: usize },
}

/// A fault in a world file's `grid` or `legend`. Rows and columns count from 1, at the top left.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum TextGridError {
    #[error("legend: `{key}` must be one character")]
    LongSymbol { key: String },
    #[error("legend: `{symbol}` has a fixed meaning: `#` is blocked and `.` is free")]
    ReservedSymbol { symbol: char },
    #[error("legend: `{symbol}` is defined twice")]
    RepeatedSymbol { symbol: char },
    #[error("legend: there are more than {limit} labels")]
    TooManyNames { limit: usize },
    #[error("grid: row {row} has {length} cells, but the first has {width}")]
    Ragged { row: usize, length: usize, width: usize },
    #[error("grid: `{symbol}` in row {row}, column {column}, is not in the legend")]
    UnknownSymbol { symbol: char, row: usize, column: usize },
    #[error("grid: its cells carry more than {limit} labels in all")]
    TooManyLabels { limit: usize },
}

/// A fault in the name of a region or a signal, or in a region's shape.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum RegionError {
    #[error("there are {count} regions and signals, and the limit is {limit}")]
    TooManyNames { count: usize, limit: usize },
    #[error("a region, signal or act has an empty name")]
    EmptyName,
    #[error("the name `{}` is over {limit} bytes long", shortened(name, EXCERPT_CHARS))]
    LongName { name: String, limit: usize },
    #[error("the name `{name}` holds a control character")]
    ControlInName { name: String },
    #[error("the name `{name}` is defined twice")]
    RepeatedName { name: String },
    #[error("give exactly one of `rect`, `circle`, `polygon` and `mask`")]
    NotOneShape,
    #[error("`heading` must be in radians, from -2π to 2π, not {value}")]
    Heading { value: f64 },
    #[error("`tolerance` must be from {} to {} metres, not {value}", range.start(), range.end())]
    Tolerance { value: f64, range: RangeInclusive<f64> },
    #[error("`tolerance` needs a `rect`, a `circle`, or a `polygon` that contains its own centre")]
    NoCentre,
    #[error("coordinates must be finite, and within {limit:e} metres")]
    FarPoint { limit: f64 },
    #[error("a circle's radius must be 0 or more and finite, not {value}")]
    Radius { value: f64 },
    #[error("a polygon needs from {} to {} corners, not {count}", range.start(), range.end())]
    Corners { count: usize, range: RangeInclusive<usize> },
    #[error("the masks have more than {limit} pixels in all")]
    MasksTooLarge { limit: usize },
    #[error("with `{name}`, the regions overlap in more than {limit} different ways")]
    TooManyOverlaps { name: String, limit: usize },
}

/// A fault in one zone.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum ZoneError {
    #[error("there is no region of this name; {advice}")]
    NoRegion { advice: String },
    #[error("the zone is given twice")]
    Repeated,
    #[error("give at least one of `slip`, `risk`, `speed`, `direction` and `capacity`")]
    Empty,
    #[error("`capacity` is a number of robots, from 1 to {}, not {value}", u16::MAX)]
    Capacity { value: f64 },
    #[error("`direction` is a yaw in radians, within ±2π, not {value}")]
    Direction { value: f64 },
    #[error("`{key}` must be at least 0 and below 1, not {value}")]
    Probability { key: &'static str, value: f64 },
    #[error("`speed` is a share of full speed, from {} to {}, not {value}", range.start(), range.end())]
    Speed { value: f64, range: RangeInclusive<f64> },
}

/// A fault in one door.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum DoorError {
    #[error("there is no region of this name; {advice}")]
    NoRegion { advice: String },
    #[error("`act` names `{name}`, which is no act; {advice}")]
    NoAct { name: String, advice: String },
    #[error("the door is given twice")]
    Repeated,
    #[error("there are more than {limit} doors")]
    TooMany { limit: usize },
    #[error("give the chance that it is `open`, or an `act` that opens it")]
    Empty,
    #[error("`open` is a chance from 0 to 1, not {value}")]
    Chance { value: f64 },
}

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum BatteryError {
    #[error("`charger` names `{name}`, which is no region; {advice}")]
    NoRegion { name: String, advice: String },
    #[error("`act` names `{name}`, which is no act; {advice}")]
    NoAct { name: String, advice: String },
    #[error("`range` is in metres, from {} to {}, not {value}", range.start(), range.end())]
    Range { value: f64, range: RangeInclusive<f64> },
    #[error(
        "`reserve` and `resume_at` are shares of a full charge, from 0 to 1 and in that order, not {reserve} and {resume_at}"
    )]
    Levels { reserve: f64, resume_at: f64 },
    #[error("`charge_time` must be above 0")]
    ZeroChargeTime,
}

/// A fault in one act.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum ActError {
    #[error("give exactly one of `service`, `action` and `confirm: true`")]
    NotOneKind,
    #[error("the act is given twice")]
    Repeated,
    #[error("there are more than {limit} acts")]
    TooMany { limit: usize },
    #[error(
        "`{}` is not a ROS name: it takes up to {limit} letters, digits, `_` and `/`, as in camera/snap",
        shortened(name, EXCERPT_CHARS)
    )]
    ServerName { name: String, limit: usize },
    #[error("`timeout` must be above 0")]
    ZeroTimeout,
    #[error("`retries` must be a whole number from 0 to {limit}, not {value}")]
    Retries { value: f64, limit: u32 },
    #[error("`success` must be from 0 to 1, not {value}")]
    Chance { value: f64 },
    #[error("`success` names `{name}` twice")]
    RepeatedRegion { name: String },
    #[error("`success` names `{name}`, which is no region; {advice}")]
    NoRegion { name: String, advice: String },
}

/// A fault that only a ROS message can have.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[cfg_attr(not(feature = "ros"), allow(dead_code, reason = "only the node takes messages"))]
pub enum MessageError {
    #[error("it is in the frame `{frame}`, but `map_frame` is `{map_frame}`")]
    WrongFrame { frame: String, map_frame: String },
    #[error("an update came before any map")]
    UpdateBeforeMap,
    #[error("it must be a POLYGON, a RECT with two points, or a CIRCLE with one")]
    MalformedShape,
}
