//! Follows a recorded track from cell to cell as the node does, with the signals and the regions of each moment.

use std::sync::Arc;

use super::event_log::{RecordedEvent, RunEvent};
use super::trace_checker::{TraceChecker, time_of};
use super::track::PoseSample;
use crate::executor::{CellTracker, ExecutorConfig, Stop, StopState};
use crate::planner::{Signals, true_names_at};
use crate::task::{ActName, TaskError, TrueNames};
use crate::world::{Cell, InvalidWorld, Region, World};

/// The speed that the robot is assumed not to exceed, since a bag does not hold the node's parameters.
const TOP_SPEED_MPS: f64 = 3.0;
/// After a gap of this many seconds, even a robot that is found where it was may have been elsewhere.
const LONG_GAP_S: f64 = 5.0;
/// A pure safety task would be satisfied at once, so it is given this label to reach, which holds at the last pose.
pub const END_LABEL: &str = "the end of the run";

/// What has been sent to the node, up to some moment.
#[derive(Clone, Default)]
pub struct SentInputs {
    signals: Signals,
    regions: Arc<[Region]>,
}

impl SentInputs {
    /// `world` is that of the file. The node ignores undeclared signals, and regions that do not fit the world.
    pub fn apply(&mut self, event: &RunEvent, world: &World) {
        let spec = world.spec();
        match event {
            RunEvent::Signals(signals) => {
                self.signals = signals
                    .iter()
                    .filter(|name| spec.signals.contains(name))
                    .cloned()
                    .collect()
            }
            RunEvent::Regions(regions) if spec.with_regions(regions.to_vec()).is_ok() => self.regions = regions.clone(),
            _ => {}
        }
    }
}

/// A time without poses, in which the robot took a way that is not known.
#[derive(Clone, Copy)]
pub struct PoseGap {
    /// The index of the first sample after it.
    pub sample: usize,
    pub seconds: f64,
    pub metres: f64,
}

/// What the robot was in, along a part of the track. Each entry has the index of the sample from which it holds.
#[derive(Default)]
pub struct TrackLabels {
    /// The regions that the robot was in, and the signals that were true.
    pub labels: Vec<(usize, Vec<String>)>,
    /// The regions that are not the file's.
    pub regions: Vec<(usize, Vec<Region>)>,
    pub gaps: Vec<PoseGap>,
    pub samples_off_map: usize,
    pub ends_off_map: bool,
}

#[derive(Debug, thiserror::Error)]
pub enum ReviewError {
    #[error(transparent)]
    Task(#[from] TaskError),
    #[error(transparent)]
    World(#[from] InvalidWorld),
}

pub struct TrackReader<'a> {
    file_world: &'a Arc<World>,
    /// With the regions that were sent, and the task's waypoints.
    world: Arc<World>,
    inputs: SentInputs,
    /// `None` if there is no task to judge.
    checker: Option<&'a mut TraceChecker>,
    is_suspended: bool,
    /// The index of the present sample.
    sample: usize,
    found: TrackLabels,
}

impl<'a> TrackReader<'a> {
    pub fn new(file_world: &'a Arc<World>, inputs: SentInputs, checker: Option<&'a mut TraceChecker>) -> Self {
        Self {
            file_world,
            world: file_world.clone(),
            inputs,
            checker,
            is_suspended: false,
            sample: 0,
            found: TrackLabels::default(),
        }
    }

    /// The task reads nothing until it is resumed.
    pub fn suspend(&mut self) {
        self.is_suspended = true;
    }

    fn relabel(&mut self) -> Result<(), InvalidWorld> {
        let waypoints = self
            .checker
            .iter()
            .flat_map(|checker| checker.task().formula().waypoints());
        let file_spec = self.file_world.spec();
        let spec = file_spec
            .with_regions(self.inputs.regions.to_vec())?
            .with_waypoints(waypoints);
        if spec != **self.world.spec() {
            let added = spec
                .regions
                .iter()
                .filter(|region| file_spec.region(&region.name) != Some(region));
            self.found.regions.push((self.sample, added.cloned().collect()));
            self.world = Arc::new(self.file_world.with_regions_of(Arc::new(spec))?);
        }
        Ok(())
    }

    /// The checker with the letter of `cell`, unless the task reads nothing there.
    fn reader_at(&mut self, cell: Cell) -> Option<(&mut TraceChecker, TrueNames)> {
        let grid = self.world.geometry();
        let is_read = !self.is_suspended && grid.cell_at(grid.centre(cell)).is_some();
        let checker = self.checker.as_deref_mut().filter(|_| is_read)?;
        let true_names = true_names_at(checker.task(), &self.world, cell, &self.inputs.signals);
        Some((checker, true_names))
    }

    fn read(&mut self, cell: Cell) -> Result<(), TaskError> {
        self.reader_at(cell)
            .map_or(Ok(()), |(checker, true_names)| checker.read(true_names))
    }

    fn read_if_changed(&mut self, cell: Cell) -> Result<(), TaskError> {
        let changed = self
            .reader_at(cell)
            .filter(|(checker, true_names)| checker.is_new(true_names));
        changed.map_or(Ok(()), |(checker, true_names)| checker.read(true_names))
    }

    fn read_act(&mut self, stop: &Stop, cell: Cell) -> Result<(), TaskError> {
        let Some((checker, true_names)) = self.reader_at(cell).filter(|(checker, _)| !checker.is_decided()) else {
            return Ok(());
        };
        checker.add_stop(stop.clone());
        let formula = checker.task().formula();
        // A stop does not say how long its wait was. The act of a door is no step of the task.
        let acts = formula.acts().iter().filter(|act| match &act.name {
            ActName::Do(name) => *name == stop.act,
            ActName::Wait(_) => stop.act == "wait",
        });
        let propositions: Vec<String> = acts.map(|act| formula.names()[act.prop].clone()).collect();
        if stop.state == StopState::Done && !propositions.is_empty() {
            checker.read_act(true_names, &propositions)?;
        }
        Ok(())
    }

    fn handle(&mut self, event: &RunEvent, cell: Cell) -> Result<(), ReviewError> {
        self.inputs.apply(event, self.file_world);
        match event {
            RunEvent::Signals(_) => {}
            RunEvent::Regions(_) => self.relabel()?,
            RunEvent::Act(stop) => self.read_act(stop, cell)?,
            RunEvent::LapEnded => self.checker.as_deref_mut().map_or(Ok(()), TraceChecker::end_lap)?,
            RunEvent::Suspended => self.is_suspended = true,
            RunEvent::Resumed => self.is_suspended = false,
        }
        Ok(self.read_if_changed(cell)?)
    }

    /// Reads the cells on the way from `last` to `sample`. After a jump or a gap, only the last one is known.
    fn advance(&mut self, tracker: &mut CellTracker, last: PoseSample, sample: PoseSample) -> Result<(), TaskError> {
        let config = ExecutorConfig::default();
        let (grid, position) = (self.file_world.geometry(), sample.position());
        let seconds = sample.seconds - last.seconds;
        // The node stops the robot when no pose comes. A robot that has gone on had poses, which the bag lacks.
        let is_gap = seconds > config.pose_timeout.as_secs_f64();
        let drivable = config.jump_distance + if is_gap { 0.0 } else { TOP_SPEED_MPS * seconds };
        let is_step = tracker.can_reach(grid, position, drivable);
        if seconds > LONG_GAP_S || (is_gap && !is_step) {
            self.found.gaps.push(PoseGap {
                sample: self.sample,
                seconds,
                metres: (position - last.position()).norm(),
            });
        }
        if is_step {
            return tracker
                .advance(grid, position)
                .into_iter()
                .try_for_each(|cell| self.read(cell));
        }
        *tracker = CellTracker::at(grid, position);
        self.read(grid.locate(position))
    }

    fn note_labels(&mut self, cell: Cell) {
        let labels = || {
            self.world
                .labels(cell)
                .chain(self.inputs.signals.iter().map(String::as_str))
        };
        if self
            .found
            .labels
            .last()
            .is_none_or(|(_, last)| !last.iter().eq(labels()))
        {
            self.found
                .labels
                .push((self.sample, labels().map(str::to_owned).collect()));
        }
    }

    /// `samples` must not be empty, and are those from index `first` of the track. If the task `is_over` at the last
    /// one, its open `try` goals count as dropped.
    pub fn read_track<'e>(
        mut self,
        samples: &[PoseSample],
        first: usize,
        events: impl Iterator<Item = &'e RecordedEvent>,
        is_over: bool,
    ) -> Result<TrackLabels, ReviewError> {
        self.relabel()?;
        let grid = self.file_world.geometry();
        let mut tracker = CellTracker::at(grid, samples[0].position());
        let mut events = events.peekable();
        for (index, &sample) in samples.iter().enumerate() {
            self.sample = index;
            let is_last = index + 1 == samples.len();
            if let Some(checker) = &mut self.checker {
                checker.set_time(time_of(sample.seconds))?;
            }
            match index.checked_sub(1) {
                Some(last) => self.advance(&mut tracker, samples[last], sample)?,
                None => self.read(grid.locate(sample.position()))?,
            }
            let cell = tracker.location(self.file_world).cell;
            while let Some(next) = events.next_if(|next| is_last || next.samples_before <= first + index + 1) {
                self.handle(&next.event, cell)?;
            }
            self.note_labels(cell);
            self.found.ends_off_map = grid.cell_at(sample.position()).is_none();
            self.found.samples_off_map += usize::from(self.found.ends_off_map);
            if is_last {
                self.inputs.signals.insert(END_LABEL.to_owned());
                self.read_if_changed(cell)?;
            }
            if let Some(checker) = &mut self.checker {
                if is_last && is_over {
                    checker.drop_open_goals()?;
                }
                checker.end_sample();
            }
        }
        Ok(self.found)
    }
}
