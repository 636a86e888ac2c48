//! What the unit tests share.

use std::path::Path;
use std::sync::Arc;

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use crate::world::{World, WorldFile};

/// Property tests are seeded. `PROPTEST_RNG_SEED` picks another seed, and `LTL_NAV_CASES` multiplies the cases.
pub fn seeded(cases: u32) -> Config {
    let factor = std::env::var("LTL_NAV_CASES").map_or(1, |factor| factor.parse().unwrap());
    let config = Config::default();
    let rng_seed = if config.rng_seed == RngSeed::Random {
        RngSeed::Fixed(1)
    } else {
        config.rng_seed
    };
    Config {
        cases: cases * factor,
        rng_seed,
        failure_persistence: None,
        ..config
    }
}

/// The lines of a file of reference answers.
pub fn cases(name: &str) -> Vec<serde_json::Value> {
    let text = std::fs::read_to_string(Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/cases").join(name)).unwrap();
    text.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

pub fn world_file(text: &str) -> WorldFile {
    WorldFile::parse(text, Path::new("test.yaml")).unwrap()
}

/// A world with cells of a metre and a robot of no size.
pub fn world(text: &str) -> Arc<World> {
    Arc::new(
        world_file(&format!("cell_size: 1\nrobot_radius: 0\n{text}"))
            .world(Path::new(""))
            .unwrap(),
    )
}

/// A random small world, with the regions `a`, `b`, `c` and `h`, of which `a` and `b` may overlap.
#[derive(Clone, Debug)]
pub struct Sketch {
    pub width: usize,
    pub cells: Vec<char>,
    pub settings: String,
}

impl Sketch {
    pub fn world(&self) -> Arc<World> {
        let rows: Vec<String> = self.cells.chunks(self.width).map(String::from_iter).collect();
        world(&format!(
            "grid: {rows:?}\nlegend: {{a: a, b: b, c: c, d: [a, b], h: h}}\n{}",
            self.settings
        ))
    }
}

/// Sketches with sides of up to `side` cells, and every motion model.
pub fn sketches(side: usize) -> impl Strategy<Value = Sketch> {
    use prop::sample::{Index, select};
    let grid = (2..=side, 2..=side, select(&[0.002, 0.05, 0.2][..])).prop_flat_map(|(width, height, density)| {
        (
            Just(width),
            prop::collection::vec(prop::bool::weighted(density), width * height),
            any::<[Index; 8]>(),
        )
    });
    let settings = (
        select(&[4, 8, 8][..]),
        select(&[0.0, 0.1, 0.3, 0.9][..]),
        select(&["sides", "sides", "others", "adjacent"][..]),
    );
    (grid, settings, select(&["fatal", "blocking"][..])).prop_map(
        |((width, blocked, marks), (moves, slip, slip_to), obstacles)| {
            let mut cells: Vec<char> = blocked.iter().map(|&blocked| if blocked { '#' } else { '.' }).collect();
            for (mark, place) in "hhdabcab".chars().zip(marks) {
                cells[place.index(blocked.len())] = mark;
            }
            Sketch {
                width,
                cells,
                settings: format!(
                    "obstacles: {obstacles}\nmotion: {{moves: {moves}, slip: {slip}, slip_to: {slip_to}}}"
                ),
            }
        },
    )
}
