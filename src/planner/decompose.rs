//! Splits a task into conditional reachability tasks, and prunes those to the primitive ones.
//!
//! In each DFA state, a letter is *unsafe* if it violates the task or raises the rank, and an *exit* if it leads
//! safely to another state. Exits that keep the rank count too: they can be the only way on. Every exit is the goal
//! of a subtask. A subtask is primitive if its goal is a whole region, and is otherwise composed from such ones.

use rustc_hash::FxHashMap;

use super::product::Product;
use crate::options::{LetterId, Objective, Role};
use crate::task::{DfaState, Prop};

/// How a subtask's option is made.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Recipe {
    Primitive(Prop),
    /// The conjunction of the regions `all`, excluding the regions `without`.
    Composed {
        all: Vec<Prop>,
        without: Vec<Prop>,
    },
    /// A goal outside every region, which no region's option leads to.
    Direct,
}

#[derive(Debug)]
pub struct Subtask {
    pub objective: Objective,
    pub recipe: Recipe,
    /// The goal letters that some free cell has.
    pub goals: Vec<LetterId>,
}

impl Subtask {
    /// The primitive task with the same unsafe letters that reaches region `prop`.
    pub fn part(&self, prop: Prop) -> Objective {
        let Objective { alphabet, roles } = &self.objective;
        let role = |letter: LetterId| match roles[letter] {
            Role::Unsafe => Role::Unsafe,
            _ if alphabet.letters[letter].props.contains(&prop) => Role::Goal,
            _ => Role::Pass,
        };
        Objective {
            alphabet: alphabet.clone(),
            roles: (0..roles.len()).map(role).collect(),
        }
    }

    /// For example "reach a & b, avoiding h".
    pub fn describe(&self, names: &[String]) -> String {
        let Objective { alphabet, roles } = &self.objective;
        let list = |props: &[Prop], by: &str| {
            props
                .iter()
                .map(|&prop| names[prop].as_str())
                .collect::<Vec<_>>()
                .join(by)
        };
        let letter = |id: LetterId| alphabet.describe(id, names);
        let goal = match &self.recipe {
            Recipe::Primitive(prop) => list(&[*prop], ""),
            Recipe::Composed { all, without } if without.is_empty() => list(all, " & "),
            Recipe::Composed { all, without } => format!("{} \\ {}", list(all, " & "), list(without, " \\ ")),
            Recipe::Direct => letter(0),
        };
        let avoided: Vec<String> = alphabet
            .occurring()
            .filter(|&id| roles[id] == Role::Unsafe)
            .map(letter)
            .collect();
        if avoided.is_empty() {
            format!("reach {goal}")
        } else {
            format!("reach {goal}, avoiding {}", avoided.join(", "))
        }
    }
}

#[derive(Debug)]
pub struct Decomposition {
    pub subtasks: Vec<Subtask>,
    /// By open state, its subtasks.
    pub offers: Vec<Vec<usize>>,
}

/// What is shared between the DFA states that have the same unsafe letters.
struct Avoidance {
    /// By proposition, its primitive subtask.
    primitives: Vec<Option<usize>>,
    others: FxHashMap<LetterId, usize>,
}

impl Decomposition {
    pub fn new(product: &Product, states: impl Iterator<Item = DfaState>) -> Self {
        let (alphabet, props) = (&product.alphabet, product.request.task.names().len());
        let mut holding = vec![Vec::new(); props];
        alphabet.occurring().for_each(|id| {
            alphabet.letters[id]
                .props
                .iter()
                .for_each(|&prop| holding[prop].push(id))
        });
        let mut decomposition = Self {
            subtasks: Vec::new(),
            offers: vec![Vec::new(); product.open_states()],
        };
        let mut shared: FxHashMap<Vec<Role>, Avoidance> = FxHashMap::default();
        let (mut roles, mut covered) = (Vec::new(), Vec::new());
        for state in states {
            let (next, rank) = (product.successors(state), product.rank(state));
            let is_unsafe = |&next: &DfaState| product.rank(next).is_none_or(|after| Some(after) > rank);
            roles.clear();
            roles.extend(
                next.iter()
                    .map(|next| if is_unsafe(next) { Role::Unsafe } else { Role::Pass }),
            );
            if !shared.contains_key(&roles) {
                shared.insert(
                    roles.clone(),
                    Avoidance {
                        primitives: vec![None; props],
                        others: FxHashMap::default(),
                    },
                );
            }
            let Some(known) = shared.get_mut(&roles) else { continue };
            let mut add = |recipe: Recipe, is_goal: &dyn Fn(LetterId) -> bool| {
                let role = |id: LetterId| {
                    if roles[id] == Role::Pass && is_goal(id) {
                        Role::Goal
                    } else {
                        roles[id]
                    }
                };
                let objective = Objective {
                    alphabet: alphabet.clone(),
                    roles: (0..roles.len()).map(role).collect(),
                };
                let goals = alphabet
                    .occurring()
                    .filter(|&id| objective.roles[id] == Role::Goal)
                    .collect();
                decomposition.subtasks.push(Subtask {
                    objective,
                    recipe,
                    goals,
                });
                decomposition.subtasks.len() - 1
            };

            let offers = &mut decomposition.offers[state.index()];
            covered.clear();
            covered.resize(next.len(), false);
            for (prop, letters) in holding.iter().enumerate() {
                let safe = letters.iter().copied().filter(|&id| roles[id] == Role::Pass);
                let Some(first) = safe.clone().next().filter(|_| safe.clone().all(|id| next[id] != state)) else {
                    continue;
                };
                let holds = |id: LetterId| alphabet.letters[id].props.contains(&prop);
                offers.push(*known.primitives[prop].get_or_insert_with(|| add(Recipe::Primitive(prop), &holds)));
                // The option lands anywhere in the region. That does for an overlap only if all of it leads to one state.
                let is_uniform = safe.clone().all(|id| next[id] == next[first]);
                safe.for_each(|id| covered[id] |= is_uniform || alphabet.letters[id].props.len() == 1);
            }
            for id in alphabet
                .occurring()
                .filter(|&id| roles[id] == Role::Pass && next[id] != state && !covered[id])
            {
                offers.push(
                    *known
                        .others
                        .entry(id)
                        .or_insert_with(|| add(recipe(product, id), &|other| other == id)),
                );
            }
        }
        decomposition
    }
}

/// How to reach exactly the cells of one letter.
fn recipe(product: &Product, id: LetterId) -> Recipe {
    let letters = &product.alphabet.letters;
    let all = letters[id].props.clone();
    let wider = product
        .alphabet
        .occurring()
        .map(|other| &letters[other].props)
        .filter(|props| all.iter().all(|prop| props.contains(prop)));
    let mut without: Vec<Prop> = wider.flatten().copied().filter(|prop| !all.contains(prop)).collect();
    without.sort_unstable();
    without.dedup();
    if all.is_empty() {
        Recipe::Direct
    } else {
        Recipe::Composed { all, without }
    }
}
