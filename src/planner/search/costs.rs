//! The cost of going from one place to another: −ln of the value of the option that goes there.
//!
//! Each place has one option, which avoids only what the task always forbids. In some states a leg must avoid more.
//! Its cost is then a lower bound until the leg is *verified*: either the option's route is seen to keep clear, or an
//! option is solved for the detour. So few options are solved beyond one for each place.

use fixedbitset::FixedBitSet;
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::feasibility::reach;
use super::joint::JointAutomaton;
use crate::options::{LetterId, LetterRole, Objective, OptionLibrary, ReachOption, SolutionSource};
use crate::planner::executable::OptionCounts;
use crate::planner::model::patches::{LetterPatch, START_PATCH};
use crate::solver::{CancellationToken, Cancelled, EMPTY_LETTER};
use crate::world::Cell;

/// Options are fetched this many at a time, and released once their values have been read.
const OPTIONS_PER_BATCH: usize = 32;
/// The costs from a place are read at up to this many of its cells.
const MAX_SAMPLES_PER_PLACE: usize = 9;

/// Where a leg starts: a letter, or after the last of those the robot's cell.
pub type Origin = usize;
/// An index into the sets of letters that legs avoid. The first is the empty set.
pub type AvoidedId = usize;

/// From an origin to a letter, avoiding some letters.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct OptionLeg {
    pub avoided: AvoidedId,
    pub from: Origin,
    pub to: LetterId,
}

/// An option to a place that avoids more than the forbidden letters.
struct Detour {
    avoided: FixedBitSet,
    /// By origin.
    costs: Vec<f64>,
}

/// The route of an option that avoids only the forbidden letters, which climbs its values.
struct OptionRoute {
    letters: FixedBitSet,
    /// Its time, in straight moves.
    steps: f64,
}

pub struct LegCosts<'a> {
    automaton: &'a JointAutomaton<'a>,
    library: &'a OptionLibrary,
    /// Without them, every leg is taken to be open, and none is verified.
    patches: Option<&'a [LetterPatch]>,
    /// By origin.
    samples: Vec<Vec<Cell>>,
    robot_letter: LetterId,
    /// By the letter that is gone to, and then by origin. It is empty for a letter that is no place.
    direct: Vec<Vec<f64>>,
    /// By the letter that is gone to.
    detours: Vec<Vec<Detour>>,
    avoided_sets: Vec<FixedBitSet>,
    avoided_ids: FxHashMap<FixedBitSet, AvoidedId>,
    /// By avoided set, origin and letter, the best bound so far. Rows are filled on demand.
    rows: Vec<Vec<Vec<f64>>>,
    /// By origin and letter.
    routes: FxHashMap<(Origin, LetterId), OptionRoute>,
    pub counts: OptionCounts,
}

impl<'a> LegCosts<'a> {
    /// Fetches an option for each of `places`.
    pub fn new(
        automaton: &'a JointAutomaton<'a>,
        library: &'a OptionLibrary,
        patches: Option<&'a [LetterPatch]>,
        robot: Cell,
        places: &[LetterId],
        token: &CancellationToken,
    ) -> Result<Self, Cancelled> {
        let alphabet = &automaton.symbols.alphabet;
        let spread = |all: &[Cell]| -> Vec<Cell> {
            let stride = all.len().div_ceil(MAX_SAMPLES_PER_PLACE).max(1);
            all.iter().copied().step_by(stride).collect()
        };
        let of_letters = alphabet.letters.iter().map(|letter| spread(&letter.samples));
        let mut costs = Self {
            automaton,
            library,
            patches,
            samples: of_letters.chain([vec![robot]]).collect(),
            robot_letter: alphabet.letter_at(&library.model().world, robot),
            direct: vec![Vec::new(); alphabet.letters.len()],
            detours: alphabet.letters.iter().map(|_| Vec::new()).collect(),
            avoided_sets: Vec::new(),
            avoided_ids: FxHashMap::default(),
            rows: Vec::new(),
            routes: FxHashMap::default(),
            counts: OptionCounts::default(),
        };
        let nothing = FixedBitSet::with_capacity(alphabet.letters.len());
        let wanted: Vec<_> = places.iter().map(|&place| (place, nothing.clone())).collect();
        for (&place, column) in places.iter().zip(costs.fetch(&wanted, token)?) {
            costs.direct[place] = column;
        }
        costs.avoided_id(nothing);
        Ok(costs)
    }

    pub fn robot_origin(&self) -> Origin {
        self.samples.len() - 1
    }

    pub fn letter_of(&self, origin: Origin) -> LetterId {
        if origin == self.robot_origin() {
            self.robot_letter
        } else {
            origin
        }
    }

    fn objective(&self, place: LetterId, avoided: &FixedBitSet) -> Objective {
        let role = |letter| match avoided[letter] || self.automaton.forbidden[letter] {
            true => LetterRole::Unsafe,
            false => LetterRole::Pass,
        };
        let roles: Vec<LetterRole> = (0..avoided.len()).map(role).collect();
        Objective::reaching(&self.automaton.symbols.alphabet, &roles, |letter| letter == place)
    }

    /// For each place and set to avoid, the option's cost from each origin.
    fn fetch(
        &mut self,
        wanted: &[(LetterId, FixedBitSet)],
        token: &CancellationToken,
    ) -> Result<Vec<Vec<f64>>, Cancelled> {
        let mut columns = Vec::new();
        for batch in wanted.chunks(OPTIONS_PER_BATCH) {
            let objectives: Vec<Objective> = batch
                .iter()
                .map(|(place, avoided)| self.objective(*place, avoided))
                .collect();
            let options = ReachOption::fetch_all(self.library, &objectives, token)?;
            let solved = options.iter().filter(|it| it.source == SolutionSource::Solved).count();
            self.counts.solved += solved;
            self.counts.reused += options.len() - solved;
            let column = |option: &ReachOption| -> Vec<f64> {
                let cost =
                    |cells: &Vec<Cell>| median_sample(option, cells).map_or(f64::INFINITY, |(_, value)| -value.ln());
                self.samples.iter().map(cost).collect()
            };
            // Waking other threads for a few options would delay a patrol's first action.
            columns.par_extend(options.par_iter().with_min_len(OPTIONS_PER_BATCH / 2).map(column));
        }
        Ok(columns)
    }

    pub fn avoided_id(&mut self, letters: FixedBitSet) -> AvoidedId {
        *self.avoided_ids.entry(letters).or_insert_with_key(|letters| {
            self.avoided_sets.push(letters.clone());
            self.rows.push(vec![Vec::new(); self.samples.len()]);
            self.rows.len() - 1
        })
    }

    pub fn avoided_letters(&self, avoided: AvoidedId) -> &FixedBitSet {
        &self.avoided_sets[avoided]
    }

    pub fn avoids(&self, avoided: AvoidedId, letter: LetterId) -> bool {
        self.avoided_sets[avoided][letter]
    }

    /// The cost by the option that avoids only what is always forbidden. The open floor is beside every place.
    pub fn direct(&self, from: Origin, to: LetterId) -> f64 {
        match self.direct[to].get(from) {
            Some(&cost) => cost,
            None if to == EMPTY_LETTER => 0.0,
            None => f64::INFINITY,
        }
    }

    /// A lower bound on the cost, which is the cost once the leg has been verified.
    #[inline]
    pub fn cost(&mut self, OptionLeg { avoided, from, to }: OptionLeg) -> f64 {
        if self.rows[avoided][from].is_empty() {
            self.rows[avoided][from] = self.row(avoided, from);
        }
        self.rows[avoided][from][to]
    }

    fn row(&self, avoided: AvoidedId, from: Origin) -> Vec<f64> {
        let mut row: Vec<f64> = (0..self.direct.len()).map(|to| self.direct(from, to)).collect();
        let Some(patches) = self.patches.filter(|_| avoided != 0) else {
            return row;
        };
        let is_start = |&patch: &usize| match from == self.robot_origin() {
            true => patch == START_PATCH,
            false => patches[patch].letter == from,
        };
        let barred = &self.avoided_sets[avoided] | &self.automaton.forbidden;
        let (_, entered) = reach(patches, (0..patches.len()).filter(is_start), &barred);
        let entered = FixedBitSet::from_iter(entered.into_iter().map(|patch| patches[patch].letter));
        for (to, cost) in row.iter_mut().enumerate() {
            if !entered.contains(to) {
                *cost = f64::INFINITY;
            } else if !self.detours[to].is_empty() {
                let between = self.avoided_between(OptionLeg { avoided, from, to });
                let bounds = self.detours[to]
                    .iter()
                    .filter(|detour| detour.avoided.is_subset(&between));
                *cost = bounds.map(|detour| detour.costs[from]).fold(*cost, f64::max);
            }
        }
        row
    }

    /// The letters that `leg` avoids, other than those at its ends.
    fn avoided_between(&self, leg: OptionLeg) -> FixedBitSet {
        let mut letters = self.avoided_sets[leg.avoided].clone();
        letters.remove(leg.to);
        letters.remove(self.letter_of(leg.from));
        letters
    }

    /// The legs whose costs have been asked for, and some more from the same origins.
    pub fn asked_legs(&self) -> Vec<OptionLeg> {
        let mut legs = Vec::new();
        for (avoided, rows) in self.rows.iter().enumerate().skip(1) {
            for (from, row) in rows.iter().enumerate() {
                let open = (0..row.len()).filter(|&to| row[to].is_finite());
                legs.extend(open.map(|to| OptionLeg { avoided, from, to }));
            }
        }
        legs
    }

    /// Verifies `legs` in turn, until that has taken `max_options` detours.
    pub fn verify(
        &mut self,
        legs: &[OptionLeg],
        max_options: usize,
        token: &CancellationToken,
    ) -> Result<(), Cancelled> {
        let mut wanted: Vec<(LetterId, FixedBitSet)> = Vec::new();
        let is_verifiable = |leg: &&OptionLeg| leg.avoided != 0 && leg.to != EMPTY_LETTER;
        for &leg in legs.iter().filter(is_verifiable) {
            if wanted.len() == max_options || self.patches.is_none() {
                break;
            }
            let detour = (leg.to, self.avoided_between(leg));
            let is_known = self.detours[leg.to].iter().any(|it| it.avoided == detour.1) || wanted.contains(&detour);
            if !is_known && !self.route(leg, token)?.letters.is_disjoint(&detour.1) {
                wanted.push(detour);
            }
        }
        if wanted.is_empty() {
            return Ok(());
        }
        let columns = self.fetch(&wanted, token)?;
        for ((to, avoided), costs) in wanted.into_iter().zip(columns) {
            self.detours[to].push(Detour { avoided, costs });
        }
        self.rows.iter_mut().flatten().for_each(Vec::clear);
        Ok(())
    }

    /// The time of `leg`, in straight moves. All that a detour costs is taken to be time.
    pub fn steps(&mut self, leg: OptionLeg, token: &CancellationToken) -> Result<f64, Cancelled> {
        if leg.to == EMPTY_LETTER || leg.to == self.letter_of(leg.from) {
            return Ok(0.0);
        }
        let detour = (self.cost(leg) - self.direct(leg.from, leg.to)) / self.library.model().discount.loss_per_step();
        Ok(self.route(leg, token)?.steps + detour)
    }

    fn route(&mut self, leg: OptionLeg, token: &CancellationToken) -> Result<&OptionRoute, Cancelled> {
        let key = (leg.from, leg.to);
        if !self.routes.contains_key(&key) {
            let world = &*self.library.model().world;
            let alphabet = &self.automaton.symbols.alphabet;
            let objective = self.objective(leg.to, &self.avoided_sets[0]);
            let option = ReachOption::fetch_all(self.library, &[objective], token)?.remove(0);
            let mut letters = self.avoided_sets[0].clone();
            let mut length = 0.0;
            let mut at = median_sample(&option, &self.samples[leg.from]);
            while let Some((cell, value)) = at.filter(|_| !letters[leg.to]) {
                let steps = world
                    .spec()
                    .motion
                    .commands()
                    .filter_map(|it| world.successor(cell, Some(it)));
                let valued = steps.map(|next| (next, option.arrival_value(world, next)));
                at = valued
                    .max_by(|one, other| one.1.total_cmp(&other.1))
                    .filter(|best| best.1 > value);
                letters.extend(at.map(|(next, _)| alphabet.letter_at(world, next)));
                length += at.map_or(0.0, |(next, _)| {
                    f64::from(next.x - cell.x).hypot(f64::from(next.y - cell.y))
                }) / world.zone_dynamics(cell).speed;
            }
            self.routes.insert(key, OptionRoute { letters, steps: length });
        }
        Ok(&self.routes[&key])
    }
}

/// Of the `cells` from which `option` can reach its goal, the one of median value, with that value. A mean would let a
/// few risky cells beside a wall outweigh any difference in distance.
fn median_sample(option: &ReachOption, cells: &[Cell]) -> Option<(Cell, f64)> {
    let valued = cells.iter().map(|&cell| (cell, option.value(cell)));
    let mut valued: smallvec::SmallVec<[_; MAX_SAMPLES_PER_PLACE]> = valued.filter(|&(_, value)| value > 0.0).collect();
    valued.sort_unstable_by(|one, other| one.1.total_cmp(&other.1));
    valued.get(valued.len() / 2).copied()
}
