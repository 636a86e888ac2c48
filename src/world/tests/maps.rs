//! Maps as SLAM and Nav2 produce them.

use std::sync::Arc;

use image::{DynamicImage, ImageBuffer, ImageFormat, Luma};

use super::{MAP_YAML, encoded, load, spec};
use crate::testing::walled_room;
use crate::world::{Cell, MapPatch, OccupancyMap, Point, Pose, UNKNOWN, map_warnings, threshold_reason};

/// A walled room of 8 by 5 metres, with `paint` applied to each pixel's value.
fn repainted(paint: impl Fn(Cell, i8) -> i8) -> Arc<OccupancyMap> {
    let room = walled_room(&[[4.0, 0.0, 4.1, 2.0]]);
    let pixels = room.geometry();
    let data = pixels.cells().map(|pixel| paint(pixel, room.value(pixel))).collect();
    Arc::new(OccupancyMap::new(pixels.clone(), data).unwrap())
}

fn remaining_unknown_pixels(keys: &str, is_unknown: impl Fn(Cell) -> bool) -> usize {
    let map = repainted(|pixel, value| if is_unknown(pixel) { UNKNOWN } else { value });
    spec(keys).without_slivers(&map).counts().unknown
}

#[test]
fn a_patch_elsewhere_does_not_clear_a_faint_pixel() {
    let speck = Cell { x: 20, y: 20 };
    let map = repainted(|pixel, value| if pixel == speck { UNKNOWN } else { value });
    let index = map.geometry().index(speck).unwrap() as u32;
    let patch = MapPatch {
        corner: Cell { x: 60, y: 60 },
        size: [1, 1],
        values: vec![100],
    };
    let patched = (*map)
        .clone()
        .with_faint(vec![index])
        .with_patches(&[patch], |cause| panic!("{cause}"));
    assert_eq!(spec("").without_slivers(&Arc::new(patched)).counts().unknown, 1);
}

#[test]
fn only_slivers_of_unknown_space_that_touch_nothing_are_cleared() {
    let is_inside = |Cell { x, y }| (10..70).contains(&x) && (10..90).contains(&y);
    let specks = |pixel: Cell| is_inside(pixel) && pixel.x % 10 == 0 && pixel.y % 10 == 0;
    assert_eq!(remaining_unknown_pixels("", specks), 0);
    assert_eq!(remaining_unknown_pixels("unknown_sliver: 0", specks), 48);
    let ray = |pixel: Cell| is_inside(pixel) && (0..2).contains(&(pixel.x - pixel.y));
    assert_eq!(remaining_unknown_pixels("", ray), 0);

    let table = |Cell { x, y }| (20..23).contains(&x) && (20..30).contains(&y);
    assert_eq!(
        remaining_unknown_pixels("", table),
        30,
        "something as wide as the limit may be there"
    );
    let hole_in_wall = |Cell { x, y }| (80..82).contains(&x) && y == 20;
    assert_eq!(remaining_unknown_pixels("", hole_in_wall), 2);
}

/// The room as Nav2 inflates it for a radius of 0.2 m, and then with a keep-out filter.
fn costmap(is_kept_out: impl Fn(Cell) -> bool) -> Arc<OccupancyMap> {
    let room = repainted(|_, value| value);
    repainted(|pixel, value| {
        if value == 100 || is_kept_out(pixel) {
            return 100;
        }
        let walls = pixel.around(10).filter(|&near| room.value(near) == 100);
        let pixels_away = walls.map(|near| f64::from(near.x - pixel.x).hypot(f64::from(near.y - pixel.y)));
        match 0.05 * pixels_away.fold(f64::INFINITY, f64::min) {
            metres if metres <= 0.2 => 99,
            metres => (98.0 * (3.0 * (0.2 - metres)).exp()) as i8,
        }
    })
}

#[test]
fn a_costmap_is_recognised_however_much_of_it_is_kept_out() {
    let spec = spec("");
    let patch = |Cell { x, y }| (30..40).contains(&x) && (60..70).contains(&y);
    let aisles = |Cell { x, y }| x % 8 < 3 && (20..80).contains(&y);
    for map in [costmap(|_| false), costmap(patch), costmap(aisles)] {
        assert!(threshold_reason(&map, &spec).starts_with("occupancy 100 or more"));
        assert_eq!(map_warnings(&map, &spec), [""; 0]);
    }
    let blurred = repainted(|pixel, _| [100, 99, 70, 20, 0, 0, 0, 20, 70, 90][pixel.x as usize % 10]);
    assert!(threshold_reason(&blurred, &spec).starts_with("occupancy 65 or more"));
}

#[test]
fn faint_walls_and_a_yaw_are_warned_of() {
    let warnings = |map: &OccupancyMap, keys| map_warnings(map, &spec(keys));
    let faint = repainted(|pixel, value| if pixel.x == 40 { value.max(55) } else { value });
    assert!(matches!(&warnings(&faint, "")[..], [only] if only.contains("`occupied_at: 50`")));
    assert_eq!(warnings(&faint, "occupied_at: 65"), [""; 0]);
    let blur = repainted(|pixel, value| if pixel.x == 2 { value.max(55) } else { value });
    assert_eq!(warnings(&blur, ""), [""; 0]);

    let mut pixels = faint.geometry().clone();
    pixels.origin = Pose::new(Point::origin().coords, 0.3);
    let rotated = OccupancyMap::new(pixels.clone(), vec![0; pixels.cell_count()]).unwrap();
    assert!(matches!(&warnings(&rotated, "")[..], [only] if only.contains("0.300 rad") && only.contains("AMCL")));
}

#[test]
fn jpeg_and_tiff_are_read_whole_or_refused() {
    let is_wall = |x: u32, y: u32| x < 8 || y >= 56;
    let image = DynamicImage::from(ImageBuffer::from_fn(64, 64, |x, y| {
        Luma([if is_wall(x, y) { 0_u8 } else { 254 }])
    }));
    let read = |bytes: &[u8]| load(&[("m.yaml", MAP_YAML.as_bytes()), ("m.pgm", bytes)]).map(|file| file.map);
    let exact = read(&encoded(image.clone(), ImageFormat::Png)).unwrap();
    for (image, format) in [
        (image.clone(), ImageFormat::Jpeg),
        (image.to_rgb8().into(), ImageFormat::Jpeg),
        (image.clone(), ImageFormat::Tiff),
        (image.to_luma16().into(), ImageFormat::Tiff),
        (image.to_rgb32f().into(), ImageFormat::Tiff),
    ] {
        let bytes = encoded(image, format);
        assert_eq!(read(&bytes).unwrap(), exact, "{format:?}");
        for kept in [10, bytes.len() / 2, bytes.len() - 20] {
            assert!(read(&bytes[..kept]).unwrap_err().contains("m.pgm"), "{format:?} {kept}");
        }
    }
}
