//! Fixtures and proptest strategies that the unit tests share.

use std::path::Path;
use std::sync::Arc;

use fearless_simd::Level;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::{Config, RngSeed};

use crate::world::{GridGeometry, OccupancyMap, Point, Pose, World, WorldFile};

const DEFAULT_SEED: u64 = 1;

/// Property tests are seeded. `PROPTEST_RNG_SEED` picks another seed, and `LTL_NAV_CASES` multiplies the cases.
pub fn seeded(cases: u32) -> Config {
    let factor = std::env::var("LTL_NAV_CASES").map_or(1, |factor| factor.parse().unwrap());
    let mut config = Config {
        cases: cases * factor,
        failure_persistence: None,
        ..Config::default()
    };
    // The default has read the environment, so it is random only if no seed was picked there.
    if config.rng_seed == RngSeed::Random {
        config.rng_seed = RngSeed::Fixed(DEFAULT_SEED);
    }
    config
}

/// The best SIMD level of this machine, and the lower levels that it can run.
pub fn instruction_sets() -> Vec<Level> {
    #[cfg(target_arch = "x86_64")]
    let avx2 = Level::new().as_avx2().map(Level::Avx2);
    #[cfg(not(target_arch = "x86_64"))]
    let avx2 = None;
    [Level::new(), Level::baseline(), Level::fallback()]
        .into_iter()
        .chain(avx2)
        .collect()
}

/// The lines of a file of reference answers.
pub fn cases(name: &str) -> Vec<serde_json::Value> {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/cases").join(name);
    let text = std::fs::read_to_string(path).unwrap();
    text.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

pub fn world_file(text: &str) -> WorldFile {
    WorldFile::parse(text, Path::new("test.yaml")).unwrap()
}

/// A world with cells of a metre and a robot of no size.
pub fn world(text: &str) -> Arc<World> {
    let file = world_file(&format!("cell_size: 1\nrobot_radius: 0\n{text}"));
    Arc::new(file.world(Path::new("")).unwrap())
}

/// A random small world, with the regions `a`, `b`, `c` and `h`, of which `a` and `b` may overlap.
#[derive(Clone, Debug)]
pub struct RandomWorld {
    pub width: usize,
    /// The characters of a text grid, top row first.
    pub cells: Vec<char>,
    /// Further lines of the world file.
    pub settings: String,
}

impl RandomWorld {
    pub fn world(&self) -> Arc<World> {
        let rows: Vec<String> = self.cells.chunks(self.width).map(String::from_iter).collect();
        world(&format!(
            "grid: {rows:?}\nlegend: {{a: a, b: b, c: c, d: [a, b], h: h}}\n{}",
            self.settings
        ))
    }
}

/// The grid characters that are drawn at random cells of a world. Later ones cover earlier ones, so `a`, `b` and `c`
/// come last.
const REGION_SYMBOLS: [char; 8] = ['h', 'h', 'd', 'a', 'b', 'c', 'a', 'b'];
/// The shares of blocked cells that a random world may have.
const BLOCKED_SHARES: &[f64] = &[0.002, 0.05, 0.2];

/// Random worlds with sides of up to `side` cells, and every motion model.
pub fn random_worlds(side: usize) -> impl Strategy<Value = RandomWorld> {
    let grids = (2..=side, 2..=side, select(BLOCKED_SHARES)).prop_flat_map(|(width, height, blocked_share)| {
        let blocked = prop::collection::vec(prop::bool::weighted(blocked_share), width * height);
        let places = any::<[Index; REGION_SYMBOLS.len()]>();
        (Just(width), blocked, places)
    });
    let obstacles = select(&["fatal", "blocking"][..]);
    (grids, motions(), obstacles).prop_map(|((width, blocked, places), motion, obstacles)| RandomWorld {
        width,
        cells: drawn_cells(&blocked, &places),
        settings: format!("obstacles: {obstacles}\nmotion: {motion}"),
    })
}

/// [`random_worlds`], of which most have zones, a localisation error or both.
pub fn varied_random_worlds(side: usize) -> impl Strategy<Value = RandomWorld> {
    const ZONES: &[&str] = &[
        "",
        "zones: {c: {slip: 0.4, risk: 0.1}, a: {speed: 0.5}}",
        "regions: {z: {rect: [1, -1, 30, 12]}}\nzones: {z: {slip: 0, speed: 0.3, risk: 0.02}, b: {slip: 0.6}}",
        "regions: {z: {rect: [1, 1, 30, 3]}}\nzones: {z: {direction: 0}, c: {direction: 2.3, slip: 0.2}}",
    ];
    (random_worlds(side), select(ZONES), select(&[0.0, 0.2, 0.6][..])).prop_map(|(base, zones, error)| RandomWorld {
        settings: format!("{}\n{zones}\nlocalisation_error: {error}", base.settings),
        ..base
    })
}

/// Values for a world file's `motion`. The defaults are listed twice, so that they come more often.
fn motions() -> impl Strategy<Value = String> {
    let moves = select(&[4, 8, 8][..]);
    let slips = select(&[0.0, 0.1, 0.3, 0.9][..]);
    let slip_tos = select(&["sides", "sides", "others", "adjacent"][..]);
    (moves, slips, slip_tos)
        .prop_map(|(moves, slip, slip_to)| format!("{{moves: {moves}, slip: {slip}, slip_to: {slip_to}}}"))
}

/// The `blocked` cells, with [`REGION_SYMBOLS`] drawn over them at `places`.
fn drawn_cells(blocked: &[bool], places: &[Index]) -> Vec<char> {
    let mut cells: Vec<char> = blocked.iter().map(|&blocked| if blocked { '#' } else { '.' }).collect();
    for (symbol, place) in REGION_SYMBOLS.into_iter().zip(places) {
        cells[place.index(blocked.len())] = symbol;
    }
    cells
}

/// Left, bottom, right and top, in metres.
pub type Rect = [f64; 4];

/// The map, on the grid `pixels`, of a room of 8 by 5 metres with these `walls` inside it.
pub fn room_map(pixels: GridGeometry, walls: &[Rect]) -> Arc<OccupancyMap> {
    let outer = [
        [0.0, 0.0, 8.0, 0.1],
        [0.0, 4.9, 8.0, 5.0],
        [0.0, 0.0, 0.1, 5.0],
        [7.9, 0.0, 8.0, 5.0],
    ];
    let contains = |[left, bottom, right, top]: &Rect, at: Point| {
        (*left..*right).contains(&at.x) && (*bottom..*top).contains(&at.y)
    };
    let value = |pixel| {
        if outer
            .iter()
            .chain(walls)
            .any(|wall| contains(wall, pixels.centre(pixel)))
        {
            100
        } else {
            0
        }
    };
    let data = pixels.cells().map(value).collect();
    Arc::new(OccupancyMap::new(pixels.clone(), data).unwrap())
}

/// The whole room of [`room_map`], in pixels of 5 cm.
pub fn walled_room(walls: &[Rect]) -> Arc<OccupancyMap> {
    let pixels = GridGeometry {
        width: 160,
        height: 100,
        resolution: 0.05,
        origin: Pose::identity(),
    };
    room_map(pixels, walls)
}
