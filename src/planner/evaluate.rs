//! What a policy achieves from one start, computed and not sampled.
//!
//! Probability is pushed forward from the start, in order of rising value, so only the states near the route are
//! touched and only the wave itself is in memory. A chain that mixes too slowly for that is solved by elimination.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::hash_map::Entry;

use rustc_hash::FxHashMap;

use super::policy::{Policy, Situation};
use super::product::Product;
use crate::solver::{Cancelled, Chain, Discount, Effort, Precise, Row, Unsolved, Watch};
use crate::task::DfaState;

/// Less probability than this is not followed. What is dropped is counted in [`Guarantee::error`].
const NEGLIGIBLE: f64 = 1e-15;
/// How many new states the wave enters before it goes back for what slipped behind it.
const STRIDE: usize = 512;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Guarantee {
    pub probability: f64,
    /// A bound on the error of `probability`.
    pub error: f64,
    /// E[discount^length, on success].
    pub value: f64,
    /// The expected moves of a run that succeeds, and their summed length in cells.
    pub steps: f64,
    pub length: f64,
    /// The chance that the policy gives up, or goes on for ever, with the task still open.
    pub abandoned: f64,
}

/// The runs that are in one state: their probability, and that times their discount, steps and length so far.
#[derive(Clone, Copy, Default)]
struct Mass {
    chance: f64,
    discounted: f64,
    steps: f64,
    length: f64,
}

impl Mass {
    fn add(&mut self, other: Self, share: f64) {
        self.chance += share * other.chance;
        self.discounted += share * other.discounted;
        self.steps += share * other.steps;
        self.length += share * other.length;
    }
}

pub struct Evaluation<'a> {
    pub product: &'a Product,
    pub policy: &'a dyn Policy,
    pub discount: Discount,
    pub watch: &'a Watch,
}

#[derive(Default)]
struct Wave {
    masses: FxHashMap<Situation, Mass>,
    ahead: BinaryHeap<Reverse<(u64, Situation)>>,
    behind: Vec<Reverse<(u64, Situation)>>,
    succeeded: Mass,
    violated: f64,
    abandoned: f64,
    dropped: f64,
}

impl Evaluation<'_> {
    pub fn from(&self, start: Situation) -> Result<Guarantee, Cancelled> {
        if !start.state.is_open() {
            let probability = f64::from(start.state == DfaState::SATISFIED);
            return Ok(Guarantee {
                probability,
                value: probability,
                ..Guarantee::default()
            });
        }
        let pushed = self.push(start)?;
        if pushed.error <= 1e-7 * pushed.probability {
            return Ok(pushed);
        }
        match self.eliminate(start) {
            Ok(exact) => Ok(exact),
            Err(Unsolved::TooHard) => Ok(pushed),
            Err(Unsolved::Cancelled) => Err(Cancelled),
        }
    }

    fn push(&self, start: Situation) -> Result<Guarantee, Cancelled> {
        let mut wave = Wave::default();
        wave.masses.insert(
            start,
            Mass {
                chance: 1.0,
                discounted: 1.0,
                ..Mass::default()
            },
        );
        wave.behind.push(Reverse((0, start)));
        let (mut furthest, mut entered, mut visits, mut revisits) = (0, 0, 0, 0);
        while !wave.masses.is_empty() && visits < 200_000 + 200 * entered {
            self.watch.check()?;
            wave.ahead.extend(wave.behind.drain(..));
            // While much is still going round behind the wave, running ahead would only have to be done again.
            let mut stride = if std::mem::take(&mut revisits) > 16 * STRIDE {
                0
            } else {
                STRIDE
            };
            while let Some(&Reverse((order, at))) = wave.ahead.peek() {
                if order <= furthest {
                    revisits += 1;
                } else if stride == 0 {
                    break;
                } else {
                    (furthest, stride, entered) = (order, stride - 1, entered + 1);
                }
                wave.ahead.pop();
                visits += 1;
                self.spread(&mut wave, (order, at));
            }
        }
        let Wave {
            succeeded,
            violated,
            abandoned,
            dropped,
            ..
        } = wave;
        let error = dropped + wave.masses.values().map(|mass| mass.chance).sum::<f64>();
        let decided = if error < 1e-6 {
            succeeded.chance + violated + abandoned
        } else {
            1.0
        };
        let per_success = |sum: f64| {
            if succeeded.chance > 0.0 {
                sum / succeeded.chance
            } else {
                0.0
            }
        };
        Ok(Guarantee {
            probability: succeeded.chance / decided,
            error,
            value: succeeded.discounted / decided,
            steps: per_success(succeeded.steps),
            length: per_success(succeeded.length),
            abandoned,
        })
    }

    /// Moves the mass of one state a step on.
    fn spread(&self, wave: &mut Wave, (order, at): (u64, Situation)) {
        let mass = wave.masses.remove(&at).unwrap_or_default();
        if mass.chance < NEGLIGIBLE {
            wave.dropped += mass.chance;
            return;
        }
        let choices = self.policy.choices(at);
        let unchosen = 1.0 - choices.iter().map(|choice| choice.chance).sum::<f64>();
        wave.abandoned += if unchosen > 1e-12 { mass.chance * unchosen } else { 0.0 };
        for choice in choices {
            let moved = Mass {
                discounted: mass.discounted * self.discount.of(choice.command),
                steps: mass.steps + mass.chance,
                length: mass.length + mass.chance * choice.command.length(),
                ..mass
            };
            for (to, chance) in at
                .after(self.product, choice)
                .map(|(to, chance)| (to, chance * choice.chance))
            {
                match (to.state, wave.masses.entry(to)) {
                    (DfaState::SATISFIED, _) => wave.succeeded.add(moved, chance),
                    (DfaState::VIOLATED, _) => wave.violated += moved.chance * chance,
                    (_, Entry::Occupied(waiting)) => waiting.into_mut().add(moved, chance),
                    (_, Entry::Vacant(place)) => match self.policy.value(to.state, to.cell) {
                        value if value <= 0.0 && self.is_hopeless(to) => wave.violated += moved.chance * chance,
                        value => {
                            place.insert(Mass::default()).add(moved, chance);
                            let next = (value.to_bits(), to);
                            if next > (order, at) {
                                wave.ahead.push(Reverse(next))
                            } else {
                                wave.behind.push(Reverse(next))
                            }
                        }
                    },
                }
            }
        }
    }

    fn is_hopeless(&self, at: Situation) -> bool {
        self.product.rank(at.state).is_none()
    }

    fn eliminate(&self, start: Situation) -> Result<Guarantee, Unsolved> {
        let mut effort = Effort(60_000_000);
        let (mut states, mut numbers) = (vec![start], FxHashMap::from_iter([(start, 0_u32)]));
        // By state: each way on, with its chance and move; `Err` ends the run in that DFA state.
        let mut ways = Vec::new();
        while let Some(&at) = states.get(ways.len()) {
            self.watch.check()?;
            let mut from_here = Vec::new();
            for choice in self.policy.choices(at) {
                for (to, chance) in at.after(self.product, choice) {
                    let mut number = || {
                        *numbers.entry(to).or_insert_with(|| {
                            states.push(to);
                            states.len() as u32 - 1
                        })
                    };
                    let target = if to.state.is_open() && !self.is_hopeless(to) {
                        Ok(number())
                    } else {
                        Err(to.state)
                    };
                    from_here.push((target, Precise::from(chance) * choice.chance, choice.command));
                }
            }
            effort.spend(16 * from_here.len())?;
            ways.push(from_here);
        }

        let mut chain = |discount: Discount| {
            let row = |ways: &Vec<(Result<u32, DfaState>, Precise, _)>| {
                let mut row = Row {
                    absorbed: f64::from(ways.is_empty()).into(),
                    ..Row::default()
                };
                ways.iter()
                    .for_each(|&(target, chance, command)| row.add(target.ok(), chance, discount.of(command)));
                row
            };
            Chain::eliminate(ways.iter().map(row).collect(), &mut effort, self.watch)
        };
        let (plain, discounted) = (chain(Discount::new(1.0))?, chain(self.discount)?);
        let zero = Precise::from(0.0);
        let from_start = |chain: &Chain, reward: &dyn Fn(Result<u32, DfaState>, crate::world::Move) -> Precise| {
            let earned = |ways: &Vec<_>| {
                ways.iter().fold(zero, |sum, &(target, chance, command)| {
                    sum + chance * reward(target, command)
                })
            };
            chain.expected(ways.iter().map(earned).collect())
        };
        let succeeds = |target| Precise::from(f64::from(target == Err(DfaState::SATISFIED)));
        let chances = from_start(&plain, &|target, _| succeeds(target));
        let prospect = |target: Result<u32, _>| target.map_or(succeeds(target), |state| chances[state as usize]);
        let probability = chances[0].hi();
        let per_success = |sums: Vec<Precise>| {
            if probability > 0.0 {
                sums[0].hi() / probability
            } else {
                0.0
            }
        };
        Ok(Guarantee {
            probability: probability.min(1.0),
            error: 0.0,
            value: from_start(&discounted, &|target, command| {
                succeeds(target) * self.discount.of(command)
            })[0]
                .hi()
                .min(1.0),
            steps: per_success(from_start(&plain, &|target, _| prospect(target))),
            length: per_success(from_start(&plain, &|target, command| {
                prospect(target) * command.length()
            })),
            abandoned: (1.0 - from_start(&plain, &|target, _| f64::from(target.is_err()).into())[0].hi()).max(0.0),
        })
    }
}
