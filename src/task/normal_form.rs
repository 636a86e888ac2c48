//! A syntax tree to negation normal form, refusing what is not co-safe.

use rustc_hash::FxHashMap;

use super::error::{AlwaysAs, Counted, Span, TaskError, TaskFault};
use super::state::Prop;
use super::syntax::{Form, Syntax};

use Polarity::{Negative, Positive};

pub const MAX_NAMES: usize = 512;

/// An index into [`NormalForm::nodes`].
pub type NodeId = usize;

/// Whether a formula stands as it is, or negated.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Polarity {
    Positive,
    Negative,
}

impl Polarity {
    fn flipped(self) -> Self {
        match self {
            Positive => Negative,
            Negative => Positive,
        }
    }
}

/// A subformula. Equal subformulas share one node, and children come before their parents.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Node {
    Constant(bool),
    Literal(Prop, Polarity),
    And(Vec<NodeId>),
    Or(Vec<NodeId>),
    Next(NodeId),
    /// `guard U goal`. `F φ` is `true U φ`.
    Until {
        guard: NodeId,
        goal: NodeId,
    },
}

/// A subformula `!avoided U F φ`. It means only `F φ`, since that holds from the first step if it ever does.
#[derive(Clone, Debug)]
pub struct IdleGuard {
    pub avoided: Prop,
    /// Where `F φ` is written.
    pub goal: Span,
}

/// A co-safe goal, and an invariant that must hold until the goal is complete.
#[derive(Clone, Debug)]
pub struct NormalForm {
    pub nodes: Vec<Node>,
    pub goal: NodeId,
    /// It has no temporal operator.
    pub invariant: NodeId,
    /// Indexed by [`Prop`], in the order in which they are written.
    pub names: Vec<String>,
    /// Where each of `names` is first written.
    pub first_use: Vec<Span>,
    pub idle_guards: Vec<IdleGuard>,
}

impl NormalForm {
    /// `text` is what `syntax` was parsed from, for errors.
    pub fn of(syntax: &Syntax, text: &str) -> Result<Self, TaskError> {
        let mut builder = Builder {
            text,
            ..Builder::default()
        };
        let mut conjuncts = Conjuncts::default();
        builder.sort_conjuncts(syntax, Positive, &mut conjuncts)?;
        let goal = builder.intern(Node::And(conjuncts.goals));
        let invariant = builder.intern(Node::And(conjuncts.invariants));
        Ok(Self {
            nodes: builder.nodes,
            goal,
            invariant,
            names: builder.names,
            first_use: builder.first_use,
            idle_guards: builder.idle_guards,
        })
    }
}

/// The top-level conjuncts of a task.
#[derive(Default)]
struct Conjuncts {
    goals: Vec<NodeId>,
    /// The `φ` of each `G φ`.
    invariants: Vec<NodeId>,
}

/// A [`NormalForm`] in the making.
#[derive(Default)]
struct Builder<'a> {
    text: &'a str,
    nodes: Vec<Node>,
    /// The inverse of `nodes`.
    ids: FxHashMap<Node, NodeId>,
    /// Each side of an equivalence is needed in both polarities, so nested ones are kept by their place.
    equivalences: FxHashMap<(Span, Polarity), NodeId>,
    names: Vec<String>,
    first_use: Vec<Span>,
    idle_guards: Vec<IdleGuard>,
}

impl Builder<'_> {
    /// The id of `node`, which is added if it is new.
    fn intern(&mut self, node: Node) -> NodeId {
        if let Some(&id) = self.ids.get(&node) {
            return id;
        }
        let id = self.nodes.len();
        self.nodes.push(node.clone());
        self.ids.insert(node, id);
        id
    }

    /// The proposition called `name`, which is added if it is new.
    fn prop(&mut self, name: &str, span: &Span) -> Result<Prop, TaskError> {
        if let Some(prop) = self.names.iter().position(|known| known == name) {
            return Ok(prop);
        }
        if self.names.len() == MAX_NAMES {
            return Err(TaskError::too_large(Counted::Names, MAX_NAMES));
        }
        self.names.push(name.to_owned());
        self.first_use.push(span.clone());
        Ok(self.names.len() - 1)
    }

    /// Sorts the top-level conjuncts of `syntax`, or of its negation, into goals and invariants.
    fn sort_conjuncts(&mut self, syntax: &Syntax, polarity: Polarity, sorted: &mut Conjuncts) -> Result<(), TaskError> {
        match (&syntax.form, polarity) {
            (Form::Not(inner), _) => self.sort_conjuncts(inner, polarity.flipped(), sorted)?,
            // `!(a | b)` is `!a & !b`.
            (Form::And(parts), Positive) | (Form::Or(parts), Negative) => {
                for part in parts {
                    self.sort_conjuncts(part, polarity, sorted)?;
                }
            }
            // `!F a` is `G !a`.
            (Form::Always(inner), Positive) | (Form::Eventually(inner), Negative) if !inner.is_temporal() => {
                sorted.invariants.push(self.normalise(inner, polarity)?);
            }
            _ => sorted.goals.push(self.normalise(syntax, polarity)?),
        }
        Ok(())
    }

    /// The normal form of `syntax`, or of its negation. A negation turns each operator into its dual.
    fn normalise(&mut self, syntax: &Syntax, polarity: Polarity) -> Result<NodeId, TaskError> {
        let node = match (&syntax.form, polarity) {
            (Form::Not(inner), _) => return self.normalise(inner, polarity.flipped()),
            (Form::Constant(value), Positive) => Node::Constant(*value),
            (Form::Constant(value), Negative) => Node::Constant(!value),
            (Form::Name(name), _) => Node::Literal(self.prop(name, &syntax.span)?, polarity),
            (Form::Iff(left, right), _) => return self.equivalence(left, right, polarity),
            (Form::Next(inner), _) => Node::Next(self.normalise(inner, polarity)?),
            (Form::And(parts), Positive) | (Form::Or(parts), Negative) => {
                Node::And(self.normalise_all(parts, polarity)?)
            }
            (Form::Or(parts), Positive) | (Form::And(parts), Negative) => {
                Node::Or(self.normalise_all(parts, polarity)?)
            }
            (Form::Eventually(inner), Positive) | (Form::Always(inner), Negative) => Node::Until {
                guard: self.intern(Node::Constant(true)),
                goal: self.normalise(inner, polarity)?,
            },
            (Form::Until { guard, goal }, Positive) => self.until(guard, goal)?,
            // No finite run can show any of the rest.
            (Form::Until { .. }, Negative) => return Err(self.refuse(syntax, TaskFault::NegatedUntil)),
            (Form::Always(inner), Positive) => return Err(self.refuse(syntax, always_fault(inner, AlwaysAs::Itself))),
            (Form::Eventually(inner), Negative) => {
                return Err(self.refuse(syntax, always_fault(inner, AlwaysAs::NegatedEventually)));
            }
        };
        Ok(self.intern(node))
    }

    fn normalise_all(&mut self, parts: &[Syntax], polarity: Polarity) -> Result<Vec<NodeId>, TaskError> {
        parts.iter().map(|part| self.normalise(part, polarity)).collect()
    }

    /// `a <-> b` is `a & b | !a & !b`, and its negation has `b` negated.
    fn equivalence(&mut self, left: &Syntax, right: &Syntax, polarity: Polarity) -> Result<NodeId, TaskError> {
        let key = (left.span.start..right.span.end, polarity);
        if let Some(&known) = self.equivalences.get(&key) {
            return Ok(known);
        }
        let with_left = vec![self.normalise(left, Positive)?, self.normalise(right, polarity)?];
        let without = vec![
            self.normalise(left, Negative)?,
            self.normalise(right, polarity.flipped())?,
        ];
        let cases = vec![self.intern(Node::And(with_left)), self.intern(Node::And(without))];
        let id = self.intern(Node::Or(cases));
        self.equivalences.insert(key, id);
        Ok(id)
    }

    /// The normal form of `guard U goal`. Notes it if the guard is idle.
    fn until(&mut self, guard: &Syntax, goal: &Syntax) -> Result<Node, TaskError> {
        let guard = self.normalise(guard, Positive)?;
        if let Node::Literal(avoided, Negative) = self.nodes[guard]
            && matches!(goal.form, Form::Eventually(_))
        {
            self.idle_guards.push(IdleGuard {
                avoided,
                goal: goal.span.clone(),
            });
        }
        let goal = self.normalise(goal, Positive)?;
        Ok(Node::Until { guard, goal })
    }

    fn refuse(&self, syntax: &Syntax, fault: TaskFault) -> TaskError {
        TaskError::at(self.text, syntax.span.clone(), fault)
    }
}

/// Why "always `inner`" is no invariant.
fn always_fault(inner: &Syntax, written: AlwaysAs) -> TaskFault {
    if inner.is_temporal() {
        TaskFault::AlwaysOverTemporal(written)
    } else {
        TaskFault::NestedAlways(written)
    }
}
