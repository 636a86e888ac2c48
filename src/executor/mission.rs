//! The task in hand: how far it has come, and the plan for the rest.

use std::sync::Arc;

use super::event::{Forecast, Ticket};
use super::saved::SavedMission;
use crate::planner::{Plan, Signals};
use crate::task::{DfaState, Task};
use crate::world::{Cell, Point, World};

/// How many laps a task runs. `None` is for ever.
pub type Laps = Option<u32>;

/// The names of a task that hold at one step.
pub type Letter = Vec<String>;

pub struct Mission {
    pub ticket: Ticket,
    pub task: Arc<Task>,
    pub laps: Laps,
    pub laps_done: u32,
    pub state: DfaState,
    pub steps: u64,
    /// The letters that led to `state`, each with the state it was read in, and without loops.
    trace: Vec<(DfaState, Letter)>,
    /// The letter read last. `None` until the robot has been seen.
    pub letter: Option<Letter>,
    pub is_saved: bool,

    pub plan: Option<Plan>,
    pub forecast: Forecast,
    /// Metres driven since the forecast was made.
    pub driven: f64,
    /// Where and when, on the steady clock, the forecast was last brought up to date.
    pub forecast_at: Option<(DfaState, Cell, f64)>,
    /// The options solved and reused for the first plan.
    pub options: (usize, usize),
    /// The revision of the inputs, the state and the cell for which planning last ran to its end.
    pub attempt: Option<(u64, DfaState, Cell)>,
    /// Why there is no plan, and for how many seconds there has been none.
    pub blocked: Option<(String, f64)>,
    /// A point inside the region just reached, to drive to before going on, and the seconds left to do it in.
    pub settling: Option<(Point, f64)>,
}

impl Mission {
    pub fn new(ticket: Ticket, task: Arc<Task>, laps: Laps) -> Self {
        Self {
            ticket,
            state: task.dfa().initial(),
            task,
            laps,
            laps_done: 0,
            steps: 0,
            trace: Vec::new(),
            letter: None,
            is_saved: false,
            plan: None,
            forecast: Forecast::default(),
            driven: 0.0,
            forecast_at: None,
            options: (0, 0),
            attempt: None,
            blocked: None,
            settling: None,
        }
    }

    /// Progress is saved as letters, not as a state's number, so it does not depend on how states are numbered.
    pub fn saved(&self) -> SavedMission {
        let trace = self.trace.iter().map(|(_, letter)| letter.clone()).collect();
        SavedMission {
            task: self.task.text().to_owned(),
            laps: self.laps,
            laps_done: self.laps_done,
            trace,
        }
    }

    pub fn restored(ticket: Ticket, saved: SavedMission) -> Result<Self, String> {
        let task = Task::parse(&saved.task).map_err(|error| error.to_string())?;
        let mut mission = Self {
            laps_done: saved.laps_done,
            ..Self::new(ticket, Arc::new(task), saved.laps)
        };
        saved.trace.into_iter().for_each(|letter| mission.read(letter));
        Ok(Self {
            letter: None,
            is_saved: true,
            ..mission
        })
    }

    pub fn letter_at(&self, world: &World, cell: Cell, signals: &Signals) -> Letter {
        let holds = |name: &&String| signals.contains(*name) || world.labels(cell).any(|label| label == *name);
        self.task.names().iter().filter(holds).cloned().collect()
    }

    /// Takes one step of the automaton.
    pub fn read(&mut self, letter: Letter) {
        let next = self
            .task
            .read(self.state, |name| letter.iter().any(|held| held == name));
        if next != self.state {
            match self.trace.iter().position(|(state, _)| *state == next) {
                Some(loop_start) => self.trace.truncate(loop_start),
                None => self.trace.push((self.state, letter.clone())),
            }
            (self.state, self.is_saved) = (next, false);
        }
        self.letter = Some(letter);
    }

    /// Whether the lap under way is the last.
    pub fn is_last_lap(&self) -> bool {
        self.laps.is_some_and(|laps| self.laps_done.saturating_add(1) >= laps)
    }

    /// The state that a new lap would be in here.
    pub fn fresh_state(&self) -> DfaState {
        let letter = self.letter.as_deref().unwrap_or_default();
        self.task
            .read(self.task.dfa().initial(), |name| letter.iter().any(|held| held == name))
    }

    /// Counts the lap just finished, and begins the next with the same letter.
    pub fn begin_lap(&mut self) {
        (self.laps_done, self.state, self.is_saved) =
            (self.laps_done.saturating_add(1), self.task.dfa().initial(), false);
        self.trace.clear();
        self.read(self.letter.clone().unwrap_or_default());
    }
}
