//! A driven path, from a CSV file with lines of `x,y` or `x,y,caption`.

use std::path::Path;

use super::error::{CliError, CliResult};
use crate::render::MapPolyline;
use crate::text::finite_number;
use crate::world::{Point, read_text};

const DEFAULT_CAPTION: &str = "path";

/// One line of the file.
struct TrackPoint<'a> {
    at: Point,
    caption: &'a str,
}

/// Reads one polyline, of at least one point, for each run of lines with the same caption. The first line may be a
/// header.
pub fn read_polylines(path: &Path) -> CliResult<Vec<MapPolyline>> {
    let text = read_text(path).map_err(|cause| CliError::UnreadableInput {
        path: path.to_owned(),
        cause,
    })?;
    let mut polylines = Vec::new();
    for (index, line) in text.lines().enumerate() {
        let may_be_header = index == 0;
        match parse_line(line) {
            Some(point) => append(&mut polylines, &point),
            None if may_be_header || line.trim().is_empty() => {}
            None => {
                return Err(CliError::MalformedTrack {
                    path: path.to_owned(),
                    line: index + 1,
                });
            }
        }
    }
    Ok(polylines)
}

fn parse_line(line: &str) -> Option<TrackPoint<'_>> {
    let (x, rest) = line.split_once(',')?;
    // The caption may hold commas of its own.
    let (y, caption) = rest.split_once(',').unwrap_or((rest, DEFAULT_CAPTION));
    Some(TrackPoint {
        at: Point::new(finite_number(x)?, finite_number(y)?),
        caption: caption.trim(),
    })
}

fn append(polylines: &mut Vec<MapPolyline>, point: &TrackPoint) {
    if let Some(polyline) = polylines.last_mut()
        && polyline.name == point.caption
    {
        polyline.points.push(point.at);
        return;
    }
    // A new polyline starts where the last one ended, so that the path has no gap.
    let points = match polylines.last().and_then(|polyline| polyline.points.last()) {
        Some(&end) => vec![end, point.at],
        None => vec![point.at],
    };
    polylines.push(MapPolyline {
        name: point.caption.to_owned(),
        points,
        is_branch: false,
    });
}
