//! [`Formula`]: a task that has been parsed, but has no automaton yet.

use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::act::{ActName, FormulaAct, find_places, positive_props, simultaneous_acts_warning};
use super::lexer::parse_act;
use super::lint;
use super::nodes::{FormulaNode, Polarity};
use super::normal_form::{Conjuncts, Deadline, NormalForm};
use super::parser;
use super::tree::{SyntaxKind, SyntaxTree};
use super::waypoint::Waypoint;
use super::words::quote;
use crate::task::automata::state::Prop;
use crate::task::error::{Span, TaskError, TaskFault};
use crate::task::stack::with_stack_for;
use crate::text::suggestion;

/// The `φ` of a `try φ`, by its index among the task's `try` goals.
pub type GoalId = usize;

/// A task's text with its normal form.
#[derive(Clone, Debug)]
pub struct Formula {
    /// The task as it was sent, followed by ` & ` and the rule if one was joined to it.
    text: Arc<str>,
    /// The length of the part of `text` that was sent.
    sent_bytes: usize,
    normal_form: Arc<NormalForm>,
    /// A warning about a top-level conjunct with no temporal operator, which constrains only the first step.
    bare_conjunct_warning: Option<String>,
    /// The warning for a task that is satisfied at once outside all its regions, with what was probably meant.
    no_motion_warning: Option<String>,
    next_regions: Vec<lint::NextBetweenNames>,
    is_temporal: bool,
    /// The propositions that are known to be signals.
    signals: Vec<Prop>,
    acts: Arc<[FormulaAct]>,
    /// How many of the names are written in the text. The others are places of acts.
    written_names: usize,
    /// The `try` goals that count as required, once they have been chosen.
    kept_goals: Option<Vec<GoalId>>,
    /// Whether the required co-safe conjuncts are left out, so that only the other conjuncts and the kept goals remain.
    omits_required_goals: bool,
    /// Whether one automaton is to be built even where that takes long.
    wants_automaton: bool,
}

impl Formula {
    /// Takes time linear in the text, unlike building the automaton.
    pub fn parse(text: &str) -> Result<Self, TaskError> {
        Self::parse_with_rule(text, "")
    }

    /// The conjunction of the task `text` and `rule`, which may be empty. A rule with no temporal operator means
    /// `G rule`.
    pub fn parse_with_rule(text: &str, rule: &str) -> Result<Self, TaskError> {
        let whole = match rule.trim() {
            "" => text.to_owned(),
            rule => format!("{text} & {rule}"),
        };
        with_stack_for(&whole, || Self::parse_on_this_thread(&whole, text.len()))
    }

    fn parse_on_this_thread(whole: &str, sent_bytes: usize) -> Result<Self, TaskError> {
        let (text, joined) = whole.split_at(sent_bytes);
        let mut syntax = parser::parse(text)?;
        let bare_conjunct_warning = lint::bare_conjunct_warning(&syntax, text);
        let no_motion_warning = lint::no_motion_warning(&syntax, text);
        let next_regions = lint::next_regions(&syntax, text);
        if let Some(rule) = joined.strip_prefix(" & ") {
            // The two are parsed separately, so that neither needs brackets. The padding makes the rule's spans refer
            // to the whole text.
            let rule = parser::parse(&(" ".repeat(whole.len() - rule.len()) + rule))?;
            let rule = if rule.is_temporal() { rule } else { rule.always() };
            syntax = SyntaxTree::chain(vec![syntax, rule], SyntaxKind::And);
        }
        let normal_form = NormalForm::of(&syntax, whole)?;
        Ok(Self {
            text: whole.into(),
            sent_bytes,
            acts: acts_of(&normal_form, whole).into(),
            written_names: normal_form.names.len(),
            normal_form: Arc::new(normal_form),
            bare_conjunct_warning,
            no_motion_warning,
            next_regions,
            is_temporal: syntax.is_temporal(),
            signals: Vec::new(),
            kept_goals: None,
            omits_required_goals: false,
            wants_automaton: false,
        })
    }

    /// The formula in a world that has these `signals`. They decide whether it is a standing order.
    pub fn with_signals(mut self, signals: &[String]) -> Self {
        let props = 0..self.names().len();
        self.signals = props
            .filter(|&prop| signals.contains(&self.normal_form.names[prop]))
            .collect();
        self
    }

    /// The formula in a world where each act has a chance in the regions `places_of` it. They become names of the
    /// formula, although no automaton reads them, so that a planner tells their cells apart.
    pub fn with_act_places<'a>(mut self, places_of: impl Fn(&ActName) -> Vec<&'a str>) -> Self {
        let mut acts = self.acts.to_vec();
        for act in &mut acts {
            for place in places_of(&act.name) {
                let prop = self.prop_of(place).unwrap_or_else(|| {
                    let form = Arc::make_mut(&mut self.normal_form);
                    form.names.push(place.to_owned());
                    form.first_use.push(form.first_use[act.prop].clone());
                    form.names.len() - 1
                });
                act.places.push(prop);
            }
            act.places.sort_unstable();
            act.places.dedup();
        }
        self.acts = acts.into();
        self
    }

    pub fn prop_of(&self, name: &str) -> Option<Prop> {
        self.names().iter().position(|known| known == name)
    }

    pub fn acts(&self) -> &[FormulaAct] {
        &self.acts
    }

    /// The act that `prop` stands for, if it is one.
    pub fn act(&self, prop: Prop) -> Option<&FormulaAct> {
        self.acts.iter().find(|act| act.prop == prop)
    }

    /// The propositions that the text names.
    pub(in crate::task) fn written_props(&self) -> std::ops::Range<Prop> {
        0..self.written_names
    }

    /// The propositions that occur unnegated in the required conjuncts and the kept `try` goals, in order.
    pub fn sought_props(&self) -> Vec<Prop> {
        let Conjuncts {
            goals,
            invariants,
            full_ltl,
        } = self.conjuncts();
        let roots = [goals, invariants, full_ltl].concat().into_iter();
        let mut props: Vec<Prop> = roots
            .flat_map(|root| positive_props(&self.normal_form.nodes, root))
            .collect();
        props.sort_unstable();
        props.dedup();
        props
    }

    pub fn simultaneous_acts_warning(&self) -> Option<String> {
        (self.acts.len() > 1).then(|| simultaneous_acts_warning(&self.acts, &self.normal_form.nodes))?
    }

    /// Refuses a formula that has an act, for a reader of labels that sees none.
    pub fn refuse_acts(&self) -> Result<(), TaskError> {
        let span = |act: &FormulaAct| self.normal_form.first_use[act.prop].clone();
        self.acts.first().map_or(Ok(()), |act| {
            Err(TaskError::at(&self.text, span(act), TaskFault::UnseenAct))
        })
    }

    /// Refuses the first `do(…)` whose act is not among `known`, and suggests the nearest that is.
    pub fn check_acts<'a>(&self, known: impl Iterator<Item = &'a str> + Clone) -> Result<(), TaskError> {
        for act in self.acts() {
            if let ActName::Do(name) = &act.name
                && known.clone().all(|other| other != name)
            {
                let fault = TaskFault::UnknownAct {
                    name: name.clone(),
                    advice: suggestion(name, known),
                };
                return Err(TaskError::at(
                    &self.text,
                    self.normal_form.first_use[act.prop].clone(),
                    fault,
                ));
            }
        }
        Ok(())
    }

    pub fn deadlines(&self) -> &[Deadline] {
        &self.normal_form.deadlines
    }

    /// The deadline as it is written.
    pub fn deadline_text(&self, deadline: &Deadline) -> &str {
        &self.text[deadline.span.clone()]
    }

    /// The formula that has only the goal of `deadline`, with the same propositions.
    pub(in crate::task) fn of_deadline(&self, deadline: &Deadline) -> Self {
        let form = NormalForm {
            nodes: self.normal_form.nodes.clone(),
            names: self.names().to_vec(),
            required: Conjuncts {
                goals: vec![deadline.body],
                ..Conjuncts::default()
            },
            ..NormalForm::default()
        };
        Self {
            normal_form: Arc::new(form),
            ..self.clone()
        }
    }

    /// Whether this choice of goals has the conjunct of `deadline`.
    pub fn has_conjunct_of(&self, deadline: &Deadline) -> bool {
        match deadline.goal {
            Some(goal) => self.kept_goals().contains(&goal),
            None => !self.omits_required_goals || deadline.excuse.is_some(),
        }
    }

    /// Whether a step in which the names that `holds` are true keeps to the required invariants.
    pub fn keeps_invariants(&self, holds: impl Fn(&str) -> bool) -> bool {
        let NormalForm {
            nodes, required, names, ..
        } = &*self.normal_form;
        required
            .invariants
            .iter()
            .all(|&root| nodes.evaluate(root, |prop| holds(&names[prop])))
    }

    /// Each required invariant, in the syntax of tasks.
    pub fn invariant_texts(&self) -> Vec<String> {
        let NormalForm {
            nodes, required, names, ..
        } = &*self.normal_form;
        required
            .invariants
            .iter()
            .map(|&root| format!("G({})", nodes.text(root, names)))
            .collect()
    }

    /// The formula, to be compiled to one automaton if that can be done at all.
    pub fn with_automaton_wanted(mut self) -> Self {
        self.wants_automaton = true;
        self
    }

    pub(in crate::task) fn wants_automaton(&self) -> bool {
        self.wants_automaton
    }

    pub fn is_signal(&self, prop: Prop) -> bool {
        self.signals.contains(&prop)
    }

    /// Whether the formula has only co-safe goals and invariants, written without `W`, `R`, `M` or `try`. Such a task
    /// is interpreted on finite runs, in which the robot moves at every step.
    pub fn is_co_safe(&self) -> bool {
        self.normal_form.required.full_ltl.is_empty()
            && self.normal_form.optional.is_empty()
            && !self.normal_form.has_weak_or_release
    }

    /// Whether the task never finishes: it is not co-safe, has no co-safe conjunct, and names a signal, which may
    /// always ask for more.
    pub fn is_standing_order(&self) -> bool {
        let optional = self.normal_form.optional.iter().map(|goal| &goal.conjuncts);
        let has_goal = optional
            .chain([&self.normal_form.required])
            .any(|conjuncts| !conjuncts.goals.is_empty());
        !self.is_co_safe() && !self.signals.is_empty() && !has_goal
    }

    pub fn optional_goals(&self) -> std::ops::Range<GoalId> {
        0..self.normal_form.optional.len()
    }

    /// The goal as it is written, without its `try`.
    pub fn goal_text(&self, goal: GoalId) -> &str {
        &self.text[self.normal_form.optional[goal].span.clone()]
    }

    /// The propositions that `goal` names.
    pub fn props_of(&self, goal: GoalId) -> Vec<Prop> {
        self.props_in(&self.normal_form.optional[goal].conjuncts)
    }

    /// The kept `try` goals that name `name`, unless the rest of the task names it too.
    pub fn goals_that_alone_name(&self, name: &str) -> Vec<GoalId> {
        let is_named = |props: Vec<Prop>| props.iter().any(|&prop| self.names()[prop] == name);
        if is_named(self.props_in(&self.normal_form.required)) {
            return Vec::new();
        }
        self.kept_goals()
            .iter()
            .copied()
            .filter(|&goal| is_named(self.props_of(goal)))
            .collect()
    }

    fn props_in(
        &self,
        Conjuncts {
            goals,
            invariants,
            full_ltl,
        }: &Conjuncts,
    ) -> Vec<Prop> {
        let nodes = &self.normal_form.nodes;
        let roots = goals.iter().chain(invariants).chain(full_ltl);
        let prop_of = |id| match nodes[id] {
            FormulaNode::Literal(prop, _) => Some(prop),
            _ => None,
        };
        roots
            .flat_map(|&root| nodes.subformulas(root))
            .filter_map(prop_of)
            .collect()
    }

    /// The formula in which these `try` goals are required, and the others dropped.
    pub fn keeping_goals(&self, goals: Vec<GoalId>) -> Self {
        Self {
            kept_goals: Some(goals),
            ..self.clone()
        }
    }

    /// The formula with the required co-safe conjuncts left out, and `goal` as the only `try` goal kept.
    pub fn rules_with_goal(&self, goal: GoalId) -> Self {
        Self {
            omits_required_goals: true,
            ..self.keeping_goals(vec![goal])
        }
    }

    /// The `try` goals that count as required. There are none before the choice.
    pub fn kept_goals(&self) -> &[GoalId] {
        self.kept_goals.as_deref().unwrap_or_default()
    }

    /// Whether no choice of `try` goals has been made, not even of none.
    pub(in crate::task) fn is_as_sent(&self) -> bool {
        self.kept_goals.is_none()
    }

    /// Whether the formula has `try` goals, and the choice of which to keep has not been made.
    pub fn has_unchosen_goals(&self) -> bool {
        self.kept_goals.is_none() && !self.normal_form.optional.is_empty()
    }

    /// The conjuncts that are not under `try`.
    pub(in crate::task) fn required_conjuncts(&self) -> Conjuncts {
        let mut conjuncts = self.normal_form.required.clone();
        if self.omits_required_goals {
            conjuncts.goals.clear();
        }
        conjuncts
    }

    /// The required conjuncts, and those of the kept `try` goals.
    pub(in crate::task) fn conjuncts(&self) -> Conjuncts {
        let mut conjuncts = self.required_conjuncts();
        for &goal in self.kept_goals() {
            conjuncts.extend(&self.normal_form.optional[goal].conjuncts);
        }
        conjuncts
    }

    /// The task as it was sent.
    pub fn text(&self) -> &str {
        &self.text[..self.sent_bytes]
    }

    /// The task's text, with any rule that was joined to it.
    pub(in crate::task) fn text_with_rule(&self) -> &str {
        &self.text
    }

    /// The names that may be those of a [`Waypoint`].
    pub fn waypoints(&self) -> impl Iterator<Item = &str> + Clone {
        let names = self.names().iter().map(String::as_str);
        names.filter(|name| Waypoint::begins(name))
    }

    /// The proposition names, indexed by [`Prop`].
    pub fn names(&self) -> &[String] {
        &self.normal_form.names
    }

    pub(in crate::task) fn normal_form(&self) -> &NormalForm {
        &self.normal_form
    }

    /// Refuses the first name that is not among `known`, and suggests the nearest that is.
    pub fn check_names<'a>(&self, known: impl Iterator<Item = &'a str> + Clone) -> Result<(), TaskError> {
        let known_set: FxHashSet<&str> = known.clone().collect();
        let is_known = |name: &str| known_set.contains(name) || Waypoint::from_name(name).is_some();
        let is_unknown = |&prop: &Prop| self.act(prop).is_none() && !is_known(&self.names()[prop]);
        let Some(prop) = (0..self.names().len()).find(is_unknown) else {
            return Ok(());
        };
        let name = self.names()[prop].clone();
        // Operators that lack their spaces, as in `Fdock`.
        let advice =
            match lint::split_glued_prefix(&name, is_known).or_else(|| lint::split_glued_until(&name, is_known)) {
                Some(meant) => format!("did you mean `{meant}`?"),
                None => suggestion(&name, known.clone()),
            };
        let span = self.normal_form.first_use[prop].clone();
        Err(TaskError::at(&self.text, span, TaskFault::UnknownName { name, advice }))
    }

    /// Whether `prop` occurs unnegated in the negation normal form.
    pub fn occurs_positively(&self, prop: Prop) -> bool {
        self.normal_form
            .nodes
            .contains(&FormulaNode::Literal(prop, Polarity::Positive))
    }

    /// Warnings about names that look like operators without their spaces, such as `GFa`. They are needed only where
    /// there is no world to check the names against.
    pub fn glued_name_warnings(&self) -> Vec<String> {
        let is_bare = |prop: Prop| self.text[self.normal_form.first_use[prop].clone()].starts_with(char::is_alphabetic);
        lint::glued_name_warnings(self.names(), is_bare, self.is_temporal)
    }

    pub(in crate::task) fn bare_conjunct_warning(&self) -> Option<&str> {
        self.bare_conjunct_warning.as_deref()
    }

    pub(in crate::task) fn no_motion_warning(&self) -> Option<&str> {
        self.no_motion_warning.as_deref()
    }

    /// The warning for the first `X` that leads from one region to another.
    pub(in crate::task) fn next_region_warning(&self) -> Option<String> {
        let is_signal = |name: &String| self.signals.iter().any(|&prop| self.names()[prop] == *name);
        let between_regions = self
            .next_regions
            .iter()
            .find(|next| !next.names.iter().any(is_signal))?;
        Some(between_regions.warning.clone())
    }

    /// Whether the task has only safety conjuncts and is no standing order, so that a robot can finish it by standing
    /// still.
    pub fn has_no_goal(&self) -> bool {
        let Conjuncts { goals, full_ltl, .. } = &self.normal_form.required;
        let only_forbids = full_ltl
            .iter()
            .all(|&rule| self.normal_form.nodes.nesting(rule).is_safe());
        goals.is_empty() && only_forbids && self.normal_form.optional.is_empty() && !self.is_standing_order()
    }

    /// The suggestion `F φ & G !prop`, if the task contains `!prop U F φ`.
    pub(in crate::task) fn suggested_avoidance(&self, prop: Prop) -> Option<String> {
        let vacuous = self
            .normal_form
            .vacuous_guards
            .iter()
            .find(|vacuous| vacuous.avoided == prop)?;
        let goal = &self.text[vacuous.goal.clone()];
        let avoided = quote(&self.names()[prop]);
        Some(format!("{goal} & G !{avoided}"))
    }
}

/// The acts among the names of `form`, which was made of `text`. A name in quotes is a region's, whatever it reads.
fn acts_of(form: &NormalForm, text: &str) -> Vec<FormulaAct> {
    let act = |(prop, span): (Prop, &Span)| {
        let name = parse_act(&text[span.clone()])?;
        Some(FormulaAct {
            name,
            prop,
            places: Vec::new(),
        })
    };
    let mut acts: Vec<FormulaAct> = form.first_use.iter().enumerate().filter_map(act).collect();
    if !acts.is_empty() {
        find_places(&mut acts, &form.nodes);
    }
    acts
}
