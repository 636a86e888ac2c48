//! Reduced ordered binary decision diagrams (BDDs) that share all their nodes.
//!
//! Sharing keeps automata small: the 1,023 states of "ten regions in any order" have 59,049 transitions but about 5,000
//! nodes between them.

use rustc_hash::FxHashMap;

/// A Boolean function. Equal functions have equal ids.
pub type Bdd = u32;

pub const FALSE: Bdd = 0;
pub const TRUE: Bdd = 1;

/// How many results of `ite` a manager may compute. The limit bounds time and memory for any input.
pub const MAX_OPERATIONS: usize = 600_000;

/// The manager exceeded [`MAX_OPERATIONS`].
#[derive(Debug)]
pub struct BddLimitExceeded;

/// The variable of the two constants, which comes after every real one.
const NO_VARIABLE: u32 = u32::MAX;

/// The function that is always `value`.
pub fn constant(value: bool) -> Bdd {
    if value { TRUE } else { FALSE }
}

/// A function with one variable set to false (`low`) and to true (`high`).
#[derive(Clone, Copy)]
pub struct Cofactors {
    pub low: Bdd,
    pub high: Bdd,
}

/// A node of a diagram: the function that is `high` where `var` is true, and `low` elsewhere.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct BddNode {
    pub var: u32,
    pub low: Bdd,
    pub high: Bdd,
}

/// Owns the nodes. Variables are tested in rising order, no node has equal children, and no two nodes are equal.
pub struct BddManager {
    /// Indexed by [`Bdd`].
    nodes: Vec<BddNode>,
    /// The unique table: the inverse of `nodes`, without the constants.
    unique: FxHashMap<BddNode, Bdd>,
    /// The computed table: the results of [`BddManager::ite`], by its arguments.
    computed: FxHashMap<[Bdd; 3], Bdd>,
}

impl BddManager {
    pub fn new() -> Self {
        let leaf = |value| BddNode {
            var: NO_VARIABLE,
            low: value,
            high: value,
        };
        Self {
            nodes: vec![leaf(FALSE), leaf(TRUE)],
            unique: FxHashMap::default(),
            computed: FxHashMap::default(),
        }
    }

    /// The root node of `f`. The variable of a constant comes after every real one.
    pub fn top(&self, f: Bdd) -> BddNode {
        self.nodes[f as usize]
    }

    /// `var ? high : low`, where `var` comes before every variable of both.
    pub fn make_node(&mut self, var: u32, low: Bdd, high: Bdd) -> Bdd {
        debug_assert!(var < self.top(low).var && var < self.top(high).var);
        if low == high {
            return low;
        }
        let node = BddNode { var, low, high };
        let next_id = self.nodes.len() as Bdd;
        let id = *self.unique.entry(node).or_insert(next_id);
        if id == next_id {
            self.nodes.push(node);
        }
        id
    }

    /// The function that is true where `var` has this `value`.
    pub fn literal(&mut self, var: u32, value: bool) -> Bdd {
        self.make_node(var, constant(!value), constant(value))
    }

    /// `f` with `var` false and with `var` true, where no variable of `f` comes before `var`.
    pub fn cofactors(&self, f: Bdd, var: u32) -> Cofactors {
        let top = self.top(f);
        debug_assert!(var <= top.var);
        if top.var == var {
            Cofactors {
                low: top.low,
                high: top.high,
            }
        } else {
            // `f` does not depend on `var`.
            Cofactors { low: f, high: f }
        }
    }

    /// If `f` then `g` else `h`.
    pub fn ite(&mut self, f: Bdd, g: Bdd, h: Bdd) -> Result<Bdd, BddLimitExceeded> {
        // The cases that need no recursion.
        if f == TRUE || g == h {
            return Ok(g);
        }
        if f == FALSE {
            return Ok(h);
        }
        if g == TRUE && h == FALSE {
            return Ok(f);
        }
        if let Some(&known) = self.computed.get(&[f, g, h]) {
            return Ok(known);
        }
        if self.computed.len() >= MAX_OPERATIONS {
            return Err(BddLimitExceeded);
        }
        // Shannon's expansion, on the first variable of the three.
        let var = self.top(f).var.min(self.top(g).var).min(self.top(h).var);
        let f_cofactors = self.cofactors(f, var);
        let g_cofactors = self.cofactors(g, var);
        let h_cofactors = self.cofactors(h, var);
        let low = self.ite(f_cofactors.low, g_cofactors.low, h_cofactors.low)?;
        let high = self.ite(f_cofactors.high, g_cofactors.high, h_cofactors.high)?;
        let result = self.make_node(var, low, high);
        self.computed.insert([f, g, h], result);
        Ok(result)
    }

    pub fn and(&mut self, f: Bdd, g: Bdd) -> Result<Bdd, BddLimitExceeded> {
        self.ite(f, g, FALSE)
    }

    pub fn or(&mut self, f: Bdd, g: Bdd) -> Result<Bdd, BddLimitExceeded> {
        self.ite(f, TRUE, g)
    }

    pub fn and_not(&mut self, f: Bdd, g: Bdd) -> Result<Bdd, BddLimitExceeded> {
        self.ite(g, FALSE, f)
    }

    /// The conjunction of `parts`, folded from the right. A formula's earlier parts have the earlier variables, so each
    /// part goes above the result so far, which is then not rebuilt.
    pub fn all(&mut self, parts: &[Bdd]) -> Result<Bdd, BddLimitExceeded> {
        let mut joined = TRUE;
        for &part in parts.iter().rev() {
            joined = self.and(part, joined)?;
        }
        Ok(joined)
    }

    /// The disjunction of `parts`, joined as in [`BddManager::all`].
    pub fn any(&mut self, parts: &[Bdd]) -> Result<Bdd, BddLimitExceeded> {
        let mut joined = FALSE;
        for &part in parts.iter().rev() {
            joined = self.or(part, joined)?;
        }
        Ok(joined)
    }
}
