//! Fuzz targets: whatever the bytes, each must return soon and without a panic. `.ci/fuzz` runs them under libFuzzer,
//! and the tests below on seeded mutations. The targets for scans and clouds are in `fuzz/sensors.rs`.

mod sensors;

use std::path::Path;
use std::sync::Arc;

pub use sensors::{clouds, scans};

use crate::executor::{Executor, ExecutorConfig, Worker};
use crate::locate::PoseFix;
use crate::planner::PlannerSettings;
use crate::task::{Monitor, Task, quote};
use crate::time::RosTime;
use crate::world::{Cell, InvalidWorld, OccupancyMap, Pose, WorldFile, YamlLayout, decode_text};

/// An automaton with this many states is not written out, as that would slow the fuzzer.
const MAX_WRITTEN_STATES: usize = 50;

/// The bytes as a task.
pub fn formula(bytes: &[u8]) {
    match Task::parse(&String::from_utf8_lossy(bytes)) {
        Ok(task)
            if task
                .whole_dfa()
                .is_none_or(|dfa| dfa.open_states() < MAX_WRITTEN_STATES) =>
        {
            let _warnings = [task.warnings(), task.formula().glued_name_warnings()];
            let _written = [task.to_hoa(), task.to_dot()];
            let names = task.names().to_vec();
            let mut monitor = Monitor::new(Arc::new(task));
            for true_names in names.chunks(2) {
                let _too_large = monitor.pursue_all();
                monitor.read(&true_names.to_vec());
            }
        }
        Ok(_) => {}
        Err(error) => assert!(!format!("{error:#}").contains('\0')),
    }
}

/// The bytes as a task that is planned and begun in a small world, which has the regions `a` to `c` and a signal `s`.
pub fn mission(bytes: &[u8]) {
    const WORLD: &str = "grid: [a..c, .#.., ...b]\nlegend: {a: a, b: b, c: [c, b]}\nsignals: [s]\ncell_size: 1
robot_radius: 0";

    let file = WorldFile::parse(WORLD, Path::new("")).unwrap_or_default();
    let mut executor = Executor::new(ExecutorConfig::default(), file.spec);
    executor.handle_map(Ok(file.map.expect("the world has a grid")));
    drive(
        &mut executor,
        Pose::translation(2.5, 1.5),
        &String::from_utf8_lossy(bytes),
    );
}

/// The bytes as a world file, which is then driven in. It may name no file outside an empty folder.
pub fn world(bytes: &[u8]) {
    let Ok(text) = decode_text(bytes) else {
        return;
    };
    if text.contains(['/', '\\']) {
        return;
    }
    let Ok(file) = WorldFile::parse(&text, Path::new("/nonexistent/w")) else {
        return;
    };
    let _for_the_editor = YamlLayout::of_world(&text);
    let Some(map) = file.map else {
        return;
    };
    let task = match file.spec.names().next() {
        Some(name) => format!("F {}", quote(name)),
        None => "true".to_owned(),
    };
    let mut executor = Executor::new(ExecutorConfig::default(), file.spec);
    executor.handle_map(Ok(map));
    drive(&mut executor, file.start.unwrap_or_default(), &task);
}

/// The bytes as a grid message, an update of it, and a pose on it.
pub fn grid(bytes: &[u8]) {
    const REGIONS: &str = "regions: {a: {circle: [1, 1, 0.5]}, b: {rect: [2, 0, 3, 1]}}";

    let Some(input) = GridInput::of(bytes) else {
        return;
    };
    let map = input.map();
    let updated = map.as_ref().ok().map(|map| input.update(map));
    let spec = WorldFile::parse(REGIONS, Path::new("")).unwrap_or_default().spec;
    let mut executor = Executor::new(ExecutorConfig::default(), spec);
    for map in std::iter::once(map).chain(updated) {
        executor.handle_map(map.map(Arc::new));
        drive(&mut executor, input.pose(), "F a & G !b");
    }
}

/// Numbers that tend to expose bugs. The highest bytes stand for these, from 255 down.
const EXTREME_NUMBERS: [f64; 12] = [
    0.0,
    -1.0,
    1e-10,
    1e-4,
    1e3,
    1e9,
    65_536.0,
    u32::MAX as f64,
    f64::MAX,
    f64::INFINITY,
    f64::NAN,
    0.05,
];
/// Any other byte stands for one of this many small multiples of a unit.
const UNIT_MULTIPLES: u8 = 32;
/// Only a higher byte tilts the map, so that most maps are level enough to be accepted.
const MAX_LEVEL_BYTE: u8 = 200;
/// The most occupancy values that a map or an update is given.
const MAX_OCCUPANCY_VALUES: u64 = 1024;

/// The number that `byte` stands for.
fn number(byte: u8, unit: f64) -> f64 {
    match EXTREME_NUMBERS.get(usize::from(u8::MAX - byte)) {
        Some(&extreme) => extreme,
        None => f64::from(byte % UNIT_MULTIPLES) * unit,
    }
}

/// The input of [`grid`]: a byte for each numeric field, and then the occupancy values.
struct GridInput<'a> {
    map: [u8; 8],
    update: [u8; 4],
    /// The last byte is spare.
    pose: [u8; 4],
    data: &'a [u8],
}

impl<'a> GridInput<'a> {
    fn of(bytes: &'a [u8]) -> Option<Self> {
        let (&map, rest) = bytes.split_first_chunk()?;
        let (&update, rest) = rest.split_first_chunk()?;
        let (&pose, data) = rest.split_first_chunk()?;
        Some(Self {
            map,
            update,
            pose,
            data,
        })
    }

    fn map(&self) -> Result<OccupancyMap, InvalidWorld> {
        let [width, height, resolution, x, y, tilt, quaternion_z, quaternion_w] = self.map;
        let size = [number(width, 1.0) as u32, number(height, 1.0) as u32];
        let resolution = number(resolution, 0.02) as f32;
        let origin = [number(x, -0.01), number(y, -0.01)];
        let tilt = if tilt > MAX_LEVEL_BYTE { number(tilt, 0.1) } else { 0.0 };
        let orientation = [tilt, 0.0, number(quaternion_z, 0.01), number(quaternion_w, 1.0)];
        OccupancyMap::from_message(size, resolution, origin, orientation, self.values(size))
    }

    fn update(&self, map: &OccupancyMap) -> Result<OccupancyMap, InvalidWorld> {
        let [width, height, x, y] = self.update;
        let size = [number(width, 0.25) as u32, number(height, 0.25) as u32];
        let corner = Cell {
            x: number(x, 0.5) as i32,
            y: number(y, 0.5) as i32,
        };
        map.patched(corner, size, &self.values(size))
    }

    fn pose(&self) -> Pose {
        let [x, y, yaw, _] = self.pose;
        Pose::new([number(x, 0.1), number(y, 0.1)].into(), number(yaw, 0.2))
    }

    /// The data, repeated to fill a block of this size.
    fn values(&self, [width, height]: [u32; 2]) -> Vec<i8> {
        let count = (u64::from(width) * u64::from(height)).min(MAX_OCCUPANCY_VALUES);
        let values = self.data.iter().map(|byte| byte.cast_signed());
        values.cycle().take(count as usize).collect()
    }
}

fn drive(executor: &mut Executor, pose: Pose, task: &str) {
    executor.handle_pose(Ok(PoseFix::uncorrected(pose, RosTime::ZERO)));
    executor.handle_task(task, Some(1));
    let mut worker = Worker::new(PlannerSettings::default());
    executor.run_pending_work(&mut worker);
    executor.tick();
    while let Some(event) = executor.poll_event() {
        assert!(!matches!(event, crate::executor::Event::Status(status) if status.message.contains("which is a bug")));
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::sample::{Index, select};

    use crate::testing::seeded;

    const WORLD: &str = "grid: [a..., .#.., ...b]\nlegend: {a: a, b: [b, a]}\ncell_size: 0.5\nrobot_radius: 0.2
start: [1.2, 0.7, 1]
motion: {moves: 8, slip: 0.1}
regions: {c: {circle: [1, 1, 0.5], heading: 2}, p: {polygon: [[0, 0], [2, 0], [1, 1]]}}
signals: [s]";
    /// A world has a radius or a footprint, and never both.
    const WORLD_WITH_FOOTPRINT: &str = "grid: [a..., .#.., ...b]\nlegend: {a: a, b: b}\ncell_size: 0.5
footprint: [[0.3, 0.2], [-0.2, 0.2], [-0.2, -0.2], [0.3, -0.2]]\nstart: [1.2, 0.7, 1]";
    const PIECES: &[&str] = &[
        "F", "G", "X", " U ", "&", "|", "!", "(", ")", "->", "\"", "'", "\\", " a ", " b ", "◇", "é", "\u{301}", "\0",
        "\n", ": ", "[", "]", "{", "}", ",", "-", ".", "0", "9", "e9", "e-3", ".nan", "*x", "&x ", "~", "#",
        "\u{feff}", "<->", " xor ", "<=", "/\\", " W ", " R ", " M ", " try ",
    ];

    /// `sample` after fewer than `edit_limit` edits, each of which replaces up to two bytes by one of [`PIECES`].
    fn mutations(sample: &'static str, edit_limit: usize) -> impl Strategy<Value = Vec<u8>> {
        prop::collection::vec((any::<Index>(), select(PIECES), 0..3_usize), 0..edit_limit).prop_map(move |edits| {
            let mut bytes = sample.as_bytes().to_vec();
            for (place, piece, cut) in edits {
                let start = place.index(bytes.len() + 1);
                bytes.splice(start..(start + cut).min(bytes.len()), piece.bytes());
            }
            bytes
        })
    }

    proptest! {
        #![proptest_config(seeded(3000))]

        #[test]
        fn no_text_breaks_the_formula_parser(bytes in mutations("F(a & X b) & (!c U \"d e\") & G !h", 6)) {
            super::formula(&bytes);
        }

        #[test]
        fn no_text_breaks_the_reader_of_other_spellings(
            wrapped in mutations("Pmax=? [ ~\"c\" U a & (b => X d) ]", 4),
            prefixed in mutations("& F & a X b ! c", 3),
            bare in mutations("F a \\ b & (GFc | d)", 3),
        ) {
            for bytes in [wrapped, prefixed, bare] {
                super::formula(&bytes);
            }
        }

        #[test]
        fn no_text_breaks_the_reader_of_full_ltl(
            bytes in mutations("G F a & try(b W c) & G(d -> X(a R !b) | c M d)", 4),
        ) {
            super::formula(&bytes);
        }

        #[test]
        fn no_task_breaks_the_executor(bytes in mutations("G F a & G F b & try F c & G(s -> F(a W b))", 3)) {
            super::mission(&bytes);
        }

        #[test]
        fn no_waypoint_breaks_the_executor(bytes in mutations("F(at(0.5, 2.5) & F at(3, 0.5, -1)) & G !at(9, 9)", 3)) {
            super::mission(&bytes);
        }

        #[test]
        fn no_text_breaks_the_world_reader(bytes in mutations(WORLD, 3)) {
            super::world(&bytes);
        }

        #[test]
        fn no_text_breaks_the_reader_of_a_footprint(bytes in mutations(WORLD_WITH_FOOTPRINT, 3)) {
            super::world(&bytes);
        }

        #[test]
        fn no_grid_message_breaks_the_executor(
            header: [u8; 16],
            data in prop::collection::vec(prop_oneof![60 => Just(0), 1 => any::<u8>()], 0..40),
        ) {
            super::grid(&[&header[..], &data].concat());
        }
    }
}
