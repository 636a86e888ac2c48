//! The public API of the releases. A change that breaks this file breaks their users.

use std::fmt::{Debug, Display};
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::path::{Path, PathBuf};

use ltl_nav::{Error, Plan, Planner};

const TASK: &str = "F(mail & F lab) & G !wet_floor";
const START: [f64; 2] = [2.0, 2.0];

// Each signature is checked by the compiler, as the function is coerced to a pointer.
const _: fn(&'static str) -> Result<Planner, Error> = Planner::load;
const _: fn(String) -> Result<Planner, Error> = Planner::load;
const _: fn(&'static Path) -> Result<Planner, Error> = Planner::load;
const _: fn(PathBuf) -> Result<Planner, Error> = Planner::load;
const _: fn(&Planner) -> Option<[f64; 2]> = Planner::start;
const _: fn(&Planner) -> &[String] = Planner::warnings;
const _: fn(&mut Planner, &str, [f64; 2]) -> Result<Plan, Error> = Planner::plan;
const _: fn(&Plan) -> f64 = Plan::probability;
const _: fn(&Plan) -> f64 = Plan::expected_steps;
const _: fn(&Plan) -> Vec<[f64; 2]> = Plan::path;
const _: fn(&Plan) -> Option<f64> = Plan::first_lap_probability;
const _: fn(&Plan) -> &[String] = Plan::dropped;
const _: fn(String) -> Error = Error::BadInput;
const _: fn(String) -> Error = Error::Impossible;

// And so is each trait.
const _: () = {
    const fn crosses_threads<T: Send + Sync + Unpin + 'static>() {}
    const fn crosses_panics<T: UnwindSafe + RefUnwindSafe>() {}
    const fn is_data<T: Clone + Debug>() {}
    const fn is_an_error<T: std::error::Error + Display + Eq>() {}

    crosses_threads::<Planner>();
    crosses_threads::<Plan>();
    crosses_threads::<Error>();
    crosses_panics::<Planner>();
    crosses_panics::<Error>();
    is_data::<Plan>();
    is_data::<Error>();
    is_an_error::<Error>();
};

fn world(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("tests/release/worlds")
        .join(name)
}

fn office() -> Planner {
    Planner::load(world("office.yaml")).unwrap()
}

#[track_caller]
fn assert_near(found: f64, released: f64, tolerance: f64) {
    assert!((found - released).abs() <= tolerance, "{found} was {released}");
}

#[test]
fn a_world_gives_its_start_and_no_warning() {
    let planner = office();
    assert_eq!(planner.start(), Some(START));
    assert_eq!(planner.warnings(), [] as [String; 0]);
    assert_eq!(Planner::load(world("office_map.yaml")).unwrap().start(), None);
}

#[test]
fn the_office_plans_to_the_released_figures() {
    let plan = office().plan(TASK, START).unwrap();
    assert_near(plan.probability(), 1.0, 2e-6);
    assert_near(plan.expected_steps(), 209.3125, 0.2);
    let path = plan.path();
    let length = path
        .windows(2)
        .map(|pair| (pair[1][0] - pair[0][0]).hypot(pair[1][1] - pair[0][1]))
        .sum();
    assert_near(length, 23.151, 0.03);
    assert!(format!("{plan:?}").contains(TASK));
}

#[test]
fn a_path_is_the_centres_of_its_cells_from_the_start() {
    let mut planner = Planner::load(world("case_study.yaml")).unwrap();
    let plan = planner.plan("F s2", [4.2, 3.9]).unwrap();
    assert_near(plan.probability(), 0.883_861, 2e-6);
    assert_eq!(plan.path(), [[4.5, 3.5], [5.5, 3.5], [6.5, 3.5], [7.5, 3.5]]);
}

#[test]
fn a_signal_is_assumed_to_come() {
    let plan = office().plan("F(dock & loaded)", START).unwrap();
    assert_near(plan.probability(), 1.0, 2e-6);
}

#[test]
fn bad_input_names_its_cause() {
    let mut planner = office();
    let refusals = [
        (Planner::load(world("missing.yaml")).err(), "missing.yaml"),
        (planner.plan("F(lab &", START).err(), "column 8"),
        (planner.plan("F nowhere", START).err(), "nowhere"),
        (planner.plan("F lab", [0.0, 0.0]).err(), "start"),
    ];
    for (error, cause) in refusals {
        assert!(
            matches!(&error, Some(Error::BadInput(text)) if text.contains(cause)),
            "{error:?} does not name {cause}"
        );
    }
}

#[test]
fn an_impossible_task_is_its_own_error() {
    let error = office().plan("F(lab & dock)", START).unwrap_err();
    assert!(matches!(error, Error::Impossible(_)), "{error:?}");
}

#[test]
fn errors_display_their_text() {
    assert_eq!(Error::BadInput("why".into()).to_string(), "why");
    assert_eq!(
        Error::Impossible("why".into()).to_string(),
        "the task is impossible: why"
    );
}
