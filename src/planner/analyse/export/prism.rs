//! The PRISM language.
//!
//! A model checker tries every command in every state, so there is one command for each move, not for each cell. The
//! map goes into formulas that do a binary search on `y` and then on `x`.

use std::io::{self, Write};

use super::header::write_header;
use super::layers::ExportLayers;
use super::lookup::{by_cell, by_variable};
use crate::planner::model::act::PlannedAct;
use crate::planner::model::command::GridAction;
use crate::planner::model::product::Product;
use crate::solver::Discount;
use crate::task::DfaState;
use crate::world::{Cell, CollisionModel, GridGeometry, MotionModel, Move, SurvivalModel};

/// Variables `x` and `y` are the cell, and `q` is the layer, with done and failed after the real ones.
pub fn write_prism(out: &mut dyn Write, product: &Product, discount: Discount) -> io::Result<()> {
    if product.request.uncertain_doors().next().is_some() {
        return Err(io::Error::other(
            "doors that may be shut are exported only as drn; give each a state with --door",
        ));
    }
    let model = PrismModel {
        product,
        discount,
        layers: ExportLayers::new(product),
    };
    write_header(out, product, discount)?;
    writeln!(out, "mdp")?;

    writeln!(out, "\n// The layer after reading each label set.")?;
    model.write_letter_formulas(out)?;

    writeln!(
        out,
        "\n// For each heading: 1 if the robot can go that way, the layer if it does, and the layer if it cannot."
    )?;
    for heading in product.world().spec().motion.commands() {
        model.write_heading_formulas(out, heading)?;
    }

    if product.world().has_varying_dynamics() {
        writeln!(
            out,
            "\n// Zones and the localisation error: a move is survived with `lasts` times `passes`."
        )?;
        model.write_survival_formulas(out)?;
    }

    model.write_module(out)?;
    writeln!(out, "\nlabel \"done\" = q={};", model.layers.done())?;
    writeln!(out, "label \"failed\" = q={};", model.layers.failed())
}

/// The product MDP with its layers numbered.
struct PrismModel<'a> {
    product: &'a Product,
    discount: Discount,
    layers: ExportLayers,
}

impl PrismModel<'_> {
    fn grid(&self) -> &GridGeometry {
        self.product.world().geometry()
    }

    /// The name of the formula for the layer after arriving in `cell`, unless that is blocked.
    fn layer_after(&self, cell: Cell) -> Option<String> {
        let is_free = self.product.world().is_free(cell);
        is_free.then(|| {
            // Whether a lap is safe depends on the cell, and not only on its labels.
            if self.product.winning_region().is_some() {
                self.by_layer(|state| self.product.enter(state, cell))
            } else {
                format!("after_{}", self.product.letter_at(cell))
            }
        })
    }

    /// An expression in `q` for the layer that `next` leads to.
    fn by_layer(&self, next: impl Fn(DfaState) -> DfaState) -> String {
        let states = self.layers.states.iter();
        let cases = states.map(|&state| Some(self.layers.number(next(state)).to_string()));
        by_variable("q", cases).unwrap_or_else(|| "q".to_owned())
    }

    fn write_letter_formulas(&self, out: &mut dyn Write) -> io::Result<()> {
        for letter in self.product.alphabet.occurring() {
            let after = self.by_layer(|state| self.product.next(state, letter));
            writeln!(out, "formula after_{letter} = {after};")?;
        }
        let stayed = by_cell(self.grid(), |cell| self.layer_after(cell), "q");
        writeln!(out, "formula stayed = {stayed};")
    }

    fn write_heading_formulas(&self, out: &mut dyn Write, heading: Move) -> io::Result<()> {
        let world = self.product.world();
        let name = heading.name();

        let is_open = |cell: Cell| world.successor(cell, Some(heading)) == Some(cell + heading);
        let open_case = |cell| world.is_free(cell).then(|| u8::from(is_open(cell)).to_string());
        let open = by_cell(self.grid(), open_case, "0");
        writeln!(out, "formula open_{name} = {open};")?;

        let moved = by_cell(self.grid(), |cell| self.layer_after(cell + heading), "q");
        writeln!(out, "formula moved_{name} = {moved};")?;

        let stopped = match world.spec().obstacles {
            CollisionModel::Blocking => "stayed".to_owned(),
            // The edge of the map is no obstacle. It stops the robot without harm.
            CollisionModel::Fatal => {
                let GridGeometry { width, height, .. } = self.grid();
                let (dx, dy) = heading.offset();
                let leaves_map = format!("x{dx:+}<0 | x{dx:+}>={width} | y{dy:+}<0 | y{dy:+}>={height}");
                let barred = self
                    .barred_expression(heading)
                    .map_or(String::new(), |barred| format!(" | {barred}=1"));
                format!("({leaves_map}{barred} ? stayed : {})", self.layers.failed())
            }
        };
        writeln!(out, "formula stopped_{name} = {stopped};")
    }

    /// An expression that is 1 where a one-way zone bars `heading`. `None` in a world without any.
    fn barred_expression(&self, heading: Move) -> Option<String> {
        let world = self.product.world();
        let case = |cell| {
            world
                .is_free(cell)
                .then(|| u8::from(world.zone_dynamics(cell).bars(heading)).to_string())
        };
        world.has_one_way_zones().then(|| by_cell(self.grid(), case, "0"))
    }

    /// An expression for a figure that depends on the layer and on the free cell.
    fn by_layer_and_cell(&self, figure: impl Fn(&SurvivalModel, Cell) -> f64) -> String {
        let world = self.product.world();
        let cases = self.layers.states.iter().map(|&state| {
            let survival_model = self.product.survival_model(state);
            let case = |cell| world.is_free(cell).then(|| figure(survival_model, cell).to_string());
            Some(by_cell(self.grid(), case, "0"))
        });
        by_variable("q", cases).unwrap_or_else(|| "0".to_owned())
    }

    fn write_survival_formulas(&self, out: &mut dyn Write) -> io::Result<()> {
        let world = self.product.world();
        let slip = self.by_layer_and_cell(|_, cell| world.zone_dynamics(cell).motion.slip);
        writeln!(out, "formula slip = {slip};")?;
        let [east, north_east, ..] = Move::ALL;
        for command in [east, north_east] {
            let lasts = self.by_layer_and_cell(|survival_model, cell| {
                let zone_dynamics = world.zone_dynamics(cell);
                self.discount.in_zone(zone_dynamics).of_move(command)
                    * zone_dynamics.survival(command)
                    * survival_model.command_factor(cell, command)
            });
            writeln!(out, "formula {} = {lasts};", lasts_name(command))?;
        }
        for heading in world.spec().motion.commands().map(Some).chain([None]) {
            let passes = self.by_layer_and_cell(|survival_model, cell| {
                world
                    .successor(cell, heading)
                    .map_or(0.0, |to| survival_model.landing_factor(cell, to))
            });
            writeln!(out, "formula {} = {passes};", passes_name(heading))?;
        }
        Ok(())
    }

    fn write_module(&self, out: &mut dyn Write) -> io::Result<()> {
        let request = &self.product.request;
        let first_layer = self.layers.number(request.state);
        let done = self.layers.done();
        writeln!(out, "\nmodule robot")?;
        writeln!(out, "  x : [0..{}] init {};", self.grid().width, request.cell.x)?;
        writeln!(out, "  y : [0..{}] init {};", self.grid().height, request.cell.y)?;
        writeln!(out, "  q : [0..{}] init {first_layer};", self.layers.failed())?;
        let acts = self
            .product
            .acts()
            .iter()
            .filter_map(|act| Some((self.layers.layer(act.state)?, act)));
        let is_acting = |state: &DfaState| Some(u8::from(self.product.act(*state).is_some()).to_string());
        let may_move = match by_variable("q", self.layers.states.iter().map(is_acting)) {
            Some(is_acting) if !self.product.acts().is_empty() => format!("q<{done} & {is_acting}=0"),
            _ => format!("q<{done}"),
        };
        for (layer, act) in acts {
            writeln!(out, "  [{}] q={layer} ->", GridAction::Act.name())?;
            writeln!(out, "    {};", self.act_updates(act).join("\n    + "))?;
        }
        for command in self.product.world().spec().motion.commands() {
            let allowed = self
                .barred_expression(command)
                .map_or(String::new(), |barred| format!(" & {barred}=0"));
            writeln!(out, "  [{}] {may_move}{allowed} ->", command.name())?;
            writeln!(out, "    {};", self.updates(command).join("\n    + "))?;
        }
        if self.product.may_stay() {
            let world = self.product.world();
            let survival = |cell| {
                self.product
                    .discount_of(GridAction::Stay, self.discount, request.state, cell)
            };
            let lasts = by_cell(
                self.grid(),
                |cell| world.is_free(cell).then(|| survival(cell).to_string()),
                "1",
            );
            writeln!(out, "  [{}] {may_move} ->", GridAction::Stay.name())?;
            writeln!(
                out,
                "    {lasts} : (q'=stayed) + (1-{lasts}) : (q'={});",
                self.layers.failed()
            )?;
        }
        // Once the task is over the cell does not matter, so all cells become one.
        writeln!(out, "  [stay] q>={done} -> (x'=0)&(y'=0);")?;
        writeln!(out, "endmodule")
    }

    fn act_updates(&self, act: &PlannedAct) -> Vec<String> {
        let survival = self.discount.of_act(act.steps);
        let update = |(outcome, probability): (DfaState, f64)| {
            let layer = |cell| self.layers.number(self.product.enter(outcome, cell)).to_string();
            let next = by_cell(
                self.grid(),
                |cell| self.product.world().is_free(cell).then(|| layer(cell)),
                "q",
            );
            format!("{} : (q'={next})", probability * survival)
        };
        let discounted = (survival < 1.0).then(|| format!("{} : (q'={})", 1.0 - survival, self.layers.failed()));
        act.outcomes().map(update).chain(discounted).collect()
    }

    /// The updates of `command`, each with its probability.
    fn updates(&self, command: Move) -> Vec<String> {
        if self.product.world().has_varying_dynamics() {
            return self.varied_updates(command);
        }
        let survival = self.discount.of_move(command);
        let mut updates = Vec::new();
        for (heading, probability) in self.product.world().spec().motion.outcomes(command) {
            updates.extend(outcome_updates(heading, &(probability * survival).to_string()));
        }
        if survival < 1.0 {
            updates.push(format!("{} : (q'={})", 1.0 - survival, self.layers.failed()));
        }
        updates
    }

    /// [`PrismModel::updates`] where zones or the localisation error make the probabilities depend on the cell.
    fn varied_updates(&self, command: Move) -> Vec<String> {
        // A zone may slip where the world does not, so the outcomes are listed for some slip above 0.
        let motion = MotionModel {
            slip: 0.5,
            ..self.product.world().spec().motion
        };
        let each_slip = format!("slip*{}", (motion.slip_count() as f64).recip());
        let mut updates = Vec::new();
        for (index, (heading, _)) in motion.outcomes(command).enumerate() {
            let probability = if index == 0 { "(1-slip)" } else { &each_slip };
            let survival = format!("{}*{}", lasts_name(command), passes_name(heading));
            updates.extend(outcome_updates(heading, &format!("{probability}*{survival}")));
            updates.push(format!(
                "{probability}*max(0,1-{survival}) : (q'={})",
                self.layers.failed()
            ));
        }
        updates
    }
}

/// The updates for going along `heading`, or staying put, with the expression `probability`.
fn outcome_updates(heading: Option<Move>, probability: &str) -> Vec<String> {
    let Some(heading) = heading else {
        return vec![format!("{probability} : (q'=stayed)")];
    };
    let name = heading.name();
    let (dx, dy) = heading.offset();
    vec![
        format!("{probability}*open_{name} : (x'=x{dx:+})&(y'=y{dy:+})&(q'=moved_{name})"),
        format!("{probability}*(1-open_{name}) : (q'=stopped_{name})"),
    ]
}

fn lasts_name(command: Move) -> &'static str {
    if command.is_diagonal() {
        "lasts_diagonal"
    } else {
        "lasts_straight"
    }
}

fn passes_name(heading: Option<Move>) -> String {
    format!("passes_{}", heading.map_or("in_place", Move::name))
}
