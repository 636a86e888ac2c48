//! Fuzz targets: whatever the bytes, each must return, and soon. `.ci/fuzz` runs them under libFuzzer, and the
//! tests below on seeded mutations.

use std::path::Path;
use std::sync::Arc;

use crate::executor::{Config, Executor, Worker};
use crate::planner::Settings;
use crate::task::Task;
use crate::world::{Cell, Occupancy, Pose, WorldFile, decode_text};

/// The bytes as a task.
pub fn formula(bytes: &[u8]) {
    match Task::parse(&String::from_utf8_lossy(bytes)) {
        Ok(task) if task.dfa().open_states() < 50 => drop((task.warnings(), task.to_hoa())),
        Ok(_) => {}
        Err(error) => assert!(!format!("{error:#}").contains('\0')),
    }
}

/// The bytes as a world file, which is then driven in. It may name no file outside an empty folder.
pub fn world(bytes: &[u8]) {
    let text = decode_text(bytes).ok().filter(|text| !text.contains(['/', '\\']));
    if let Some(WorldFile {
        spec,
        map: Some(map),
        start,
        ..
    }) = text.and_then(|text| WorldFile::parse(&text, Path::new("/nonexistent/w")).ok())
    {
        let task = spec
            .names()
            .next()
            .map_or("true".to_owned(), |name| format!("F {}", crate::task::quote(name)));
        let mut executor = Executor::new(Config::default(), spec);
        executor.handle_map(Ok(map));
        drive(&mut executor, start.unwrap_or_default(), &task);
    }
}

/// The bytes as a grid message, an update of it, and a pose on it.
pub fn grid(bytes: &[u8]) {
    let Some((header, data)) = bytes.split_at_checked(16) else {
        return;
    };
    // Most bytes stand for small numbers, and the rest for those that break things.
    let odd = [
        0.0,
        -1.0,
        1e-10,
        1e-4,
        1e3,
        1e9,
        65_536.0,
        f64::from(u32::MAX),
        f64::MAX,
        f64::INFINITY,
        f64::NAN,
        0.05,
    ];
    let number = |index: usize, unit: f64| {
        odd.get(usize::from(255 - header[index]))
            .copied()
            .unwrap_or(f64::from(header[index] % 32) * unit)
    };
    let values = |count: u64| {
        data.iter()
            .map(|byte| byte.cast_signed())
            .cycle()
            .take(count.min(1024) as usize)
            .collect::<Vec<_>>()
    };
    let (size, patch) = (
        [0, 1].map(|index| number(index, 1.0) as u32),
        [8, 9].map(|index| number(index, 0.25) as u32),
    );
    let (origin, turn) = (
        [number(3, -0.01), number(4, -0.01)],
        [
            if header[5] > 200 { number(5, 0.1) } else { 0.0 },
            0.0,
            number(6, 0.01),
            number(7, 1.0),
        ],
    );
    let map = Occupancy::from_message(
        size,
        number(2, 0.02) as f32,
        origin,
        turn,
        values(u64::from(size[0]) * u64::from(size[1])),
    );
    let corner = Cell {
        x: number(10, 0.5) as i32,
        y: number(11, 0.5) as i32,
    };
    let patched = map
        .as_ref()
        .ok()
        .map(|map| map.patched(corner, patch, &values(u64::from(patch[0]) * u64::from(patch[1]))));
    let regions = "regions: {a: {circle: [1, 1, 0.5]}, b: {rect: [2, 0, 3, 1]}}";
    let mut executor = Executor::new(
        Config::default(),
        WorldFile::parse(regions, Path::new("")).unwrap_or_default().spec,
    );
    for map in [Some(map), patched].into_iter().flatten() {
        executor.handle_map(map.map(Arc::new));
        drive(
            &mut executor,
            Pose::new([number(12, 0.1), number(13, 0.1)].into(), number(14, 0.2)),
            "F a & G !b",
        );
    }
}

fn drive(executor: &mut Executor, pose: Pose, task: &str) {
    executor.handle_pose(Ok(crate::locate::Fix {
        pose,
        time: crate::time::RosTime::ZERO,
    }));
    executor.handle_task(task, Some(1));
    let mut worker = Worker::new(Settings::default());
    while let Some(job) = executor.poll_job() {
        worker.run(&job, &mut |report| executor.handle_report(report));
    }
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

    const WORLD: &str = "grid: [a..., .#.., ...b]\nlegend: {a: a, b: [b, a]}\ncell_size: 0.5\nrobot_radius: 0.2\nstart: [1.2, 0.7, 1]
motion: {moves: 8, slip: 0.1}\nregions: {c: {circle: [1, 1, 0.5]}, p: {polygon: [[0, 0], [2, 0], [1, 1]]}}\nsignals: [s]";
    const PIECES: &[&str] = &[
        "F", "G", "X", " U ", "&", "|", "!", "(", ")", "->", "\"", "'", "\\", " a ", " b ", "◇", "é", "\u{301}", "\0",
        "\n", ": ", "[", "]", "{", "}", ",", "-", ".", "0", "9", "e9", "e-3", ".nan", "*x", "&x ", "~", "#",
        "\u{feff}",
    ];

    /// `sample` with pieces put in and bytes taken out.
    fn mutations(sample: &'static str, most: usize) -> impl Strategy<Value = Vec<u8>> {
        prop::collection::vec((any::<Index>(), select(PIECES), 0..3_usize), 0..most).prop_map(move |edits| {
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
        fn no_text_breaks_the_world_reader(bytes in mutations(WORLD, 3)) {
            super::world(&bytes);
        }

        #[test]
        fn no_grid_message_breaks_the_executor(header: [u8; 16], data in prop::collection::vec(prop_oneof![60 => Just(0), 1 => any::<u8>()], 0..40)) {
            super::grid(&[&header[..], &data].concat());
        }
    }
}
