//! The steps from a request to a plan, in order.

use std::sync::Arc;

use super::diagnose;
use super::error::PlanError;
use super::first_plan::{Composer, FirstPlan};
use super::plan::{Plan, Stage};
use super::product::Product;
use super::refine::OptimalPolicy;
use super::report::Report;
use super::request::Request;
use super::settings::Settings;
use super::soft::{SoftCache, SoftPlanner};
use super::undiscounted;
use super::warm::warm;
use crate::options::OptionLibrary;
use crate::solver::{Cancelled, Watch};
use crate::task::Task;
use crate::world::World;

/// Plans tasks on one library of options.
pub struct Planner {
    settings: Settings,
    /// Made when the first world is seen.
    library: Option<OptionLibrary>,
    soft_options: SoftCache,
}

impl Planner {
    pub fn new(settings: Settings) -> Self {
        Self {
            settings,
            library: None,
            soft_options: SoftCache::default(),
        }
    }

    /// The memory that the library holds.
    pub fn library_bytes(&self) -> usize {
        self.library.as_ref().map_or(0, OptionLibrary::bytes)
    }

    /// Solves an option for each region, ahead of any task, in at most a quarter of the memory budget. The next task
    /// probably avoids what `last_task` did, so each region also gets an option that does.
    pub fn warm(&mut self, world: &Arc<World>, last_task: Option<&Task>, watch: &Watch) -> Result<(), Cancelled> {
        let library = library_for(world, &mut self.library, &self.settings);
        warm(library, last_task, self.settings.memory_budget / 4, watch)
    }

    /// The final plan for `request`. Where a first plan comes sooner, it goes to `on_first`.
    pub fn plan(
        &mut self,
        request: &Request,
        watch: &Watch,
        on_first: &mut dyn FnMut(&Plan),
    ) -> Result<Plan, PlanError> {
        self.settings.check()?;
        request.check_start()?;
        match self.plan_as_asked(request, watch, on_first) {
            Err(PlanError::ValueTooSmall { .. }) if request.world.uncertainty().pose > 0.0 => {
                self.plan_past_error(request, watch)
            }
            outcome => outcome,
        }
    }

    /// For a route so long and tight that the localisation error leaves it no value that can be computed. The robot
    /// takes the way that it would without the error, and is told the probability with it.
    fn plan_past_error(&mut self, request: &Request, watch: &Watch) -> Result<Plan, PlanError> {
        let unerring = Request {
            world: Arc::new(request.world.without_error()),
            ..request.clone()
        };
        let mut plan = self.plan_as_asked(&unerring, watch, &mut |_| {})?;
        plan.product = Arc::new(plan.product.on(request.world.clone()));
        Ok(plan)
    }

    fn plan_as_asked(
        &mut self,
        request: &Request,
        watch: &Watch,
        on_first: &mut dyn FnMut(&Plan),
    ) -> Result<Plan, PlanError> {
        // Waiting for a signal is a last resort: first see whether the task can be done as they stand.
        let product = Arc::new(Product::new(request, self.settings.memory_budget)?);
        if let Some(plan) = self.plan_on(&product, watch, on_first)? {
            return Ok(plan);
        }
        let Some(hopeful) = product.with_signals_assumed() else {
            return Err(diagnose::failure(&product, &self.settings));
        };
        let hopeful = Arc::new(hopeful);
        match self.plan_on(&hopeful, watch, on_first)? {
            Some(plan) => Ok(plan),
            None => Err(diagnose::failure(&hopeful, &self.settings)),
        }
    }

    /// `None` if the task cannot be done.
    fn plan_on(
        &mut self,
        product: &Arc<Product>,
        watch: &Watch,
        on_first: &mut dyn FnMut(&Plan),
    ) -> Result<Option<Plan>, PlanError> {
        let settings = &self.settings;
        let request = &product.request;
        if product.rank(request.state).is_none() {
            return Ok(None);
        }
        let library = library_for(&request.world, &mut self.library, settings);
        let components = product.components();

        // Recomposition.
        let mut report = Report::default();
        if settings.composes_hard_options(&request.world) {
            let composer = Composer {
                product,
                components: &components,
                library,
                settings,
                watch,
            };
            match composer.first_plan()? {
                FirstPlan::Final(plan) => {
                    on_first(&plan);
                    return Ok(Some(plan));
                }
                FirstPlan::Interim(plan) => {
                    on_first(&plan);
                    report = plan.report;
                }
                FirstPlan::Unusable(work) => report = work,
            }
        }

        // Refinement, which takes a field for each live state of the automaton.
        let layers: usize = components.iter().map(Vec::len).sum();
        if layers > settings.room_for_fields(library.model()) {
            // More memory would not help a task that is impossible anyway.
            if diagnose::is_cut_off(product) {
                return Ok(None);
            }
            return Err(PlanError::OverBudget {
                needed: layers * library.model().field_bytes(),
                budget: settings.memory_budget,
            });
        }
        library.begin_plan();
        let optimal = Arc::new(OptimalPolicy::solve(product, &components, library, watch)?);
        if optimal.is_start_worthless() {
            return Ok(None);
        }

        // The refined policy is optimal at temperature 0 and the library's discount. Other settings go on from it.
        let discount = settings.discount(&request.world);
        let plan = if let Some(softness) = settings.softness(&request.world) {
            let planner = SoftPlanner {
                optimal: &optimal,
                library,
                settings,
                softness,
                watch,
            };
            planner.plan(&mut self.soft_options)?
        } else if discount == library.model().discount {
            Plan::new(product, optimal, Stage::Optimal, discount, report)
        } else {
            undiscounted::plan(&optimal, discount, report, watch)?
        };
        Ok(Some(plan))
    }
}

/// Brings `library` up to date with `world`, or makes it if there is none yet.
fn library_for<'a>(
    world: &Arc<World>,
    library: &'a mut Option<OptionLibrary>,
    settings: &Settings,
) -> &'a OptionLibrary {
    let discount = settings.iterated_discount(world);
    let library = library.get_or_insert_with(|| OptionLibrary::new(world.clone(), discount, settings.memory_budget));
    library.update(world, discount);
    library
}
