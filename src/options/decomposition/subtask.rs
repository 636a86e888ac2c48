//! One conditional reachability task of a decomposition, and how its option is made.

use super::alphabet::{Alphabet, LetterId};
use super::objective::{LetterRole, Objective};
use crate::solver::EMPTY_LETTER;
use crate::task::Prop;

/// An index into a decomposition's subtasks.
pub type SubtaskId = usize;

/// How a subtask's option is made.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum OptionConstruction {
    /// The goal is this whole region, which is one atomic proposition (Liu and Fu, Def. 3).
    Primitive(Prop),
    /// The conjunction of the regions `all`, excluding the regions `without` (Liu and Fu, Problem 2).
    Composed { all: Vec<Prop>, without: Vec<Prop> },
    /// The goal lies outside every region, so no primitive option leads to it, and its option is solved directly.
    Direct,
}

impl OptionConstruction {
    /// How to reach exactly the cells of one letter.
    pub fn for_letter(alphabet: &Alphabet, letter: LetterId) -> Self {
        let all = alphabet.letters[letter].props.clone();
        if all.is_empty() {
            return Self::Direct;
        }
        // The conjunction also contains the cells that lie in further regions, so those regions are excluded.
        let mut without = Vec::new();
        for other in alphabet.occurring() {
            let props = &alphabet.letters[other].props;
            let is_in_conjunction = all.iter().all(|prop| props.contains(prop));
            if is_in_conjunction {
                without.extend(props.iter().filter(|prop| !all.contains(prop)));
            }
        }
        without.sort_unstable();
        without.dedup();
        Self::Composed { all, without }
    }
}

/// The paper's formula ¬φ_Unsafe(q) U σᵢ, for one exit σᵢ of a DFA state q (Liu and Fu, Sec. III-A).
#[derive(Clone, Debug)]
pub struct Subtask {
    pub objective: Objective,
    pub construction: OptionConstruction,
    /// The goal letters that some free cell has. There is at least one.
    pub goals: Vec<LetterId>,
}

impl Subtask {
    pub fn new(objective: Objective, construction: OptionConstruction) -> Self {
        let occurring = objective.alphabet.occurring();
        let goals: Vec<LetterId> = occurring
            .filter(|&letter| objective.roles[letter] == LetterRole::Goal)
            .collect();
        debug_assert!(!goals.is_empty(), "a subtask is made for an exit that occurs");
        Self {
            objective,
            construction,
            goals,
        }
    }

    /// The primitive task that reaches region `prop` and has this subtask's unsafe letters.
    pub fn primitive_objective(&self, prop: Prop) -> Objective {
        let Objective { alphabet, roles } = &self.objective;
        Objective::reaching(alphabet, roles, |letter| alphabet.holds(letter, prop))
    }

    /// The task that reaches region `prop` and avoids nothing.
    pub fn unconstrained_objective(&self, prop: Prop) -> Objective {
        let alphabet = &self.objective.alphabet;
        let roles = vec![LetterRole::Pass; alphabet.letters.len()];
        Objective::reaching(alphabet, &roles, |letter| alphabet.holds(letter, prop))
    }

    /// For example "reach a & b, avoiding h".
    pub fn describe(&self, names: &[String]) -> String {
        let Objective { alphabet, roles } = &self.objective;
        let goal = self.describe_goal(names);
        let unsafe_letters = alphabet
            .occurring()
            .filter(|&letter| roles[letter] == LetterRole::Unsafe);
        let avoided: Vec<String> = unsafe_letters.map(|letter| alphabet.describe(letter, names)).collect();
        if avoided.is_empty() {
            format!("reach {goal}")
        } else {
            format!("reach {goal}, avoiding {}", avoided.join(", "))
        }
    }

    fn describe_goal(&self, names: &[String]) -> String {
        match &self.construction {
            OptionConstruction::Primitive(prop) => names[*prop].clone(),
            OptionConstruction::Composed { all, without } => {
                let conjoined: Vec<&str> = all.iter().map(|&prop| names[prop].as_str()).collect();
                let mut text = conjoined.join(" & ");
                for &prop in without {
                    text.push_str(" \\ ");
                    text.push_str(&names[prop]);
                }
                text
            }
            OptionConstruction::Direct => self.objective.alphabet.describe(EMPTY_LETTER, names),
        }
    }
}
