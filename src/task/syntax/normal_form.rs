//! A syntax tree to negation normal form, with its top-level conjuncts sorted by kind.

use std::time::Duration;

use rustc_hash::FxHashMap;

use super::nodes::Polarity::{self, Negative, Positive};
use super::nodes::{FormulaGraph, FormulaNode, NodeId, UntilKind};
use super::tree::{BinaryTemporalOperator, SyntaxKind, SyntaxTree};
use crate::task::automata::state::Prop;
use crate::task::error::{LimitedQuantity, Span, TaskError, TaskFault};

pub const MAX_NAMES: usize = 2048;
pub const MAX_OPTIONAL_GOALS: usize = 1024;
const MAX_DEADLINES: usize = 256;

/// A subformula `!avoided U F φ`. It is equivalent to `F φ`, which holds at the first step if it holds at any.
#[derive(Clone, Debug)]
pub struct VacuousGuard {
    pub avoided: Prop,
    /// Where `F φ` is written.
    pub goal: Span,
}

/// Top-level conjuncts, by kind.
#[derive(Clone, Debug, Default)]
pub struct Conjuncts {
    /// The co-safe conjuncts.
    pub goals: Vec<NodeId>,
    /// The `φ` of each `G φ` in which `φ` has no temporal operator.
    pub invariants: Vec<NodeId>,
    /// All other conjuncts, which need an automaton on infinite runs.
    pub full_ltl: Vec<NodeId>,
}

impl Conjuncts {
    pub fn extend(&mut self, other: &Self) {
        self.goals.extend(&other.goals);
        self.invariants.extend(&other.invariants);
        self.full_ltl.extend(&other.full_ltl);
    }
}

/// The `φ` of a `try φ`.
#[derive(Clone, Debug)]
pub struct OptionalGoal {
    pub conjuncts: Conjuncts,
    pub span: Span,
}

/// An `F<=90s φ`. The automata read it as `F φ`.
#[derive(Clone, Debug)]
pub struct Deadline {
    pub limit: Duration,
    /// The index of the `try` goal that it is a part of.
    pub goal: Option<usize>,
    /// The `F φ`.
    pub(in crate::task) body: NodeId,
    /// For one under `G`: a clock starts at each step at which this does not hold.
    pub(in crate::task) excuse: Option<NodeId>,
    pub(in crate::task) span: Span,
}

impl Deadline {
    /// Whether its clock starts at each call, and not once.
    pub fn answers_call(&self) -> bool {
        self.excuse.is_some()
    }
}

#[derive(Clone, Debug, Default)]
pub struct NormalForm {
    pub deadlines: Vec<Deadline>,
    pub nodes: FormulaGraph,
    pub required: Conjuncts,
    pub optional: Vec<OptionalGoal>,
    /// Whether `W`, `R` or `M` is written.
    pub has_weak_or_release: bool,
    /// Indexed by [`Prop`], in the order in which they are written.
    pub names: Vec<String>,
    /// Where each of `names` is first written.
    pub first_use: Vec<Span>,
    pub vacuous_guards: Vec<VacuousGuard>,
}

impl NormalForm {
    /// `text` is what `syntax` was parsed from, for errors.
    pub fn of(syntax: &SyntaxTree, text: &str) -> Result<Self, TaskError> {
        let mut builder = NormalFormBuilder {
            text,
            form: Self::default(),
            equivalences: FxHashMap::default(),
            allowed_deadlines: Vec::new(),
        };
        let mut required = Conjuncts::default();
        builder.sort_conjuncts(syntax, Positive, &mut required)?;
        Ok(Self {
            required,
            ..builder.form
        })
    }
}

/// A deadline as it is written. See [`Deadline`].
struct TimedPart<'a> {
    limit: Duration,
    body: &'a SyntaxTree,
    excuses: Option<Vec<&'a SyntaxTree>>,
}

/// The deadlines of a `conjunct` of the form `F<=t φ` or `G(p -> F<=t φ)`. There may be several of the latter under one
/// `G`, and `p` may be missing.
fn timed_parts(conjunct: &SyntaxTree) -> Vec<TimedPart<'_>> {
    fn timed<'a>(part: &'a SyntaxTree, excuses: Option<Vec<&'a SyntaxTree>>) -> Option<TimedPart<'a>> {
        let SyntaxKind::Within(limit, body) = &part.kind else {
            return None;
        };
        Some(TimedPart {
            limit: *limit,
            body,
            excuses,
        })
    }
    let SyntaxKind::Always(inner) = &conjunct.kind else {
        return Vec::from_iter(timed(conjunct, None));
    };
    let mut found = Vec::new();
    let mut rules = vec![(&**inner, Vec::new())];
    while let Some((rule, mut excuses)) = rules.pop() {
        match &rule.kind {
            SyntaxKind::And(parts) => rules.extend(parts.iter().rev().map(|part| (part, excuses.clone()))),
            SyntaxKind::Or(parts) => {
                let (temporal, boolean): (Vec<_>, Vec<_>) = parts.iter().partition(|part| part.is_temporal());
                excuses.extend(boolean);
                rules.extend((temporal.len() == 1).then(|| (temporal[0], excuses)));
            }
            _ => found.extend(timed(rule, Some(excuses))),
        }
    }
    found
}

struct NormalFormBuilder<'a> {
    text: &'a str,
    form: NormalForm,
    /// Each side of an equivalence is needed in both polarities, so nested equivalences would take exponential time
    /// without this cache.
    equivalences: FxHashMap<(Span, Polarity), NodeId>,
    /// Where the conjunct under way has deadlines that stand where they may.
    allowed_deadlines: Vec<Span>,
}

impl NormalFormBuilder<'_> {
    fn intern(&mut self, node: FormulaNode) -> NodeId {
        self.form.nodes.intern(node)
    }

    /// The proposition called `name`, which is added if it is new.
    fn prop(&mut self, name: &str, span: &Span) -> Result<Prop, TaskError> {
        if let Some(prop) = self.form.names.iter().position(|known| known == name) {
            return Ok(prop);
        }
        if self.form.names.len() == MAX_NAMES {
            return Err(TaskError::too_large(LimitedQuantity::Names, MAX_NAMES));
        }
        self.form.names.push(name.to_owned());
        self.form.first_use.push(span.clone());
        Ok(self.form.names.len() - 1)
    }

    /// Sorts the top-level conjuncts of `syntax`, or of its negation, by their kind.
    fn sort_conjuncts(
        &mut self,
        syntax: &SyntaxTree,
        polarity: Polarity,
        sorted: &mut Conjuncts,
    ) -> Result<(), TaskError> {
        match (&syntax.kind, polarity) {
            (SyntaxKind::Not(inner), _) => self.sort_conjuncts(inner, polarity.flipped(), sorted)?,
            // `!(a | b)` is `!a & !b`.
            (SyntaxKind::And(parts), Positive) | (SyntaxKind::Or(parts), Negative) => {
                for part in parts {
                    self.sort_conjuncts(part, polarity, sorted)?;
                }
            }
            // `!F a` is `G !a`.
            (SyntaxKind::Always(inner), Positive) | (SyntaxKind::Eventually(inner), Negative)
                if !inner.is_temporal() =>
            {
                sorted.invariants.push(self.normalise(inner, polarity)?);
            }
            (SyntaxKind::Try(inner), Positive) => self.optional_goal(inner)?,
            _ => {
                let timed = if polarity == Positive {
                    timed_parts(syntax)
                } else {
                    Vec::new()
                };
                self.allowed_deadlines = timed.iter().map(|part| part.body.span.clone()).collect();
                let conjunct = self.normalise(syntax, polarity)?;
                timed.into_iter().try_for_each(|part| self.add_deadline(part))?;
                if self.form.nodes.nesting(conjunct).is_co_safe() {
                    sorted.goals.push(conjunct);
                } else {
                    sorted.full_ltl.push(conjunct);
                }
            }
        }
        Ok(())
    }

    fn add_deadline(&mut self, TimedPart { limit, body, excuses }: TimedPart) -> Result<(), TaskError> {
        let span = body.span.clone();
        let body = self.normalise(body, Positive)?;
        if !self.form.nodes.nesting(body).is_co_safe() {
            return Err(TaskError::at(self.text, span, TaskFault::EndlessDeadline));
        }
        if self.form.deadlines.len() == MAX_DEADLINES {
            return Err(TaskError::at(
                self.text,
                span,
                TaskFault::TooManyDeadlines { limit: MAX_DEADLINES },
            ));
        }
        let mut excuse = None;
        if let Some(excuses) = excuses {
            let parts = excuses
                .into_iter()
                .map(|part| self.normalise(part, Positive))
                .collect::<Result<_, _>>()?;
            excuse = Some(self.form.nodes.simplified(FormulaNode::Or(parts)));
        }
        self.form.deadlines.push(Deadline {
            limit,
            goal: None,
            body,
            excuse,
            span,
        });
        Ok(())
    }

    fn optional_goal(&mut self, goal: &SyntaxTree) -> Result<(), TaskError> {
        let earlier = self.form.optional.len();
        if earlier == MAX_OPTIONAL_GOALS {
            return Err(TaskError::too_large(LimitedQuantity::OptionalGoals, MAX_OPTIONAL_GOALS));
        }
        let mut conjuncts = Conjuncts::default();
        let earlier_deadlines = self.form.deadlines.len();
        self.sort_conjuncts(goal, Positive, &mut conjuncts)?;
        for deadline in &mut self.form.deadlines[earlier_deadlines..] {
            deadline.goal = Some(earlier);
        }
        if self.form.optional.len() > earlier {
            return Err(self.nested_try(goal));
        }
        self.form.optional.push(OptionalGoal {
            conjuncts,
            span: goal.span.clone(),
        });
        Ok(())
    }

    /// The normal form of `syntax`, or of its negation. A negation turns each operator into its dual.
    fn normalise(&mut self, syntax: &SyntaxTree, polarity: Polarity) -> Result<NodeId, TaskError> {
        let node = match (&syntax.kind, polarity) {
            (SyntaxKind::Not(inner), _) => return self.normalise(inner, polarity.flipped()),
            (SyntaxKind::Constant(value), Positive) => FormulaNode::Constant(*value),
            (SyntaxKind::Constant(value), Negative) => FormulaNode::Constant(!value),
            (SyntaxKind::Name(name), _) => FormulaNode::Literal(self.prop(name, &syntax.span)?, polarity),
            (SyntaxKind::Iff(left, right), _) => return self.equivalence(left, right, polarity),
            (SyntaxKind::Next(inner), _) => FormulaNode::Next(self.normalise(inner, polarity)?),
            (SyntaxKind::And(parts), Positive) | (SyntaxKind::Or(parts), Negative) => {
                FormulaNode::And(self.normalise_all(parts, polarity)?)
            }
            (SyntaxKind::Or(parts), Positive) | (SyntaxKind::And(parts), Negative) => {
                FormulaNode::Or(self.normalise_all(parts, polarity)?)
            }
            (SyntaxKind::Eventually(inner), Positive) | (SyntaxKind::Always(inner), Negative) => FormulaNode::Until {
                kind: UntilKind::Strong,
                guard: self.intern(FormulaNode::Constant(true)),
                goal: self.normalise(inner, polarity)?,
            },
            (SyntaxKind::Always(inner), Positive) | (SyntaxKind::Eventually(inner), Negative) => FormulaNode::Until {
                kind: UntilKind::Weak,
                guard: self.normalise(inner, polarity)?,
                goal: self.intern(FormulaNode::Constant(false)),
            },
            (SyntaxKind::Binary { operator, left, right }, _) => self.binary(*operator, left, right, polarity)?,
            (SyntaxKind::Within(_, inner), _) if self.allowed_deadlines.contains(&inner.span) => {
                return self.normalise(inner, polarity);
            }
            (SyntaxKind::Within(..), _) => {
                return Err(TaskError::at(self.text, syntax.span.clone(), TaskFault::NestedDeadline));
            }
            (SyntaxKind::Try(_), _) => return Err(self.nested_try(syntax)),
        };
        Ok(self.intern(node))
    }

    fn normalise_all(&mut self, parts: &[SyntaxTree], polarity: Polarity) -> Result<Vec<NodeId>, TaskError> {
        parts.iter().map(|part| self.normalise(part, polarity)).collect()
    }

    /// `a <-> b` is `a & b | !a & !b`, and its negation has `b` negated.
    fn equivalence(&mut self, left: &SyntaxTree, right: &SyntaxTree, polarity: Polarity) -> Result<NodeId, TaskError> {
        let key = (left.span.start..right.span.end, polarity);
        if let Some(&known) = self.equivalences.get(&key) {
            return Ok(known);
        }
        let with_left = vec![self.normalise(left, Positive)?, self.normalise(right, polarity)?];
        let without = vec![
            self.normalise(left, Negative)?,
            self.normalise(right, polarity.flipped())?,
        ];
        let cases = vec![
            self.intern(FormulaNode::And(with_left)),
            self.intern(FormulaNode::And(without)),
        ];
        let id = self.intern(FormulaNode::Or(cases));
        self.equivalences.insert(key, id);
        Ok(id)
    }

    /// The normal form of `left operator right`, or of its negation. Records a [`VacuousGuard`] if it finds one.
    fn binary(
        &mut self,
        operator: BinaryTemporalOperator,
        left: &SyntaxTree,
        right: &SyntaxTree,
        polarity: Polarity,
    ) -> Result<FormulaNode, TaskError> {
        self.form.has_weak_or_release |= operator != BinaryTemporalOperator::Until;
        let operator = if polarity == Positive {
            operator
        } else {
            operator.dual()
        };
        let first = self.normalise(left, polarity)?;
        if operator == BinaryTemporalOperator::Until
            && polarity == Positive
            && let FormulaNode::Literal(avoided, Negative) = self.form.nodes[first]
            && matches!(right.kind, SyntaxKind::Eventually(_))
        {
            self.form.vacuous_guards.push(VacuousGuard {
                avoided,
                goal: right.span.clone(),
            });
        }
        let second = self.normalise(right, polarity)?;

        let kind = match operator {
            BinaryTemporalOperator::Until | BinaryTemporalOperator::StrongRelease => UntilKind::Strong,
            BinaryTemporalOperator::WeakUntil | BinaryTemporalOperator::Release => UntilKind::Weak,
        };
        Ok(match operator {
            BinaryTemporalOperator::Until | BinaryTemporalOperator::WeakUntil => FormulaNode::Until {
                kind,
                guard: first,
                goal: second,
            },
            // `a R b` is `b W (a & b)`, and `a M b` is `b U (a & b)`.
            BinaryTemporalOperator::Release | BinaryTemporalOperator::StrongRelease => FormulaNode::Until {
                kind,
                guard: second,
                goal: self.intern(FormulaNode::And(vec![first, second])),
            },
        })
    }

    fn nested_try(&self, syntax: &SyntaxTree) -> TaskError {
        TaskError::at(self.text, syntax.span.clone(), TaskFault::NestedTry)
    }
}
