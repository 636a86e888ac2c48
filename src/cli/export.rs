//! `ltl_nav export`.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::arguments::SetupArgs;
use super::error::{CliError, CliResult, warn};
use super::output::check_output;
use super::progress::with_progress_bar;
use crate::planner::export::{write_drn, write_prism};
use crate::planner::{PlanRequest, Product, TaskPlanner};
use crate::render::{SdfRobot, SdfWorld};
use crate::sim::Scene;
use crate::solver::Discount;
use crate::task::Task;
use crate::world::WorldFile;

/// Writes the product MDP, the task's automaton or a Gazebo world to standard output
#[derive(clap::Args)]
#[command(
    after_help = "In the MDP, Pmax=? [F \"done\"] is the value that `plan` reports for the same discount.

Examples:
  ltl_nav export world.yaml --task 'F dock' --format drn > model.drn
  ltl_nav export world.yaml --task 'F dock' --format prism --discount 1 > model.prism
  ltl_nav export world.yaml --format sdf --scene scene.yaml > world.sdf"
)]
pub struct ExportArgs {
    /// A world file
    world: PathBuf,
    /// A task in LTL, for every format but sdf
    #[arg(long, required_if_eq_any = [("format", "drn"), ("format", "prism"), ("format", "dot"), ("format", "hoa")])]
    task: Option<String>,
    /// What to write
    #[arg(long, value_enum)]
    format: ExportFormat,
    /// For sdf: adds the obstacles of a simulator's scene
    #[arg(long, value_name = "FILE")]
    scene: Option<PathBuf>,
    /// For sdf: puts a model at the start, given as an SDF file, a model's folder or a URI
    #[arg(long, value_name = "MODEL")]
    robot: Option<String>,
    /// For sdf: writes the walls to this file as one mesh, with which Gazebo runs a large map much faster
    #[arg(long, value_name = "NAME.obj", value_parser = parse_mesh_path)]
    wall_mesh: Option<PathBuf>,
    #[command(flatten)]
    setup: SetupArgs,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum ExportFormat {
    /// The MDP, in Storm's explicit format
    Drn,
    /// The MDP, in the PRISM language
    Prism,
    /// The automaton, for Graphviz
    Dot,
    /// The automaton, in the Hanoi Omega-Automata format
    Hoa,
    /// The map and its regions, as a world for Gazebo Harmonic
    Sdf,
}

/// Gazebo tells a mesh's format by its extension.
fn parse_mesh_path(text: &str) -> Result<PathBuf, &'static str> {
    let path = PathBuf::from(text);
    let is_obj = path.extension().is_some_and(|extension| extension == "obj");
    is_obj.then_some(path).ok_or("expected a name that ends in .obj")
}

pub fn run(args: &ExportArgs, out: &mut dyn Write) -> CliResult {
    match args.format {
        ExportFormat::Sdf => write_sdf(args, out)?,
        ExportFormat::Dot => write!(out, "{}", whole_task(args)?.to_dot()?)?,
        ExportFormat::Hoa => write!(out, "{}", whole_task(args)?.to_hoa()?)?,
        ExportFormat::Prism => {
            let (product, discount) = product_and_discount(args)?;
            write_prism(out, &product, discount)?;
        }
        ExportFormat::Drn => {
            let (product, discount) = product_and_discount(args)?;
            with_progress_bar("exporting", |token| write_drn(out, &product, discount, token))?;
        }
    }
    Ok(())
}

/// The request to plan `--task`, which every format but `sdf` requires.
fn request(args: &ExportArgs) -> CliResult<PlanRequest> {
    let sdf_flags = [
        ("--scene", args.scene.is_some()),
        ("--robot", args.robot.is_some()),
        ("--wall-mesh", args.wall_mesh.is_some()),
    ];
    for (flag, is_given) in sdf_flags {
        if is_given {
            return Err(CliError::OnlyForSdf { flag });
        }
    }
    let setup = args.setup.load(&args.world)?;
    let request = setup.request(args.task.as_deref().unwrap_or_default())?;
    warn(&request.task.warnings());
    if !request.task.formula().deadlines().is_empty() {
        warn(&["an export has no clock, so it leaves out the deadlines".to_owned()]);
    }
    args.setup.settings().check()?;
    Ok(request)
}

/// The task with all its `try` goals, as one automaton if that can be built.
fn whole_task(args: &ExportArgs) -> CliResult<Task> {
    let formula = request(args)?.task.formula().clone().with_automaton_wanted();
    Ok(Task::compile(
        formula.keeping_goals(formula.optional_goals().collect()),
    )?)
}

/// The product whose optimum `plan` reports, and the discount at which it does.
fn product_and_discount(args: &ExportArgs) -> CliResult<(Arc<Product>, Discount)> {
    let request = request(args)?;
    let settings = args.setup.settings();
    let discount = settings.discount(&request.world);
    let mut planner = TaskPlanner::new(settings);
    let product = with_progress_bar("planning", |token| planner.product_to_export(&request, token))?;
    Ok((product, discount))
}

fn write_sdf(args: &ExportArgs, out: &mut dyn Write) -> CliResult {
    let file = WorldFile::load(&args.world)?;
    warn(&file.warnings);
    if args.task.is_some() {
        warn(&["a Gazebo world does not depend on --task".to_owned()]);
    }
    let map = file.map(&args.world)?;
    let scene = args.scene.as_deref().map(Scene::load).transpose()?.unwrap_or_default();
    warn(&scene_warnings(&scene));
    let robot = match &args.robot {
        Some(model) => Some(SdfRobot {
            uri: model_uri(model)?,
            pose: args.setup.start(&file, &args.world)?,
        }),
        None => None,
    };
    let mut world = SdfWorld {
        spec: &file.spec,
        map: &map,
        obstacles: scene.static_bodies(0.0).collect(),
        robot,
        wall_mesh: None,
    };
    if let Some(path) = &args.wall_mesh {
        let robot = args.robot.as_ref().map(PathBuf::from);
        check_output(path, file.sources.iter().chain(&args.scene).chain(&robot))?;
        save_wall_mesh(&world, path).map_err(|cause| unusable(path, cause))?;
        world.wall_mesh = Some(absolute_path(path)?);
    }
    Ok(world.write(out)?)
}

fn save_wall_mesh(world: &SdfWorld, path: &Path) -> io::Result<()> {
    let mut file = BufWriter::new(File::create(path)?);
    world.write_wall_mesh(&mut file)?;
    file.flush()
}

/// What a scene holds that a Gazebo world does not.
fn scene_warnings(scene: &Scene) -> Vec<String> {
    let mut warnings = Vec::new();
    if !scene.walkers.is_empty() {
        warnings.push("the scene's walkers are left out".to_owned());
    }
    if scene.obstacles.iter().any(|it| it.from > 0.0 || it.until.is_finite()) {
        warnings.push("the scene's obstacles stay as they are at time 0, whatever `from` and `until` say".to_owned());
    }
    warnings
}

fn model_uri(model: &str) -> CliResult<String> {
    if model.contains("://") {
        Ok(model.to_owned())
    } else {
        absolute_path(Path::new(model))
    }
}

/// With absolute paths in it, a world can be saved anywhere.
fn absolute_path(path: &Path) -> CliResult<String> {
    let absolute = path.canonicalize().map_err(|cause| unusable(path, cause))?;
    Ok(absolute.to_string_lossy().into_owned())
}

fn unusable(path: &Path, cause: io::Error) -> CliError {
    let path = path.to_owned();
    CliError::UnusableFile { path, cause }
}
