//! Tests of world files, map files, labelling and inflation, and the helpers that the other test files share.
//!
//! - `maps`: maps as SLAM and Nav2 produce them.
//! - `thin_regions`: regions that are thinner than a cell.

mod maps;
mod thin_regions;

use std::fs;
use std::path::Path;
use std::sync::Arc;

use image::{ImageBuffer, Luma, Rgba};
use proptest::prelude::*;

use super::*;
use crate::testing::{seeded, world, world_file};

const MAP_YAML: &str =
    "image: m.pgm\nresolution: 0.05\norigin: [1, 2, 0]\nnegate: 0\noccupied_thresh: 0.65\nfree_thresh: 0.196\n";
/// A 2 × 2 image: black and white above grey and white.
const PGM: &[u8] = b"P5 2 2 255\n\x00\xfe\xcd\xfe";
/// The occupancies of [`PGM`], row by row from the bottom.
const PGM_OCCUPANCIES: [i8; 4] = [-1, 0, 100, 0];

fn load(files: &[(&str, &[u8])]) -> Result<WorldFile, String> {
    let folder = tempfile::tempdir().unwrap();
    for (name, bytes) in files {
        fs::create_dir_all(folder.path().join(name).parent().unwrap()).unwrap();
        fs::write(folder.path().join(name), bytes).unwrap();
    }
    WorldFile::load(&folder.path().join(files[0].0)).map_err(|error| error.to_string())
}

fn values(yaml: impl AsRef<[u8]>, image: &[u8]) -> Vec<i8> {
    load(&[("m.yaml", yaml.as_ref()), ("m.pgm", image)])
        .unwrap()
        .map
        .unwrap()
        .data()
        .to_vec()
}

/// The default settings, except for the YAML `keys`.
fn spec(keys: &str) -> WorldSpec {
    WorldSpec::clone(&world_file(&format!("signals: []\n{keys}")).spec)
}

fn refusal(text: &str) -> String {
    WorldFile::parse(text, Path::new("w.yaml")).unwrap_err().to_string()
}

fn encoded(image: image::DynamicImage, format: image::ImageFormat) -> Vec<u8> {
    let mut bytes = std::io::Cursor::new(Vec::new());
    image.write_to(&mut bytes, format).unwrap();
    bytes.into_inner()
}

#[test]
fn text_is_read_however_it_was_saved() {
    let utf16 = |text: &str, order: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(order).collect::<Vec<u8>>();
    for yaml in [
        MAP_YAML.replace('\n', "\r\n").into_bytes(),
        MAP_YAML.replace('\n', "\r").into_bytes(),
        MAP_YAML.replace(' ', "\u{a0}").into_bytes(),
        format!("\u{feff}{MAP_YAML}").into_bytes(),
        utf16(&format!("\u{feff}{MAP_YAML}"), u16::to_le_bytes),
        utf16(&format!("\u{feff}{MAP_YAML}"), u16::to_be_bytes),
        utf16(MAP_YAML, u16::to_le_bytes),
        [b"# B\xfcro\n", MAP_YAML.as_bytes()].concat(),
        MAP_YAML
            .replace("negate: 0", "negate: false\nmode: Trinary\nsaved_by: {tool: x}")
            .into_bytes(),
        MAP_YAML
            .replace("0.05", "5e-2")
            .replace("0.65", "\"0.65\"")
            .replace("[1, 2", "['1', +2.")
            .into_bytes(),
        MAP_YAML.replace("m.pgm", ".\\m.pgm").into_bytes(),
    ] {
        let file = load(&[("m.yaml", &yaml), ("m.pgm", PGM)]).unwrap();
        assert_eq!(
            file.map,
            load(&[("m.yaml", MAP_YAML.as_bytes()), ("m.pgm", PGM)]).unwrap().map
        );
        assert_eq!(file.map.unwrap().data(), PGM_OCCUPANCIES);
    }
    assert!(
        load(&[("w.yaml", b"regions:\n  B\xfcro: {circle: [0, 0, 1]}")])
            .unwrap_err()
            .contains("line 2 is not UTF-8")
    );
}

#[test]
fn images_are_read_in_every_common_form() {
    let greys = [0_u8, 254, 205, 254];
    let at = |x: u32, y: u32| greys[(2 * y + x) as usize];
    let rgba = |alpha| {
        ImageBuffer::from_fn(2, 2, |x, y| {
            Rgba([at(x, y), at(x, y), at(x, y), if x == 0 { 255 } else { alpha }])
        })
    };
    let grey_16_bit = ImageBuffer::from_fn(2, 2, |x, y| Luma([u16::from(at(x, y)) * 257]));
    for image in [
        b"P2\r\n# CREATOR: x\r\n2 2\r\n# more\r\n255\r\n0 254\r\n205 254\r\n".to_vec(),
        b"P5\n# CREATOR: x\n2 2\n65535\n\x00\x00\xfe\xfe\xcd\xcd\xfe\xfe".to_vec(),
        b"P2 2 2 100 0 100 80 100".to_vec(),
        encoded(rgba(255).into(), image::ImageFormat::Png),
        encoded(rgba(255).into(), image::ImageFormat::Bmp),
        encoded(grey_16_bit.into(), image::ImageFormat::Png),
        include_bytes!("../../../tests/cases/palette.png").to_vec(),
    ] {
        assert_eq!(values(MAP_YAML, &image), PGM_OCCUPANCIES);
    }
    assert_eq!(
        values(MAP_YAML, &encoded(rgba(254).into(), image::ImageFormat::Png)),
        [-1, -1, 100, -1]
    );
}

#[test]
fn modes_and_thresholds_follow_nav2() {
    let ramp = b"P2 6 1 255 0 50 100 101 153 255";
    assert_eq!(values(format!("{MAP_YAML}mode: raw"), ramp), [0, 50, 100, -1, -1, -1]);
    assert_eq!(
        values(format!("{MAP_YAML}mode: scale"), ramp),
        [100, 100, 91, 90, 45, 0]
    );
    assert_eq!(
        values(MAP_YAML.replace("negate: 0", "negate: 1"), ramp),
        [0, -1, -1, -1, -1, 100]
    );
    // In single precision 1 − 204/255 is just below 0.2.
    assert_eq!(values(MAP_YAML.replace("0.196", "0.2"), b"P2 2 1 255 204 203"), [0, -1]);
}

#[test]
fn suspect_maps_load_with_a_warning() {
    for (from, to, warning, first) in [
        ("[1, 2, 0]", "[1, 2, -nan]", "yaw is NaN", -1),
        ("m.pgm", "/home/gone/maps/m.pgm", "does not exist", -1),
        ("m.pgm", "C:\\maps\\m.pgm", "does not exist", -1),
        (
            "0.196",
            "0.25",
            "unexplored space (25% of the image) has become free",
            0,
        ),
    ] {
        let file = load(&[("m.yaml", MAP_YAML.replace(from, to).as_bytes()), ("m.pgm", PGM)]).unwrap();
        assert!(
            matches!(&file.warnings[..], [only] if only.contains(warning)),
            "{:?}",
            file.warnings
        );
        let map = file.map.unwrap();
        assert_eq!((map.data()[0], map.geometry().origin.rotation.angle()), (first, 0.0));
    }
}

#[test]
fn accents_match_in_either_form() {
    let text = "map: maps\\cafe\u{301}.yaml\nregions: {cafe\u{301}: {mask: maps/caf\u{e9}.yaml}}";
    let file = load(&[
        ("w.yaml", text.as_bytes()),
        ("maps/caf\u{e9}.yaml", MAP_YAML.as_bytes()),
        ("maps/m.pgm", PGM),
    ])
    .unwrap();
    assert_eq!(file.spec.regions[0].name, "caf\u{e9}");
}

#[test]
fn bad_images_are_refused_before_allocating() {
    for (image, cause) in [
        (&b"P5 60000 60000 255\n"[..], "limits are"),
        (b"P5 10000 10000 255\nabc", "cut short"),
        (b"P5 2 2 255\nabc", "cut short"),
        (b"<html>", "not a PGM"),
    ] {
        let error = load(&[("m.yaml", MAP_YAML.as_bytes()), ("m.pgm", image)]).unwrap_err();
        assert!(error.contains(cause) && error.contains("m.pgm"), "{error}");
    }
}

#[test]
fn zones_and_errors_are_checked() {
    let with = |keys: &str| format!("regions: {{ramp: {{circle: [0, 0, 1]}}}}\n{keys}");
    for (keys, cause) in [
        (
            "zones: {rmp: {slip: 0.3}}",
            "zones.rmp: there is no region of this name; did you mean `ramp`?",
        ),
        (
            "zones: {ramp: {risk: 1}}",
            "zones.ramp: `risk` must be at least 0 and below 1, not 1",
        ),
        (
            "zones: {ramp: {slip: .nan}}",
            "zones.ramp: `slip` must be at least 0 and below 1, not NaN",
        ),
        (
            "zones: {ramp: {speed: 50}}",
            "zones.ramp: `speed` is a share of full speed, from 0.001 to 1, not 50",
        ),
        ("zones: {ramp: {}}", "zones.ramp: give at least one"),
        (
            "zones: {ramp: {sped: 0.5}}",
            "unknown key `sped`; did you mean `speed`?",
        ),
        (
            "zones: {ramp: {slip: 0}, ramp: {risk: 0}}",
            "zones.ramp: the zone is given twice",
        ),
        (
            "localization_error: -1",
            "`localisation_error` must be from 0 to 10 metres, not -1",
        ),
        (
            "localization_error: 1\nlocalisation_error: 1",
            "duplicate field `localisation_error`",
        ),
        (
            "sensor_error: .inf",
            "`sensor_error` must be from 0 to 10 metres, not inf",
        ),
    ] {
        let error = refusal(&with(keys));
        assert!(error.contains(cause), "{error}");
    }
    let for_the_node = WorldFile::parse("zones: {ramp: {speed: 0.5}}", Path::new("w.yaml"));
    assert_eq!(for_the_node.unwrap().spec.zones.len(), 1);
}

#[test]
fn errors_name_their_cause_and_position() {
    assert_eq!(
        refusal("cell_size: 1\nrobot_raduis: 1"),
        "w.yaml: line 2: unknown key `robot_raduis`; did you mean `robot_radius`?"
    );
    for (text, cause) in [
        (
            "regions: {a: {cirlce: [0, 0, 1]}}",
            "regions.a: unknown key `cirlce`; did you mean `circle`?",
        ),
        ("motion: {slipp: 0}", "did you mean `slip`?"),
        (
            "motion: {moves: 6}",
            "motion.moves: expected one of `4`, `8`, not `6` at line 1",
        ),
        ("motion: {slip: 1}", "`motion.slip`"),
        ("cell_size: 0,1", "expected a number such as 0.05, not `0,1`"),
        ("cell_size: .nan", "`cell_size`"),
        ("regions: {a: {circle: [0, 0, -1]}}", "regions.a: a circle's radius"),
        ("regions: {a: {rect: [0, 0, 1, .inf]}}", "finite"),
        ("regions: {a: {}}", "exactly one"),
        (
            "regions:\n  a: {circle: [0, 0, 1]}\n  a: {circle: [1, 1, 1]}",
            "defined twice",
        ),
        ("regions: {a: {circle: [0, 0, 1]}}\nsignals: [a]", "defined twice"),
        ("regions:\n\ta: 1", "not tabs"),
        ("grid: \"..\\n.\"", "row 2 has 1 cells"),
        ("grid: .x", "`x` in row 1, column 2"),
        ("grid: . . .", "` ` in row 1, column 2"),
        ("```yaml\ngrid: .\n```", "at line 1; remove the lines of backticks"),
        ("start: [1]", "`start`"),
        ("map: gone.yaml", "gone.yaml: cannot be read"),
        ("", "empty"),
        (&"[".repeat(100_000), "nested"),
    ] {
        assert!(refusal(text).contains(cause), "{}", refusal(text));
    }
}

#[test]
fn regions_label_the_cells_whose_centres_they_contain() {
    let world = world(
        "grid: [......, ......, ......, ......]\nregions:
  rect: {rect: [2.5, 2, 0, 0.5]}
  disc: {circle: [4.5, 1.5, 1]}
  wedge: {polygon: [[0, 4], [3, 4], [0, 1]]}
  speck: {circle: [5.1, 3.1, 0.01]}
  away: {rect: [50, 50, 51, 51]}",
    );
    let count = |name| {
        world
            .geometry()
            .cells()
            .filter(|&cell| world.labels(cell).any(|label| label == name))
            .count()
    };
    assert_eq!(["rect", "disc", "wedge", "speck", "away"].map(count), [6, 5, 6, 1, 0]);
    assert_eq!(world.labels(Cell { x: 0, y: 1 }).collect::<Vec<_>>(), ["rect", "wedge"]);
    assert_eq!(world.labels(Cell { x: 5, y: 3 }).collect::<Vec<_>>(), ["speck"]);
}

#[test]
fn a_rotated_origin_rotates_the_map_and_its_masks() {
    let map = MAP_YAML
        .replace("[1, 2, 0]", "[1, 2, 1.5707963267948966]")
        .replace("0.05", "1");
    let text = b"map: m.yaml\nrobot_radius: 0\nregions: {wall: {mask: m.yaml}}";
    let file = load(&[("w.yaml", text), ("m.yaml", map.as_bytes()), ("m.pgm", PGM)]).unwrap();
    let world = file.world(Path::new("")).unwrap();
    let black = world.geometry().cell_at(Point::new(-0.5, 2.5)).unwrap();
    assert_eq!((black, world.is_free(black)), (Cell { x: 0, y: 1 }, false));
    assert_eq!(
        world
            .geometry()
            .cells()
            .filter(|&cell| world.label_set(cell) != 0)
            .collect::<Vec<_>>(),
        [black]
    );
}

#[test]
fn grids_from_messages_are_checked() {
    let grid =
        |size, resolution, data| OccupancyMap::from_message(size, resolution, [0.0; 2], [0.0, 0.0, 0.0, 1.0], data);
    assert_eq!(grid([1, 1], 0.05, vec![0]).unwrap().geometry().resolution, 0.05);
    assert!(
        grid([65_536, 65_536], 0.05, vec![])
            .unwrap_err()
            .to_string()
            .contains("65536 × 65536")
    );
    assert!(
        grid([2, 2], 0.05, vec![0])
            .unwrap_err()
            .to_string()
            .contains("holds 1 values")
    );
    for resolution in [0.0, -0.05, 1e-10, f32::NAN] {
        assert!(
            grid([1, 1], resolution, vec![0])
                .unwrap_err()
                .to_string()
                .contains("resolution")
        );
    }
    let map = grid([3, 2], 1.0, vec![0; 6]).unwrap();
    assert_eq!(
        map.patched(Cell { x: 1, y: 1 }, [2, 1], &[7, 8]).unwrap().data(),
        [0, 0, 0, 0, 7, 8]
    );
    assert!(map.patched(Cell { x: 2, y: 1 }, [2, 1], &[7, 8]).is_err());
}

#[test]
fn only_a_costmap_raises_the_threshold() {
    let threshold = |row: [i8; 5]| {
        OccupancyMap::from_message([5, 30], 0.05, [0.0; 2], [0.0, 0.0, 0.0, 1.0], row.repeat(30))
            .unwrap()
            .default_threshold()
    };
    assert_eq!(threshold([40, 99, 100, 99, 80]), 100);
    assert_eq!(threshold([0, 0, 100, 0, -1]), 65);
    assert_eq!(threshold([2, 99, 100, 71, 20]), 65);
}

#[test]
fn points_along_a_line_include_both_ends_and_are_bounded_in_number() {
    let columns = |end: f64| points_along(Point::origin(), Point::new(end, 0.0), 0.3).map(|point| point.x);
    assert_eq!(columns(1.0).collect::<Vec<_>>(), [0.0, 0.25, 0.5, 0.75, 1.0]);
    assert_eq!(columns(0.0).count(), 2);
    assert_eq!(columns(1e9).count(), 4097);
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn inflation_agrees_with_its_definition(
        (width, data) in (1..14_u32, 1..14_usize).prop_flat_map(|(width, height)| {
            let value = prop_oneof![30 => Just(0), 1 => Just(100), 1 => Just(-1)];
            (Just(width), prop::collection::vec(value, width as usize * height))
        }),
        robot_radius in 0.01..3.5,
        scale in 1..4,
        unknown_is_free: bool,
    ) {
        let size = [width, data.len() as u32 / width];
        let map = Arc::new(OccupancyMap::from_message(size, 1.0, [0.0; 2], [0.0, 0.0, 0.0, 1.0], data).unwrap());
        let spec = WorldSpec { cell_size: f64::from(scale), robot_radius, unknown_is_free, ..WorldSpec::default() };
        let world = World::new(Arc::new(spec), map.clone()).unwrap();
        for cell in world.geometry().cells() {
            let pixels = (0..scale * scale).map(|i| Cell {
                x: cell.x * scale + i % scale,
                y: cell.y * scale + i / scale,
            });
            let is_obstacle = world.spec().obstacle_test(&map);
            let distance = |at: Cell, to: Cell| f64::from(to.x - at.x).hypot(f64::from(to.y - at.y));
            let is_clear = |at: Cell, to: Cell| !is_obstacle(map.value(to)) || distance(at, to) > robot_radius;
            let fits = |at: Cell| at.around(4).all(|to| is_clear(at, to));
            let counts = |pixel: &Cell| !unknown_is_free || map.geometry().index(*pixel).is_some();
            let expected = pixels.filter(counts).all(fits);
            prop_assert_eq!(world.is_free(cell), expected, "{:?}", cell);
        }
    }
}

#[test]
fn a_footprint_may_be_text_or_empty_as_in_the_files_of_nav2() {
    let spec = |keys: &str| WorldFile::parse(keys, Path::new("")).map(|file| file.spec);
    let corners = "[[0.3, 0.2], [-0.3, 0.2], [-0.3, -0.2], [0.3, -0.2]]";
    let plain = spec(&format!("footprint: {corners}")).unwrap();
    assert!(plain.footprint.is_some());
    assert_eq!(spec(&format!("footprint: \" {corners}\"")).unwrap(), plain);
    for empty in ["[]", "'[]'", "'[ ]'", "''"] {
        assert_eq!(
            spec(&format!("robot_radius: 0.3\nfootprint: {empty}")).unwrap(),
            spec("robot_radius: 0.3").unwrap()
        );
    }
    for bad in ["'[[0.3, 0.2], [1]]'", "round", "0.3"] {
        let error = spec(&format!("footprint: {bad}")).unwrap_err().to_string();
        assert!(
            error.contains("footprint") && error.contains("a list of corners"),
            "{error}"
        );
    }
}
