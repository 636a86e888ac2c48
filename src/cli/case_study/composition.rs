//! Composes the options for s2 and s3 by "or" and by "and", and compares each with solving for that goal directly.

use std::sync::Arc;

use super::norms::{Norms, relative_error};
use super::paper::SOFT_CONSTANTS;
use crate::options::{Alphabet, Gcd, LetterRole, Objective, OptionLibrary, ReachOption, SoftOption};
use crate::render::ValueTable;
use crate::solver::{ActionValueTable, CancellationToken, Cancelled, GridMdp};
use crate::task::Prop;
use crate::world::World;

const S2: Prop = 0;
const S3: Prop = 1;

// The sign of η chooses the connective.
const OR: Gcd = Gcd { eta: 1.0 };
const AND: Gcd = Gcd { eta: -1.0 };
/// The weight of each of the two options.
const WEIGHT: f64 = 1.0;

/// The relative errors of the two ways to compose, for one connective.
pub struct CompositionErrors {
    /// The generalised conjunction/disjunction of the options' action values.
    pub gcd: Norms,
    /// Lemma 1's mixture of the options.
    pub mixture: Norms,
}

pub struct CompositionStudy {
    /// For "or", and then for "and".
    pub errors: [CompositionErrors; 2],
    pub heat_maps: Vec<ValueTable>,
}

pub fn study(world: &Arc<World>) -> Result<CompositionStudy, Cancelled> {
    let alphabet = Arc::new(Alphabet::new(world, |region| {
        match world.spec().regions[region].name.as_str() {
            "s2" => Some(S2),
            "s3" => Some(S3),
            _ => None,
        }
    }));
    let objectives = [
        objective(&alphabet, |props| props.contains(&S2)),
        objective(&alphabet, |props| props.contains(&S3)),
        objective(&alphabet, |props| props.contains(&S2) || props.contains(&S3)),
        objective(&alphabet, |props| props.contains(&S2) && props.contains(&S3)),
    ];
    let token = &CancellationToken::default();
    let library = OptionLibrary::new(world.clone(), SOFT_CONSTANTS.discount, usize::MAX);
    let hard = ReachOption::fetch_all(&library, &objectives, token)?;
    let [reach_s2, reach_s3, reach_either, reach_both] = &hard[..] else {
        unreachable!("there is an option for each objective");
    };

    let model = library.model();
    let pair = OptionPair {
        model,
        token,
        s2: SoftOption::solve(model, reach_s2, &SOFT_CONSTANTS, token)?,
        s3: SoftOption::solve(model, reach_s3, &SOFT_CONSTANTS, token)?,
    };
    let either = pair.compose(OR, reach_either)?;
    let both = pair.compose(AND, reach_both)?;
    let heat_maps = vec![
        pair.heat_map("(a) option for s2", &pair.s2)?,
        pair.heat_map("(b) option for s3", &pair.s3)?,
        pair.heat_map("(c) composed: s2 or s3", &either.option)?,
        pair.heat_map("(d) composed: s2 and s3", &both.option)?,
    ];
    Ok(CompositionStudy {
        errors: [either.errors, both.errors],
        heat_maps,
    })
}

/// The objective of reaching a letter whose propositions satisfy `is_goal`, with no unsafe letters.
fn objective(alphabet: &Arc<Alphabet>, is_goal: fn(&[Prop]) -> bool) -> Objective {
    let mut roles = Vec::new();
    for letter in &alphabet.letters {
        roles.push(if is_goal(&letter.props) {
            LetterRole::Goal
        } else {
            LetterRole::Pass
        });
    }
    Objective {
        alphabet: alphabet.clone(),
        roles,
    }
}

/// The two options that are composed.
struct OptionPair<'a> {
    model: &'a GridMdp,
    token: &'a CancellationToken,
    s2: SoftOption,
    s3: SoftOption,
}

struct ComposedOption {
    /// The option that the GCD of action values gives.
    option: SoftOption,
    errors: CompositionErrors,
}

impl OptionPair<'_> {
    /// Composes the options for the goal of `target`, both by action values and as a mixture, and measures their
    /// errors.
    fn compose(&self, gcd: Gcd, target: &ReachOption) -> Result<ComposedOption, Cancelled> {
        let parts = [(WEIGHT, &self.s2), (WEIGHT, &self.s3)];
        let action_values = |cell| gcd.compose(&parts.map(|(weight, part)| (weight, part.action_values(cell))));
        let option = SoftOption::from_action_values(
            target,
            &SOFT_CONSTANTS,
            ActionValueTable::new(self.model, action_values),
        );
        let mixture = SoftOption::mixture(self.model, target, &SOFT_CONSTANTS, gcd, &parts, self.token)?;
        let direct = SoftOption::solve(self.model, target, &SOFT_CONSTANTS, self.token)?;

        // All policies agree in the goal, so it is left out of the errors.
        let best = self.policy_values(&direct, 0.0)?;
        let errors = CompositionErrors {
            gcd: relative_error(&self.policy_values(&option, 0.0)?, &best),
            mixture: relative_error(&self.policy_values(&mixture, 0.0)?, &best),
        };
        Ok(ComposedOption { option, errors })
    }

    fn heat_map(&self, title: &'static str, option: &SoftOption) -> Result<ValueTable, Cancelled> {
        let values = self.policy_values(option, SOFT_CONSTANTS.reward)?;
        Ok(ValueTable { title, values })
    }

    /// The discounted reward of the option's policy from each cell, with the cells of its goal set to `at_goal`.
    fn policy_values(&self, option: &SoftOption, at_goal: f64) -> Result<Vec<f64>, Cancelled> {
        let world = &self.model.world;
        let values = option.evaluate(self.model, &option.objective.problem(), &SOFT_CONSTANTS, self.token)?;
        let value = |cell| match option.objective.role_at(world, cell) {
            LetterRole::Goal => at_goal,
            LetterRole::Unsafe | LetterRole::Pass => SOFT_CONSTANTS.success_value() * values.get(cell),
        };
        Ok(world.geometry().cells().map(value).collect())
    }
}
