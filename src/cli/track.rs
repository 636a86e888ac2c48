//! A driven path, from a CSV file with lines of `x,y` or `x,y,caption`.

use std::path::Path;

use super::error::{CliError, CliResult};
use crate::render::MapTrail;
use crate::text::finite_number;
use crate::world::{Point, read_text};

const DEFAULT_CAPTION: &str = "path";

/// One line of the file.
struct TrackPoint<'a> {
    at: Point,
    caption: &'a str,
}

/// Each run of lines with one caption is a trail, which has at least one point. The first line may be a header.
pub fn read_trails(path: &Path) -> CliResult<Vec<MapTrail>> {
    let text = read_text(path).map_err(|cause| CliError::UnreadableTrack {
        path: path.to_owned(),
        cause,
    })?;
    let mut trails = Vec::new();
    for (index, line) in text.lines().enumerate() {
        let may_be_header = index == 0;
        match parse_line(line) {
            Some(point) => append(&mut trails, &point),
            None if may_be_header || line.trim().is_empty() => {}
            None => {
                return Err(CliError::MalformedTrack {
                    path: path.to_owned(),
                    line: index + 1,
                });
            }
        }
    }
    Ok(trails)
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

fn append(trails: &mut Vec<MapTrail>, point: &TrackPoint) {
    if let Some(trail) = trails.last_mut()
        && trail.name == point.caption
    {
        trail.points.push(point.at);
        return;
    }
    // A new trail starts where the last one ended, so that the path has no gap.
    let points = match trails.last().and_then(|trail| trail.points.last()) {
        Some(&end) => vec![end, point.at],
        None => vec![point.at],
    };
    trails.push(MapTrail {
        name: point.caption.to_owned(),
        points,
    });
}
