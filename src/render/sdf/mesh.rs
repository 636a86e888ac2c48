//! Walls as one mesh, in Wavefront's OBJ format. Gazebo's time for a step grows with the number of solids, and hardly
//! with the size of one.

use std::io::{self, Write};

use super::rectangles::PixelRectangle;

/// The outward normals of a box's top, south, east, north and west face. Its bottom is never seen or touched.
const NORMALS: [[i8; 3]; 5] = [[0, 0, 1], [0, -1, 0], [1, 0, 0], [0, 1, 0], [-1, 0, 0]];
/// The corners of each of those faces, anticlockwise from outside. Corners 1 to 4 are below 5 to 8.
const FACES: [[usize; 4]; 5] = [[5, 6, 7, 8], [1, 2, 6, 5], [2, 3, 7, 6], [3, 4, 8, 7], [4, 1, 5, 8]];

/// Writes a box for each rectangle. A unit is a pixel's side along x and y, and the walls' height along z.
pub fn write_obj(out: &mut dyn Write, rectangles: &[PixelRectangle]) -> io::Result<()> {
    writeln!(out, "o walls")?;
    for [x, y, z] in NORMALS {
        writeln!(out, "vn {x} {y} {z}")?;
    }
    for (index, PixelRectangle { columns, rows }) in rectangles.iter().enumerate() {
        let corners = [
            (columns.start, rows.start),
            (columns.end, rows.start),
            (columns.end, rows.end),
            (columns.start, rows.end),
        ];
        for z in [0, 1] {
            for (x, y) in corners {
                writeln!(out, "v {x} {y} {z}")?;
            }
        }
        for (normal, face) in (1..).zip(FACES) {
            let [a, b, c, d] = face.map(|corner| format!("{}//{normal}", 8 * index + corner));
            writeln!(out, "f {a} {b} {c}\nf {a} {c} {d}")?;
        }
    }
    Ok(())
}
