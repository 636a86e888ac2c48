//! From a task and a world to a policy and its guarantee.
//!
//! The default pipeline has three steps. `recompose` builds a first policy from the library's options, without a
//! sweep of the grid. `refine` replaces it with the optimal one. `evaluate` says what either achieves.

mod decompose;
mod diagnose;
mod evaluate;
pub mod export;
mod plan;
mod policy;
mod product;
mod recompose;
mod refine;
mod sample;
mod settings;
mod soft;
#[cfg(test)]
mod tests;
mod undiscounted;

use std::collections::BTreeSet;
use std::sync::Arc;

pub use evaluate::Guarantee;
pub use plan::{Explanation, Plan, Stage, Step};
pub use product::Product;
pub use sample::{Run, Tally};
pub use settings::{Method, Settings};

use crate::options::{Alphabet, Objective, OptionLibrary, ReachOption, Role};
use crate::solver::{Cancelled, Watch};
use crate::task::{DfaState, Task};
use crate::world::{Cell, World};
use plan::Report;
use recompose::{Composition, OptionPolicy};
use refine::OptimalPolicy;

/// The names of the signals that are true.
pub type Signals = BTreeSet<String>;

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum PlanError {
    #[error("planning was cancelled")]
    Cancelled,
    /// The request cannot be planned as it stands.
    #[error("{0}")]
    Invalid(String),
    #[error("the task is impossible: {0}")]
    Impossible(String),
}

impl From<Cancelled> for PlanError {
    fn from(_: Cancelled) -> Self {
        Self::Cancelled
    }
}

/// What to plan, and from where.
#[derive(Clone, Debug)]
pub struct Request {
    pub world: Arc<World>,
    pub task: Arc<Task>,
    pub signals: Signals,
    pub cell: Cell,
    /// The task's state, with the labels of `cell` read already.
    pub state: DfaState,
}

impl Request {
    /// A task that begins in `cell`, whose labels are its first letter.
    pub fn new(world: Arc<World>, task: Arc<Task>, cell: Cell, signals: Signals) -> Self {
        let state = read(&task, task.dfa().initial(), &world, cell, &signals);
        Self {
            world,
            task,
            signals,
            cell,
            state,
        }
    }
}

/// The state of `task` after the robot has been seen in `cell`.
pub fn read(task: &Task, state: DfaState, world: &World, cell: Cell, signals: &Signals) -> DfaState {
    task.read(state, |name| {
        signals.contains(name) || world.labels(cell).any(|label| label == name)
    })
}

/// Plans tasks on one library of options.
pub struct Planner {
    settings: Settings,
    library: Option<OptionLibrary>,
    soft_options: soft::Cache,
}

impl Planner {
    pub fn new(settings: Settings) -> Self {
        Self {
            settings,
            library: None,
            soft_options: soft::Cache::default(),
        }
    }

    /// The memory that the library holds.
    pub fn library_bytes(&self) -> usize {
        self.library.as_ref().map_or(0, OptionLibrary::bytes)
    }

    fn library<'a>(
        library: &'a mut Option<OptionLibrary>,
        settings: &Settings,
        world: &Arc<World>,
    ) -> &'a OptionLibrary {
        let discount = settings.iterated_discount(world);
        let library =
            library.get_or_insert_with(|| OptionLibrary::new(world.clone(), discount, settings.memory_budget));
        library.update(world, discount);
        library
    }

    /// Solves an option for each region, ahead of any task, in at most a quarter of the memory budget. The next task
    /// probably avoids what `last_task` did, so each region also gets an option that does.
    pub fn warm(&mut self, world: &Arc<World>, last_task: Option<&Task>, watch: &Watch) -> Result<(), Cancelled> {
        let (library, regions) = (
            Self::library(&mut self.library, &self.settings, world),
            &world.spec().regions,
        );
        let alphabet = Arc::new(Alphabet::new(world, Some));
        let is_forbidden = |task: &Task, held: &[usize]| {
            task.read(task.dfa().initial(), |name| {
                held.iter().any(|&region| regions[region].name == name)
            }) == DfaState::VIOLATED
        };
        let objective = |avoiding: Option<&Task>, region: usize| {
            let role = |held: &Vec<usize>| match () {
                () if avoiding.is_some_and(|task| is_forbidden(task, held)) => Role::Unsafe,
                () if held.contains(&region) => Role::Goal,
                () => Role::Pass,
            };
            Objective {
                alphabet: alphabet.clone(),
                roles: alphabet.letters.iter().map(|letter| role(&letter.props)).collect(),
            }
        };
        let mut room = self.settings.memory_budget / 4 / library.model().field_bytes();
        for avoiding in last_task.map(Some).into_iter().chain([None]) {
            let useful = (0..regions.len())
                .map(|region| objective(avoiding, region))
                .filter(|o| o.roles.contains(&Role::Goal));
            room -= ReachOption::fetch_all(library, &useful.take(room).collect::<Vec<_>>(), watch)?.len();
        }
        Ok(())
    }

    /// The final plan for `request`. Where a first plan comes sooner, it goes to `on_first`.
    pub fn plan(
        &mut self,
        request: &Request,
        watch: &Watch,
        on_first: &mut dyn FnMut(&Plan),
    ) -> Result<Plan, PlanError> {
        self.settings.check()?;
        diagnose::check_start(request)?;
        // Waiting for a signal is a last resort: first see whether the task can be done as they stand.
        let product = Arc::new(Product::new(request, self.settings.memory_budget)?);
        if let Some(plan) = self.plan_on(&product, watch, on_first)? {
            return Ok(plan);
        }
        let hopeful = product.with_signals_assumed().map(Arc::new);
        let plan = hopeful
            .as_ref()
            .map(|hopeful| self.plan_on(hopeful, watch, on_first))
            .transpose()?;
        plan.flatten()
            .ok_or_else(|| diagnose::failure(hopeful.as_ref().unwrap_or(&product), &self.settings))
    }

    /// `None` if the task cannot be done.
    fn plan_on(
        &mut self,
        product: &Arc<Product>,
        watch: &Watch,
        on_first: &mut dyn FnMut(&Plan),
    ) -> Result<Option<Plan>, PlanError> {
        let (settings, request) = (&self.settings, &product.request);
        if product.rank(request.state).is_none() {
            return Ok(None);
        }
        let library = Self::library(&mut self.library, settings, &request.world);
        let (discount, softness) = (settings.discount(&request.world), settings.softness(&request.world));
        let components = product.components();
        let room = settings.memory_budget / library.model().field_bytes();
        let layers: usize = components.iter().map(Vec::len).sum();
        let mut report = Report::default();

        if softness.is_none() && !matches!(settings.method, Method::Optimal | Method::Action) {
            let is_final = |options: usize| settings.method == Method::Option || layers + options > room;
            for composition in [Composition::Gcd, Composition::Direct] {
                let Some(policy) = OptionPolicy::new(product, &components, library, (composition, room), watch)? else {
                    break;
                };
                let (policy, earlier) = (Arc::new(policy), std::mem::take(&mut report));
                report = Report::of_options(&policy, &earlier);
                let plan = Plan::new(product, policy.clone(), Stage::Options, discount, report.clone());
                let lasts = is_final(policy.options().len());
                if policy.serves(&plan, lasts, watch)? {
                    on_first(&plan);
                    if lasts {
                        return Ok(Some(plan));
                    }
                    break;
                }
                if !policy.has_doubtful_compositions() {
                    break;
                }
            }
        }

        if layers > room {
            return match diagnose::is_cut_off(product) {
                true => Ok(None),
                false => Err(diagnose::over_budget(layers * library.model().field_bytes(), settings)),
            };
        }
        library.begin_plan();
        let optimal = Arc::new(OptimalPolicy::solve(product, &components, library, watch)?);
        if request.state.is_open()
            && optimal
                .field(request.state)
                .is_none_or(|field| field.get(request.cell) == 0.0)
        {
            return Ok(None);
        }
        Ok(Some(match softness {
            Some(softness) => soft::plan(&optimal, (library, &mut self.soft_options), settings, softness, watch)?,
            None if discount == library.model().discount => {
                Plan::new(product, optimal, Stage::Optimal, discount, report)
            }
            None => undiscounted::plan(&optimal, discount, report, watch)?,
        }))
    }
}
