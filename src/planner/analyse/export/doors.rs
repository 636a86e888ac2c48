//! DRN for a world with doors that may be shut. A state then also holds what is known of each.

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::header::{write_action, write_header, write_sizes};
use crate::planner::model::command::GridAction;
use crate::planner::model::policy::{ActionChoice, ChainState};
use crate::planner::model::product::Product;
use crate::solver::{CancellationToken, Discount};
use crate::task::DfaState;
use crate::world::Cell;

/// The states are listed before they are written, since the format begins with their number.
const MAX_STATES: usize = 4_000_000;
/// The numbers of the first states. The start has one action, which looks at the doors that touch the robot's cell.
const START: usize = 0;
const DONE: usize = 1;
const FAILED: usize = 2;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct BeliefState {
    state: DfaState,
    cell: Cell,
    /// A bit for each of the world's doors.
    seen: u64,
    shut: u64,
}

struct BeliefMdp<'a> {
    product: &'a Product,
    discount: Discount,
    /// The product with each set of doors shut.
    products: FxHashMap<u64, Arc<Product>>,
    /// From the number after `FAILED` on.
    states: Vec<BeliefState>,
    numbers: FxHashMap<BeliefState, usize>,
}

impl BeliefMdp<'_> {
    /// Adds to `targets` the states that an arrival leads to, once the robot has seen the doors that it touches.
    fn arrive(&mut self, at: BeliefState, probability: f64, targets: &mut BTreeMap<usize, f64>) {
        let request = &self.product.request;
        let is_new =
            |&door: &usize| at.seen >> door & 1 == 0 && request.world.doorways()[door].is_touched_from(at.cell);
        let target = match request.uncertain_doors().find(is_new) {
            _ if at.state == DfaState::SATISFIED => DONE,
            _ if !self.product.is_live(at.state) => FAILED,
            Some(door) => {
                let (open, chance) = (
                    BeliefState {
                        seen: at.seen | 1 << door,
                        ..at
                    },
                    request.doors[door],
                );
                self.arrive(open, probability * chance, targets);
                return self.arrive(
                    BeliefState {
                        shut: at.shut | 1 << door,
                        ..open
                    },
                    probability * (1.0 - chance),
                    targets,
                );
            }
            None => *self.numbers.entry(at).or_insert_with(|| {
                self.states.push(at);
                FAILED + self.states.len()
            }),
        };
        *targets.entry(target).or_default() += probability;
    }

    fn targets(&mut self, at: BeliefState, command: GridAction) -> BTreeMap<usize, f64> {
        let request = &self.product.request;
        let product = self
            .products
            .entry(at.shut)
            .or_insert_with(|| {
                let shut = request.uncertain_doors().filter(|door| at.shut >> door & 1 == 1);
                Arc::new(
                    self.product
                        .with_world(request.world.with_doors_shut(shut, request.cell)),
                )
            })
            .clone();
        let survival = product.discount_of(command, self.discount, at.state, at.cell);
        let mut targets = BTreeMap::from([(FAILED, 1.0 - survival)]);
        for successor in ChainState::new(at.state, at.cell).successors(&product, ActionChoice::certain(command)) {
            let to = BeliefState {
                state: successor.to.state,
                cell: successor.to.cell,
                ..at
            };
            self.arrive(to, successor.probability * survival, &mut targets);
        }
        targets
    }
}

/// Only the states that can be reached are written.
pub fn write_belief_drn(
    out: &mut dyn Write,
    product: &Product,
    discount: Discount,
    token: &CancellationToken,
) -> io::Result<()> {
    let mut mdp = BeliefMdp {
        product,
        discount,
        products: FxHashMap::default(),
        states: Vec::new(),
        numbers: FxHashMap::default(),
    };
    let mut first = BTreeMap::new();
    mdp.arrive(
        BeliefState {
            state: product.request.state,
            cell: product.request.cell,
            seen: 0,
            shut: 0,
        },
        1.0,
        &mut first,
    );
    let (mut listed, mut choices) = (0, FAILED + 1);
    while let Some(&at) = mdp.states.get(listed) {
        if listed == MAX_STATES {
            return Err(io::Error::other(format!(
                "with its doors, the MDP has more than {MAX_STATES} states; give some a state with --door"
            )));
        }
        choices += product.commands(at.state).count();
        product
            .commands(at.state)
            .for_each(|command| drop(mdp.targets(at, command)));
        listed += 1;
    }
    token.expect_work(listed);
    write_header(out, product, discount)?;
    write_sizes(out, FAILED + 1 + listed, choices)?;
    writeln!(out, "state {START} init")?;
    write_action(out, "look", first)?;
    for (number, label) in [(DONE, "done"), (FAILED, "failed")] {
        writeln!(out, "state {number} {label}")?;
        write_action(out, "stay", BTreeMap::from([(number, 1.0)]))?;
    }
    for index in 0..listed {
        token.advance();
        let at = mdp.states[index];
        writeln!(out, "state {}", FAILED + 1 + index)?;
        product
            .commands(at.state)
            .try_for_each(|command| write_action(out, command.name(), mdp.targets(at, command)))?;
    }
    Ok(())
}
