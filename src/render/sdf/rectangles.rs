//! Covers a set of pixels with rectangles, since a simulator pays for each solid at every step.

use std::ops::Range;

#[derive(Debug, PartialEq)]
pub struct PixelRectangle {
    pub columns: Range<usize>,
    pub rows: Range<usize>,
}

/// Disjoint rectangles that cover exactly the pixels that are true. `pixels` has rows of `width`.
///
/// It is greedy. The first pixel that is not covered yet becomes the corner of the largest rectangle that fits there.
pub fn merge_pixels(mut pixels: Vec<bool>, width: usize) -> Vec<PixelRectangle> {
    let mut rectangles = Vec::new();
    for index in 0..pixels.len() {
        if !pixels[index] {
            continue;
        }
        let rectangle = largest_at(&pixels, width, index % width, index / width);
        for row in rectangle.rows.clone() {
            pixels[row * width..][rectangle.columns.clone()].fill(false);
        }
        rectangles.push(rectangle);
    }
    rectangles
}

/// The largest rectangle of true pixels that has the pixel (`left`, `bottom`) as its bottom left corner.
fn largest_at(pixels: &[bool], width: usize, left: usize, bottom: usize) -> PixelRectangle {
    let mut run = width - left;
    let mut best_width = 0;
    let mut best_height = 0;
    for (height, row) in (1..).zip(pixels[bottom * width..].chunks(width)) {
        run = row[left..left + run].iter().take_while(|&&is_set| is_set).count();
        if run == 0 {
            break;
        }
        if run * height > best_width * best_height {
            best_width = run;
            best_height = height;
        }
    }
    PixelRectangle {
        columns: left..left + best_width,
        rows: bottom..bottom + best_height,
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_pcg::Pcg64;

    use super::*;

    #[test]
    fn each_pixel_of_the_set_is_covered_once_and_no_other_is() {
        let mut rng = Pcg64::seed_from_u64(1);
        for _ in 0..200 {
            let width = rng.random_range(1..12);
            let height = rng.random_range(1..12);
            let density = rng.random_range(0.0..=1.0);
            let pixels: Vec<bool> = (0..width * height).map(|_| rng.random_bool(density)).collect();
            let mut covers = vec![0; pixels.len()];
            for rectangle in merge_pixels(pixels.clone(), width) {
                for row in rectangle.rows {
                    for column in rectangle.columns.clone() {
                        covers[row * width + column] += 1;
                    }
                }
            }
            assert_eq!(covers, pixels.into_iter().map(u8::from).collect::<Vec<_>>());
        }
    }

    #[test]
    fn a_room_with_thick_walls_takes_four_rectangles() {
        let is_wall = |coordinate: usize| !(3..97).contains(&coordinate);
        let pixels = (0..100 * 100).map(|index| is_wall(index % 100) || is_wall(index / 100));
        assert_eq!(merge_pixels(pixels.collect(), 100).len(), 4);
    }
}
