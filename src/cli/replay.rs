//! `ltl_nav replay`.

use std::io::{self, Write};
use std::path::PathBuf;
use std::sync::Arc;

use serde_json::{Value, json};

use super::error::{CliError, CliResult, warn};
use super::field::write_field;
use super::output::check_output;
use crate::bag::Bag;
use crate::render::replay;
use crate::review::{Recording, Review, ReviewError, ReviewedSegment, TopicSelection};
use crate::task::Formula;
use crate::text::{printable, shortened};
use crate::world::WorldFile;

const MAX_TASK_CHARS: usize = 200;

/// Reviews a run that `ros2 bag record` has written, and writes a page that replays it
#[derive(clap::Args)]
#[command(after_help = "Examples:
  ltl_nav replay rosbag2_field_test --world world.yaml
  ltl_nav replay nav2_run.mcap --world world.yaml --task 'F dock & G !wet_floor' --json")]
pub struct ReplayArgs {
    /// A bag's folder, or one of its files, in MCAP or SQLite
    bag: PathBuf,
    /// A world file, or a map_server YAML
    #[arg(long)]
    world: PathBuf,
    /// Judges the whole run by this task, whoever drove it
    #[arg(long)]
    task: Option<String>,
    /// The page
    #[arg(long, value_name = "NAME.html", default_value = "replay.html")]
    report: PathBuf,
    /// Prints one line of JSON
    #[arg(long)]
    json: bool,
    /// The robot's, in a bag of several
    #[arg(long, value_name = "NAME")]
    namespace: Option<String>,
    /// Takes the track from this PoseStamped, PoseWithCovarianceStamped or Odometry [default: TF]
    #[arg(long, value_name = "TOPIC")]
    pose_topic: Option<String>,
    /// The frame of the map and the regions
    #[arg(long, value_name = "FRAME", default_value = "map")]
    map_frame: String,
    /// The robot's frame
    #[arg(long, value_name = "FRAME", default_value = "base_link")]
    base_frame: String,
}

impl ReplayArgs {
    fn selection(&self) -> TopicSelection {
        let absolute = |name: &String| format!("/{}", name.trim_matches('/'));
        let namespace = self.namespace.as_ref().map(absolute).filter(|name| name != "/");
        TopicSelection {
            namespace: namespace.unwrap_or_default(),
            map_frame: self.map_frame.clone(),
            base_frame: self.base_frame.clone(),
            pose_topic: self.pose_topic.as_ref().map(absolute),
        }
    }
}

pub fn run(args: &ReplayArgs, out: &mut dyn Write) -> CliResult {
    // A typing mistake is reported before any time is spent on the bag.
    args.task.as_deref().map(Formula::parse).transpose()?;
    let file = WorldFile::load(&args.world)?;
    warn(&file.warnings);
    let world = Arc::new(file.world(&args.world)?);
    let bag = Bag::open(&args.bag)?;
    check_output(&args.report, [file.sources, bag.sources()].concat())?;
    let recording = Recording::read(&bag, &args.selection(), world.geometry())?;
    let review = Review::new(recording, world, args.task.as_deref()).map_err(|error| match error {
        ReviewError::Task(error) => CliError::from(error),
        ReviewError::World(error) => error.into(),
    })?;
    warn(&review.recording.warnings);
    replay(&args.report, &review)?;
    if args.json {
        writeln!(out, "{}", as_json(&review))?;
    } else {
        write_text(&review, out)?;
        write_field(out, "page", &printable(&args.report.to_string_lossy()))?;
    }
    Ok(())
}

fn write_text(review: &Review, out: &mut dyn Write) -> io::Result<()> {
    write_field(out, "recording", &format!("{:.1} s", review.whole.until))?;
    let missions = (1..)
        .zip(&review.missions)
        .map(|(number, segment)| (format!("mission {number}"), segment));
    let requested = review
        .whole
        .verdict
        .as_ref()
        .map(|_| ("task".to_owned(), &review.whole));
    for (name, segment) in missions.chain(requested) {
        write_field(out, &name, &printable(&shortened(&segment.task, MAX_TASK_CHARS)))?;
        write_field(out, "", &segment.summary())?;
    }
    for suggestion in review.suggestions() {
        write_field(out, "it suggests", &suggestion)?;
    }
    Ok(())
}

fn as_json(review: &Review) -> Value {
    let recording = &review.recording;
    let mut line = segment_as_json(&review.whole);
    line["missions"] = review.missions.iter().map(segment_as_json).collect();
    line["localisation_error"] = json!(recording.error.estimate().map(|estimate| estimate.value));
    line["slip"] = json!(recording.slip.estimate().map(|estimate| estimate.value));
    line["warnings"] = json!(recording.warnings);
    line
}

fn segment_as_json(segment: &ReviewedSegment) -> Value {
    let mut line = json!({"seconds": segment.until - segment.from});
    if !segment.task.is_empty() {
        line["task"] = json!(&*segment.task);
    }
    if let Some(mission) = &segment.mission {
        line["began"] = json!(segment.from);
        line["ending"] = json!(mission.ending);
        line["probability"] = json!(mission.forecast.map(|forecast| forecast.probability));
        line["promised_time"] = json!(mission.forecast.map(|forecast| forecast.seconds));
        line["real_time"] = json!(mission.forecast.and_then(|forecast| forecast.real_seconds));
    }
    if let Some(verdict) = &segment.verdict {
        line["verdict"] = json!(verdict.outcome());
        line["laps_done"] = json!(verdict.lap_ends.len());
        line["dropped"] = json!(verdict.dropped);
        line["doubts"] = json!(segment.doubts);
        line["decided"] = json!(
            verdict
                .decision
                .as_ref()
                .zip(segment.decided_at)
                .map(|(decision, sample)| {
                    let at = sample.position();
                    json!({"seconds": sample.seconds, "at": [at.x, at.y], "labels": decision.true_names})
                })
        );
    }
    line
}
