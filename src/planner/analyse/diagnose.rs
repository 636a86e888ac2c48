//! Why a task cannot be done, in terms that an operator can act on.

use std::cmp::Reverse;
use std::collections::BTreeSet;

use crate::options::{Alphabet, LetterId};
use crate::planner::error::PlanError;
use crate::planner::model::flood::{LayerCell, flood};
use crate::planner::model::product::Product;
use crate::planner::request::PlanRequest;
use crate::planner::settings::PlannerSettings;
use crate::task::{ActSite, DfaState, FormulaAct, Prop, quote};
use crate::text::{EXCERPT_CHARS, printable, shortened};

const NO_ORDER: &str = "no route passes its regions in the order that it asks for, without violating it on the way";

/// The error for a task that is violated before the robot moves.
pub fn violation(request: &PlanRequest, alphabet: &Alphabet) -> PlanError {
    if request.task.conjunction().initial().contains(&DfaState::VIOLATED) {
        return PlanError::Impossible("the formula contradicts itself".to_owned());
    }
    let here = describe(request, alphabet, alphabet.letter_at(&request.world, request.cell));
    PlanError::Impossible(format!("it is violated where the robot stands, {here}"))
}

/// The error for a task that a search has proven impossible. By letter, `allowed` says whether any state allows it, and
/// `furthest` is the furthest joint state that a route reaches.
pub fn search_failure(
    request: &PlanRequest,
    alphabet: &Alphabet,
    allowed: Vec<bool>,
    furthest: &[DfaState],
    failed_acts: &[ActSite],
) -> PlanError {
    let mut problems = region_problems(request, alphabet, &SafeReachability::new(request, alphabet, allowed));
    problems.extend(act_problems(request, failed_acts));
    let mut conjuncts = request.task.conjunction().conjuncts.iter().zip(furthest);
    let undone = conjuncts.find(|(conjunct, state)| conjunct.is_finite() && state.is_open());
    PlanError::Impossible(match undone {
        _ if !problems.is_empty() => problems.join("; "),
        Some((conjunct, _)) => format!(
            "{NO_ORDER}; the best leaves `{}` undone",
            printable(&shortened(&conjunct.text, EXCERPT_CHARS))
        ),
        None => NO_ORDER.to_owned(),
    })
}

/// The error for a product whose start has no value. The plainest cause is named first.
pub fn failure(product: &Product, settings: &PlannerSettings) -> PlanError {
    let request = &product.request;
    if !request.state.is_open() {
        return violation(request, &product.alphabet);
    }

    let reachability = SafeReachability::of(product);
    let is_cut_off = reachability.is_insufficient(product);
    // There is a path, so its value has only been rounded to 0.
    if !is_cut_off && product.has_path() {
        return PlanError::ValueTooSmall {
            discount: settings.discount(&request.world).straight,
        };
    }

    let problems = region_problems(request, &product.alphabet, &reachability);
    let reason = if !problems.is_empty() {
        problems.join("; ")
    } else if is_cut_off && request.task.formula().is_co_safe() {
        missing_letters(product, &reachability.reached)
    } else {
        NO_ORDER.to_owned()
    };
    PlanError::Impossible(reason)
}

/// Whether no sequence of the letters that the robot can safely reach satisfies the task.
pub fn is_cut_off(product: &Product) -> bool {
    SafeReachability::of(product).is_insufficient(product)
}

/// The letters that the robot can reach without passing one that the task always forbids.
struct SafeReachability {
    /// By letter, whether any state of the task allows it.
    allowed: Vec<bool>,
    /// By letter, whether a path through allowed letters leads to it.
    reached: Vec<bool>,
}

impl SafeReachability {
    fn new(request: &PlanRequest, alphabet: &Alphabet, allowed: Vec<bool>) -> Self {
        let reached = reachable_letters(request, alphabet, |letter| allowed[letter]);
        Self { allowed, reached }
    }

    fn of(product: &Product) -> Self {
        let dfa = product.request.task.dfa();
        let is_allowed = |letter| {
            dfa.states()
                .any(|state| product.next(state, letter) != DfaState::VIOLATED)
        };
        let allowed: Vec<bool> = (0..product.alphabet.letters.len()).map(is_allowed).collect();
        Self::new(&product.request, &product.alphabet, allowed)
    }

    /// Whether no sequence of the reached letters satisfies the task.
    fn is_insufficient(&self, product: &Product) -> bool {
        debug_assert!(product.request.state.is_open());
        let ranks = product.ranks_over(|letter| self.reached[letter]);
        ranks[product.request.state.index()].is_none()
    }
}

/// By letter, whether the robot can get to it by passing only letters that are `is_passable`.
fn reachable_letters(request: &PlanRequest, alphabet: &Alphabet, is_passable: impl Fn(LetterId) -> bool) -> Vec<bool> {
    // The automaton plays no part, so one layer is enough.
    let start = LayerCell {
        layer: 0,
        cell: request.cell,
    };
    let mut reached = vec![false; alphabet.letters.len()];
    reached[alphabet.letter_at(&request.world, start.cell)] = true;
    flood(&request.world, 1, start, |layer, cell| {
        let letter = alphabet.letter_at(&request.world, cell);
        reached[letter] = true;
        is_passable(letter).then_some(layer)
    });
    reached
}

/// For example "in `a` and `b`".
fn describe(request: &PlanRequest, alphabet: &Alphabet, letter: LetterId) -> String {
    let props = &alphabet.letters[letter].props;
    if props.is_empty() {
        return "outside all its regions".to_owned();
    }
    let names = request.task.names();
    let regions: Vec<String> = props.iter().map(|&prop| format!("`{}`", quote(&names[prop]))).collect();
    format!("in {}", regions.join(" and "))
}

/// A sentence for each region that the task seeks and the robot cannot safely reach.
fn region_problems(request: &PlanRequest, alphabet: &Alphabet, reachability: &SafeReachability) -> Vec<String> {
    let task = &request.task;
    let reached_at_all = reachable_letters(request, alphabet, |_| true);
    let mut problems = Vec::new();
    for prop in task.formula().sought_props() {
        let name = &task.names()[prop];
        if request.world.spec().signals.contains(name) || task.formula().act(prop).is_some() {
            continue;
        }
        if let Some(problem) = region_problem(alphabet, prop, reachability, &reached_at_all) {
            problems.push(format!("region `{}` {problem}", quote(name)));
        }
    }
    problems
}

/// A sentence for each act that the task seeks where it has failed, or has no chance.
fn act_problems(request: &PlanRequest, failed_acts: &[ActSite]) -> Vec<String> {
    let formula = request.task.formula();
    let names = formula.names();
    let sought = formula.sought_props();
    let mut problems = Vec::from_iter(formula.simultaneous_acts_warning());
    for FormulaAct { name, prop, places } in formula.acts().iter().filter(|act| sought.contains(&act.prop)) {
        let Some(act) = request.world.spec().act(name) else {
            continue;
        };
        let is_place = |place: &&Prop| sought.contains(place) && !formula.is_signal(**place);
        let wanted: Vec<&str> = places
            .iter()
            .filter(is_place)
            .map(|&place| names[place].as_str())
            .collect();
        let name = printable(&act.name);
        let is_at_fault = |site: &&ActSite| {
            site.act == names[*prop]
                && (wanted.is_empty() || site.places.iter().any(|it| wanted.contains(&it.as_str())))
        };
        problems.extend(failed_acts.iter().filter(is_at_fault).map(|site| match site.place() {
            "" => format!("`{name}` has failed"),
            place => format!("`{name}` has failed in `{}`", quote(place)),
        }));
        let hopeless = wanted
            .iter()
            .filter(|place| act.chance(|region| region == **place) == 0.0);
        problems.extend(hopeless.map(|place| format!("`{name}` has no chance in `{}`", quote(place))));
        if wanted.is_empty() && act.chance(|_| true) == 0.0 {
            problems.push(format!("`{name}` has no chance anywhere"));
        }
    }
    problems
}

/// What keeps the robot from region `prop`. Each test asks more of the region than the one before.
fn region_problem(
    alphabet: &Alphabet,
    prop: Prop,
    reachability: &SafeReachability,
    reached_at_all: &[bool],
) -> Option<&'static str> {
    let letters: Vec<LetterId> = (0..alphabet.letters.len())
        .filter(|&letter| alphabet.holds(letter, prop))
        .collect();
    if letters.is_empty() {
        return Some("is off the map");
    }
    if letters.iter().all(|&letter| alphabet.letters[letter].free_cells == 0) {
        return Some("is blocked: all of it is in obstacles or unknown space, or within the robot's radius of them");
    }
    if !letters.iter().any(|&letter| reached_at_all[letter]) {
        return Some("is unreachable: no way that is wide enough leads to it");
    }
    if !letters
        .iter()
        .any(|&letter| reached_at_all[letter] && reachability.allowed[letter])
    {
        return Some("lies wholly where the task forbids the robot to be");
    }
    if !letters
        .iter()
        .any(|&letter| reachability.reached[letter] && reachability.allowed[letter])
    {
        return Some("is unreachable without entering a region that the task forbids");
    }
    None
}

/// Names the labels that the furthest DFA state within reach would need in order to progress. `usable` is by letter.
fn missing_letters(product: &Product, usable: &[bool]) -> String {
    let task = &product.request.task;
    let ranks = task.dfa().ranks();
    // Of two states of one rank, the later counts as further.
    let states = states_within_reach(product, usable);
    let furthest = states
        .into_iter()
        .min_by_key(|&state| (ranks[state.index()], Reverse(state)));
    // A guard can be too large to write out.
    let guard = furthest.and_then(|state| task.dfa().progressing_guard(state, &ranks).ok());
    match guard {
        Some(guard) => {
            let needed = guard.text(task.names());
            format!("it needs a cell where `{needed}` holds, and the robot can reach none")
        }
        None => "it needs labels that no cell within reach has".to_owned(),
    }
}

/// The open states that sequences of the `usable` letters lead to.
fn states_within_reach(product: &Product, usable: &[bool]) -> BTreeSet<DfaState> {
    let mut seen = BTreeSet::new();
    let mut stack = vec![product.request.state];
    while let Some(state) = stack.pop() {
        if !state.is_open() || seen.contains(&state) {
            continue;
        }
        seen.insert(state);
        for (&next, &is_usable) in product.successors(state).iter().zip(usable) {
            if is_usable {
                stack.push(next);
            }
        }
    }
    seen
}
