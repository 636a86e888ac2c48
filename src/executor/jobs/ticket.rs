//! Names for the requests that the executor is handed.

/// Identifies a task or an evaluation that was handed in. Later ones are greater.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Ticket(u64);

/// Gives out each ticket once.
#[derive(Default)]
pub struct TicketCounter {
    issued: u64,
}

impl TicketCounter {
    pub fn issue(&mut self) -> Ticket {
        self.issued += 1;
        Ticket(self.issued)
    }
}

#[cfg(test)]
impl Ticket {
    pub const fn numbered(number: u64) -> Self {
        Self(number)
    }
}
