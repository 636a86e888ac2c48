//! Remembers the results of a recursion over a shared graph, so that each node is worked on once.

/// A table from small ids to values, filled on demand.
pub struct Memo<T>(Vec<Option<T>>);

impl<T: Copy> Memo<T> {
    pub fn new() -> Self {
        Self(Vec::new())
    }

    pub fn get(&self, id: u32) -> Option<T> {
        self.0.get(id as usize).copied().flatten()
    }

    pub fn set(&mut self, id: u32, value: T) {
        let index = id as usize;
        if self.0.len() <= index {
            self.0.resize(index + 1, None);
        }
        self.0[index] = Some(value);
    }
}
