//! Reduced ordered binary decision diagrams that share all their nodes.
//!
//! Sharing is the point: the 1,023 states of "ten regions in any order" have 59,049 transitions but about
//! 5,000 nodes between them.

use rustc_hash::FxHashMap;

/// A Boolean function. Equal functions have equal ids.
pub type Bdd = u32;

pub const FALSE: Bdd = 0;
pub const TRUE: Bdd = 1;

/// How many operations a manager performs. It bounds time and memory for any input.
pub const MAX_OPERATIONS: usize = 600_000;

/// The manager passed [`MAX_OPERATIONS`].
#[derive(Debug)]
pub struct Exhausted;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Branch {
    pub var: u32,
    pub low: Bdd,
    pub high: Bdd,
}

pub struct Manager {
    branches: Vec<Branch>,
    unique: FxHashMap<Branch, Bdd>,
    computed: FxHashMap<[Bdd; 3], Bdd>,
}

impl Manager {
    pub fn new() -> Self {
        let constant = |value| Branch {
            var: u32::MAX,
            low: value,
            high: value,
        };
        Self {
            branches: vec![constant(FALSE), constant(TRUE)],
            unique: FxHashMap::default(),
            computed: FxHashMap::default(),
        }
    }

    /// The top of `f`. Constants come after every variable.
    pub fn top(&self, f: Bdd) -> Branch {
        self.branches[f as usize]
    }

    /// `var ? high : low`, where `var` comes before every variable of both.
    pub fn branch(&mut self, var: u32, low: Bdd, high: Bdd) -> Bdd {
        if low == high {
            return low;
        }
        let branches = &mut self.branches;
        *self
            .unique
            .entry(Branch { var, low, high })
            .or_insert_with_key(|&branch| {
                branches.push(branch);
                (branches.len() - 1) as Bdd
            })
    }

    pub fn literal(&mut self, var: u32, positive: bool) -> Bdd {
        if positive {
            self.branch(var, FALSE, TRUE)
        } else {
            self.branch(var, TRUE, FALSE)
        }
    }

    /// `f` with `var` false and with `var` true, where no variable of `f` comes before `var`.
    pub fn cofactors(&self, f: Bdd, var: u32) -> (Bdd, Bdd) {
        let top = self.top(f);
        if top.var == var { (top.low, top.high) } else { (f, f) }
    }

    /// If `f` then `g` else `h`.
    pub fn ite(&mut self, f: Bdd, g: Bdd, h: Bdd) -> Result<Bdd, Exhausted> {
        match (f, g, h) {
            (TRUE, ..) => return Ok(g),
            (FALSE, ..) => return Ok(h),
            (_, TRUE, FALSE) => return Ok(f),
            _ if g == h => return Ok(g),
            _ => {}
        }
        if let Some(&known) = self.computed.get(&[f, g, h]) {
            return Ok(known);
        }
        if self.computed.len() >= MAX_OPERATIONS {
            return Err(Exhausted);
        }
        let var = self.top(f).var.min(self.top(g).var).min(self.top(h).var);
        let [f_by, g_by, h_by] = [f, g, h].map(|part| self.cofactors(part, var));
        let (low, high) = (self.ite(f_by.0, g_by.0, h_by.0)?, self.ite(f_by.1, g_by.1, h_by.1)?);
        let result = self.branch(var, low, high);
        self.computed.insert([f, g, h], result);
        Ok(result)
    }

    pub fn and(&mut self, f: Bdd, g: Bdd) -> Result<Bdd, Exhausted> {
        self.ite(f, g, FALSE)
    }

    pub fn or(&mut self, f: Bdd, g: Bdd) -> Result<Bdd, Exhausted> {
        self.ite(f, TRUE, g)
    }

    pub fn and_not(&mut self, f: Bdd, g: Bdd) -> Result<Bdd, Exhausted> {
        self.ite(g, FALSE, f)
    }
}

/// A table from small ids to values, filled on demand.
pub struct Memo<T>(Vec<Option<T>>);

impl<T: Copy> Memo<T> {
    pub fn new() -> Self {
        Self(Vec::new())
    }

    pub fn get(&self, id: u32) -> Option<T> {
        self.0.get(id as usize).copied().flatten()
    }

    pub fn set(&mut self, id: u32, value: T) -> T {
        if self.0.len() <= id as usize {
            self.0.resize(id as usize + 1, None);
        }
        self.0[id as usize] = Some(value);
        value
    }
}
