//! Identifiers of the requests that the executor is given.

/// Identifies a submitted task or evaluation. Later tickets are greater.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Ticket(u64);

/// Issues each ticket once.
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
