//! What the unit tests share.

use std::path::Path;
use std::sync::Arc;

use proptest::test_runner::{Config, RngSeed};

use crate::world::{World, WorldFile};

/// Property tests are seeded. `PROPTEST_RNG_SEED` picks another seed, and `LTL_NAV_CASES` multiplies the cases.
pub fn seeded(cases: u32) -> Config {
    let factor = std::env::var("LTL_NAV_CASES").map_or(1, |factor| factor.parse().unwrap());
    let config = Config::default();
    let rng_seed = if config.rng_seed == RngSeed::Random { RngSeed::Fixed(1) } else { config.rng_seed };
    Config { cases: cases * factor, rng_seed, failure_persistence: None, ..config }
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
    Arc::new(world_file(&format!("cell_size: 1\nrobot_radius: 0\n{text}")).world(Path::new("")).unwrap())
}
