//! Formulas in negation normal form, as a graph in which equal subformulas are one node.

use rustc_hash::FxHashMap;

use super::words::quote;
use crate::task::automata::state::Prop;

/// How many characters of a formula are written out. Shared nodes can make the full text exponentially long.
const MAX_TEXT_CHARS: usize = 200;

/// An index into [`FormulaGraph`].
pub type NodeId = usize;

/// Whether a formula stands as it is, or negated.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Polarity {
    Positive,
    Negative,
}

impl Polarity {
    pub fn flipped(self) -> Self {
        match self {
            Self::Positive => Self::Negative,
            Self::Negative => Self::Positive,
        }
    }
}

/// `U`, whose goal must eventually hold, or `W`, whose guard may hold for ever instead.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum UntilKind {
    Strong,
    Weak,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum FormulaNode {
    Constant(bool),
    Literal(Prop, Polarity),
    And(Vec<NodeId>),
    Or(Vec<NodeId>),
    Next(NodeId),
    /// `guard U goal` or `guard W goal`. `F φ` is `true U φ`, and `G φ` is `φ W false`.
    Until {
        kind: UntilKind,
        guard: NodeId,
        goal: NodeId,
    },
}

impl FormulaNode {
    pub fn children(&self) -> Vec<NodeId> {
        match *self {
            Self::Constant(_) | Self::Literal(..) => Vec::new(),
            Self::And(ref parts) | Self::Or(ref parts) => parts.clone(),
            Self::Next(inner) => vec![inner],
            Self::Until { guard, goal, .. } => vec![guard, goal],
        }
    }

    /// This node with each child replaced by its `image`.
    fn with_children(&self, image: impl Fn(NodeId) -> NodeId) -> Self {
        match *self {
            Self::Constant(_) | Self::Literal(..) => self.clone(),
            Self::And(ref parts) => Self::And(parts.iter().copied().map(image).collect()),
            Self::Or(ref parts) => Self::Or(parts.iter().copied().map(image).collect()),
            Self::Next(inner) => Self::Next(image(inner)),
            Self::Until { kind, guard, goal } => Self::Until {
                kind,
                guard: image(guard),
                goal: image(goal),
            },
        }
    }

    pub fn until_kind(&self) -> Option<UntilKind> {
        match *self {
            Self::Until { kind, .. } => Some(kind),
            _ => None,
        }
    }
}

/// How `U` and `W` nest in a formula, which places it in the hierarchy of Manna and Pnueli.
#[derive(Clone, Copy, Debug, Default)]
pub struct Nesting {
    has_next: bool,
    has_strong: bool,
    has_weak: bool,
    has_strong_in_weak: bool,
    has_weak_in_strong: bool,
}

impl Nesting {
    /// The formula has no temporal operator.
    pub fn is_boolean(self) -> bool {
        !self.has_next && !self.has_strong && !self.has_weak
    }

    /// Co-safety: there is no `W`, so every run that satisfies the formula has a finite good prefix.
    pub fn is_co_safe(self) -> bool {
        !self.has_weak
    }

    /// Safety: there is no `U`, so every run that violates the formula has a finite bad prefix.
    pub fn is_safe(self) -> bool {
        !self.has_strong
    }

    /// Recurrence: there is no `W` inside a `U`, so a deterministic Büchi automaton accepts the formula.
    pub fn is_recurrence(self) -> bool {
        !self.has_weak_in_strong
    }

    /// Obligation: the formula is a Boolean combination of safety and co-safety formulas.
    pub fn is_obligation(self) -> bool {
        !self.has_weak_in_strong && !self.has_strong_in_weak
    }
}

/// Hash-consed formulas. Children have lower ids than their parents.
#[derive(Clone, Debug, Default)]
pub struct FormulaGraph {
    nodes: Vec<FormulaNode>,
    nestings: Vec<Nesting>,
    /// The inverse of `nodes`.
    ids: FxHashMap<FormulaNode, NodeId>,
}

impl std::ops::Index<NodeId> for FormulaGraph {
    type Output = FormulaNode;

    fn index(&self, id: NodeId) -> &FormulaNode {
        &self.nodes[id]
    }
}

impl FormulaGraph {
    /// The id of exactly `node`, which is added if it is new.
    pub fn intern(&mut self, node: FormulaNode) -> NodeId {
        if let Some(&id) = self.ids.get(&node) {
            return id;
        }
        let id = self.nodes.len();
        self.nestings.push(self.nesting_of(&node));
        self.nodes.push(node.clone());
        self.ids.insert(node, id);
        id
    }

    fn nesting_of(&self, node: &FormulaNode) -> Nesting {
        let mut nesting = Nesting::default();
        for child in node.children() {
            let inner = self.nestings[child];
            nesting.has_next |= inner.has_next;
            nesting.has_strong |= inner.has_strong;
            nesting.has_weak |= inner.has_weak;
            nesting.has_strong_in_weak |= inner.has_strong_in_weak;
            nesting.has_weak_in_strong |= inner.has_weak_in_strong;
        }
        match node.until_kind() {
            Some(UntilKind::Strong) => {
                nesting.has_weak_in_strong |= nesting.has_weak;
                nesting.has_strong = true;
            }
            Some(UntilKind::Weak) => {
                nesting.has_strong_in_weak |= nesting.has_strong;
                nesting.has_weak = true;
            }
            None => nesting.has_next |= matches!(node, FormulaNode::Next(_)),
        }
        nesting
    }

    pub fn nesting(&self, id: NodeId) -> Nesting {
        self.nestings[id]
    }

    pub fn count(&self) -> usize {
        self.nodes.len()
    }

    pub fn contains(&self, node: &FormulaNode) -> bool {
        self.ids.contains_key(node)
    }

    pub fn constant(&mut self, value: bool) -> NodeId {
        self.intern(FormulaNode::Constant(value))
    }

    pub fn is_constant(&self, id: NodeId, value: bool) -> bool {
        self[id] == FormulaNode::Constant(value)
    }

    pub fn eventually(&mut self, goal: NodeId) -> NodeId {
        let guard = self.constant(true);
        let kind = UntilKind::Strong;
        self.simplified(FormulaNode::Until { kind, guard, goal })
    }

    pub fn always(&mut self, guard: NodeId) -> NodeId {
        let goal = self.constant(false);
        let kind = UntilKind::Weak;
        self.simplified(FormulaNode::Until { kind, guard, goal })
    }

    /// The `φ` of `F φ`.
    pub fn eventually_operand(&self, id: NodeId) -> Option<NodeId> {
        match self[id] {
            FormulaNode::Until { kind, guard, goal } if kind == UntilKind::Strong && self.is_constant(guard, true) => {
                Some(goal)
            }
            _ => None,
        }
    }

    /// The `φ` of `G φ`.
    pub fn always_operand(&self, id: NodeId) -> Option<NodeId> {
        match self[id] {
            FormulaNode::Until { kind, guard, goal } if kind == UntilKind::Weak && self.is_constant(goal, false) => {
                Some(guard)
            }
            _ => None,
        }
    }

    /// A node equivalent to `node`, with constants folded and nested `&` or `|` flattened.
    pub fn simplified(&mut self, node: FormulaNode) -> NodeId {
        match node {
            FormulaNode::And(parts) => self.chain(&parts, true),
            FormulaNode::Or(parts) => self.chain(&parts, false),
            FormulaNode::Next(inner) if matches!(self[inner], FormulaNode::Constant(_)) => inner,
            FormulaNode::Until { guard, goal, .. }
                if self.is_constant(goal, true) || self.is_constant(guard, false) =>
            {
                goal
            }
            FormulaNode::Until {
                kind: UntilKind::Strong,
                goal,
                ..
            } if self.is_constant(goal, false) || self.eventually_operand(goal).is_some() => goal,
            FormulaNode::Until {
                kind: UntilKind::Weak,
                guard,
                goal,
            } if self.is_constant(guard, true)
                || (self.is_constant(goal, false) && self.always_operand(guard).is_some()) =>
            {
                guard
            }
            other => self.intern(other),
        }
    }

    /// The conjunction of `parts` if `neutral` is true, and otherwise their disjunction.
    fn chain(&mut self, parts: &[NodeId], neutral: bool) -> NodeId {
        let mut flat = Vec::new();
        for &part in parts {
            let members = match (&self[part], neutral) {
                (&FormulaNode::Constant(value), _) if value == neutral => continue,
                (FormulaNode::Constant(_), _) => return part,
                (FormulaNode::And(inner), true) | (FormulaNode::Or(inner), false) => inner.clone(),
                _ => vec![part],
            };
            for member in members {
                if !flat.contains(&member) {
                    flat.push(member);
                }
            }
        }
        match flat[..] {
            [] => self.constant(neutral),
            [only] => only,
            _ if neutral => self.intern(FormulaNode::And(flat)),
            _ => self.intern(FormulaNode::Or(flat)),
        }
    }

    /// The subformulas of `root`, itself included, children first.
    pub fn subformulas(&self, root: NodeId) -> Vec<NodeId> {
        let mut is_under = vec![false; root + 1];
        is_under[root] = true;
        for id in (0..=root).rev() {
            if is_under[id] {
                for child in self[id].children() {
                    is_under[child] = true;
                }
            }
        }
        (0..=root).filter(|&id| is_under[id]).collect()
    }

    /// The value of `root`, which has no temporal operator, where the propositions that `holds` are true.
    pub fn evaluate(&self, root: NodeId, holds: impl Fn(Prop) -> bool) -> bool {
        let mut ids = self.subformulas(root);
        // Parents have greater ids than their children.
        ids.sort_unstable();
        let mut values: FxHashMap<NodeId, bool> = FxHashMap::default();
        for id in ids {
            let value = match &self[id] {
                FormulaNode::Constant(value) => *value,
                FormulaNode::Literal(prop, polarity) => holds(*prop) == (*polarity == Polarity::Positive),
                FormulaNode::And(parts) => parts.iter().all(|part| values[part]),
                FormulaNode::Or(parts) => parts.iter().any(|part| values[part]),
                FormulaNode::Next(_) | FormulaNode::Until { .. } => unreachable!("the formula is boolean"),
            };
            values.insert(id, value);
        }
        values[&root]
    }

    /// A graph of only the subformulas of `root`, and the id of `root` in it.
    pub fn extracted(&self, root: NodeId) -> (Self, NodeId) {
        let mut ids = std::collections::BTreeSet::from([root]);
        let mut stack = vec![root];
        while let Some(id) = stack.pop() {
            stack.extend(self[id].children().into_iter().filter(|&child| ids.insert(child)));
        }
        let mut graph = Self::default();
        let mut new: FxHashMap<NodeId, NodeId> = FxHashMap::default();
        for id in ids {
            let node = self[id].with_children(|child| new[&child]);
            new.insert(id, graph.intern(node));
        }
        (graph, new[&root])
    }

    /// Rebuilds each subformula of `root` from the leaves up, simplified, and maps each old id to the new one. `change`
    /// is given the old id and the node with its new children.
    pub fn rewritten(
        &mut self,
        root: NodeId,
        change: impl Fn(NodeId, FormulaNode) -> FormulaNode,
    ) -> FxHashMap<NodeId, NodeId> {
        let mut new: FxHashMap<NodeId, NodeId> = FxHashMap::default();
        for id in self.subformulas(root) {
            let node = self[id].with_children(|child| new[&child]);
            let rebuilt = self.simplified(change(id, node));
            new.insert(id, rebuilt);
        }
        new
    }

    /// The formula in the syntax of tasks, cut short if it is long.
    pub fn text(&self, id: NodeId, names: &[String]) -> String {
        let mut text = String::new();
        self.write_text(id, names, &mut text);
        crate::text::shortened(&text, MAX_TEXT_CHARS).to_string()
    }

    fn write_text(&self, id: NodeId, names: &[String], text: &mut String) {
        // A character takes at most four bytes.
        if text.len() > 4 * MAX_TEXT_CHARS {
            return;
        }
        let (operator, operands) = self.operator_and_operands(id);
        match self[id] {
            FormulaNode::Constant(value) => *text += &value.to_string(),
            FormulaNode::Literal(prop, _) => *text += &format!("{operator}{}", quote(&names[prop])),
            _ => {}
        }
        let is_prefix = operands.len() == 1;
        for (index, &operand) in operands.iter().enumerate() {
            let has_brackets = self.operator_and_operands(operand).1.len() > 1;
            if is_prefix {
                *text += operator;
                *text += if has_brackets { "" } else { " " };
            } else if index > 0 {
                *text += &format!(" {operator} ");
            }
            *text += if has_brackets { "(" } else { "" };
            self.write_text(operand, names, text);
            *text += if has_brackets { ")" } else { "" };
        }
    }

    fn operator_and_operands(&self, id: NodeId) -> (&'static str, Vec<NodeId>) {
        if let Some(goal) = self.eventually_operand(id) {
            return ("F", vec![goal]);
        }
        if let Some(guard) = self.always_operand(id) {
            return ("G", vec![guard]);
        }
        let operator = match self[id] {
            FormulaNode::Constant(_) | FormulaNode::Literal(_, Polarity::Positive) => "",
            FormulaNode::Literal(_, Polarity::Negative) => "!",
            FormulaNode::And(_) => "&",
            FormulaNode::Or(_) => "|",
            FormulaNode::Next(_) => "X",
            FormulaNode::Until {
                kind: UntilKind::Strong,
                ..
            } => "U",
            FormulaNode::Until { .. } => "W",
        };
        (operator, self[id].children())
    }
}
