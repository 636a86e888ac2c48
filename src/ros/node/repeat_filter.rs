//! Distinguishes a publisher that repeats its task on `~/task` from a new request with the same text.
//!
//! A *copy* is a message whose text has been received before. A message does not identify its sender, so copies are
//! classified by their timing. A copy that arrives while its task is still active shows a periodic publisher, and the
//! gaps between such copies are its periods. Once the task has ended, for any reason, a copy that keeps one of those
//! periods is a repeat. An ambiguous copy is held for a little over one period: a periodic publisher sends another copy
//! meanwhile, and a client that waits for the result does not.

use std::collections::VecDeque;
use std::time::Duration;

use crate::time::SteadyTime;

/// How many task texts are remembered.
const MAX_TEXTS: usize = 32;
/// How many periods are remembered for each text.
const MAX_PERIODS: usize = 8;
/// How much a timer and the transport may shift a message's arrival.
const JITTER_TIME: Duration = Duration::from_millis(100);
/// A gap matches a known period if it is at least this multiple of the period, less the jitter.
const MIN_GAP_FACTOR: f64 = 0.8;
/// A gap matches a known period if it is at most this multiple of the period, plus the jitter.
const MAX_GAP_FACTOR: f64 = 1.15;
/// The next copy is awaited for this many of the publisher's longest period, plus one of the two margins below.
const WAIT_PERIODS: f64 = 1.25;
/// The margin after which a held copy becomes a request.
const HOLD_MARGIN_TIME: Duration = Duration::from_millis(300);
/// The margin after which a periodic publisher is taken to have stopped.
const STOP_MARGIN_TIME: Duration = Duration::from_millis(1250);
/// A second copy that arrives later than this is a request at once, since holding it would take as long again.
const MAX_FIRST_GAP_TIME: Duration = Duration::from_millis(2500);
/// A copy is not held for a publisher whose known period is longer than this.
const MAX_HELD_PERIOD: Duration = Duration::from_secs(10);
/// A publisher with a longer period is a scheduler, such as an hourly patrol: each of its messages is a request.
const MAX_REPEAT_PERIOD: Duration = Duration::from_secs(45);
/// A run of the task that is shorter than this cannot show whether the client waited for its end.
const MIN_RUN_TIME: Duration = Duration::from_secs(1);
/// If the node has not polled its topics for this long, it was stalled, and the arrival times of messages are unknown.
const NODE_STALL_TIME: Duration = Duration::from_millis(500);

/// The latest gaps between the copies of a periodic publisher. There is at least one.
struct PublishPeriods(VecDeque<Duration>);

impl PublishPeriods {
    fn new(gap: Duration) -> Self {
        Self(VecDeque::from([gap]))
    }

    fn add(&mut self, gap: Duration) {
        if self.0.len() == MAX_PERIODS {
            self.0.pop_front();
        }
        self.0.push_back(gap);
    }

    fn longest(&self) -> Duration {
        self.0.iter().copied().max().unwrap_or_default()
    }

    fn matches_period(&self, gap: Duration) -> bool {
        let is_similar = |known: &Duration| {
            gap + JITTER_TIME >= known.mul_f64(MIN_GAP_FACTOR) && gap <= known.mul_f64(MAX_GAP_FACTOR) + JITTER_TIME
        };
        self.0.iter().any(is_similar)
    }

    /// Whether a copy that matches no period is an additional one, before the next is due. The periods must be regular
    /// for this, since after a late copy the next one comes early.
    fn is_extra(&self, gap: Duration) -> bool {
        let longest = self.longest();
        gap < longest
            && self
                .0
                .iter()
                .all(|known| longest <= known.mul_f64(MAX_GAP_FACTOR) + JITTER_TIME)
    }

    fn has_stopped(&self, gap: Duration) -> bool {
        gap > self.longest().mul_f64(WAIT_PERIODS) + STOP_MARGIN_TIME
    }

    /// How long the next copy is awaited.
    fn hold_time(&self) -> Duration {
        self.longest().mul_f64(WAIT_PERIODS) + HOLD_MARGIN_TIME
    }

    fn hold(&self) -> RepeatVerdict {
        if self.longest() > MAX_HELD_PERIOD {
            return RepeatVerdict::Request;
        }
        RepeatVerdict::Hold(self.hold_time())
    }
}

/// When a copy arrived.
#[derive(Clone, Copy)]
struct RepeatTiming {
    /// The time since the previous copy.
    gap: Duration,
    /// The time since the task ended.
    since_end: Duration,
}

impl RepeatTiming {
    /// Whether this copy and the one `before` were sent by a timer, and not by a client that waits for each result.
    fn is_by_timer(self, before: Self) -> bool {
        let run = self.gap.saturating_sub(self.since_end);
        let follows_the_end = run >= MIN_RUN_TIME && self.since_end.abs_diff(before.since_end) <= JITTER_TIME;
        self.gap.abs_diff(before.gap) <= JITTER_TIME && !follows_the_end
    }
}

enum PublisherPattern {
    /// Every copy so far was a request. Holds the last one's timing, if it directly followed another of the same text.
    Requests(Option<RepeatTiming>),
    Repeating(PublishPeriods),
}

enum RepeatVerdict {
    Request,
    Repeat,
    /// A request, unless another copy arrives within this time.
    Hold(Duration),
}

/// A cancellation or another task.
#[derive(Clone, Copy)]
struct Interruption {
    at: SteadyTime,
    is_cancellation: bool,
}

/// The history of one task text.
struct TextHistory {
    text: String,
    pattern: PublisherPattern,
    received_at: SteadyTime,
    /// When its task was last known to be active.
    active_at: SteadyTime,
    /// The latest cancellation or other task since this text was last a request.
    interruption: Option<Interruption>,
    /// Gaps are not measured until this time, because the node was stalled.
    untimed_until: SteadyTime,
    /// Whether it has been logged that the copies are ignored.
    is_logged: bool,
}

impl TextHistory {
    fn new(text: &str, now: SteadyTime) -> Self {
        Self {
            text: text.to_owned(),
            pattern: PublisherPattern::Requests(None),
            received_at: now,
            active_at: now,
            interruption: None,
            untimed_until: SteadyTime::START,
            is_logged: false,
        }
    }

    fn is_cancelled(&self) -> bool {
        self.interruption
            .is_some_and(|interruption| interruption.is_cancellation)
    }

    /// Whether a copy with this timing is the next one of a periodic publisher.
    fn is_periodic(&self, timing: RepeatTiming) -> bool {
        match &self.pattern {
            PublisherPattern::Requests(None) => false,
            // A timer whose period is longer than the task can be recognised only at its third copy.
            PublisherPattern::Requests(Some(before)) if self.is_cancelled() => {
                timing.gap.abs_diff(before.gap) <= JITTER_TIME
            }
            PublisherPattern::Requests(Some(before)) => {
                timing.gap > MAX_FIRST_GAP_TIME && timing.is_by_timer(*before) && self.interruption.is_none()
            }
            PublisherPattern::Repeating(periods) => {
                // A copy may have been lost. But if the interruption arrived in its place, one publisher sent both.
                let is_same_publisher =
                    |interruption: Interruption| periods.matches_period(interruption.at.since(self.received_at));
                let has_lost_one = self.interruption.is_some_and(|it| !is_same_publisher(it))
                    && periods.matches_period(timing.gap / 2);
                periods.matches_period(timing.gap) || has_lost_one
            }
        }
    }

    /// Classifies a copy of a task that has ended.
    fn classify(&self, timing: RepeatTiming) -> RepeatVerdict {
        let gap = timing.gap;
        // Each message of a scheduler is a request, until the task is cancelled.
        let is_scheduled = gap > MAX_REPEAT_PERIOD && !self.is_cancelled();
        let is_just_interrupted = self.interruption.is_some_and(|it| it.at >= self.received_at);
        match &self.pattern {
            _ if is_scheduled => RepeatVerdict::Request,
            _ if self.is_periodic(timing) => RepeatVerdict::Repeat,
            // Going back to an earlier task is deliberate.
            PublisherPattern::Requests(_) if self.interruption.is_some() => RepeatVerdict::Request,
            // The task may have ended before a periodic publisher could be recognised.
            PublisherPattern::Requests(_) if gap <= MAX_FIRST_GAP_TIME => PublishPeriods::new(gap).hold(),
            PublisherPattern::Requests(_) => RepeatVerdict::Request,
            PublisherPattern::Repeating(periods) if periods.is_extra(gap) || periods.has_stopped(gap) => {
                RepeatVerdict::Request
            }
            PublisherPattern::Repeating(periods) if is_just_interrupted && periods.matches_period(gap / 2) => {
                RepeatVerdict::Request
            }
            // The publisher may only have stalled.
            PublisherPattern::Repeating(periods) => periods.hold(),
        }
    }

    fn add_period(&mut self, gap: Duration) {
        match &mut self.pattern {
            PublisherPattern::Repeating(periods) => periods.add(gap),
            PublisherPattern::Requests(_) => self.pattern = PublisherPattern::Repeating(PublishPeriods::new(gap)),
        }
    }

    fn log_once(&mut self) {
        if !std::mem::replace(&mut self.is_logged, true) {
            log::info!("a task that has ended is still being published; it starts again only after a pause");
        }
    }
}

struct HeldCopy {
    text: String,
    until: SteadyTime,
}

#[derive(Default)]
pub struct RepeatFilter {
    /// Ordered by when each text was last received, oldest first.
    histories: VecDeque<TextHistory>,
    /// Oldest first, and at most one for each history.
    held: Vec<HeldCopy>,
    polled_at: SteadyTime,
}

impl RepeatFilter {
    /// Detects a stall of the node. Call this each time that the topics are polled, before handling their messages.
    pub fn handle_clock(&mut self, now: SteadyTime) {
        let before = std::mem::replace(&mut self.polled_at, now);
        if now.since(before) < NODE_STALL_TIME {
            return;
        }
        for history in &mut self.histories {
            if let PublisherPattern::Repeating(periods) = &history.pattern
                && !periods.has_stopped(before.since(history.received_at))
            {
                history.untimed_until = now + periods.hold_time();
            }
        }
        // The copy that would show a held one to be a repeat may be among the unread messages.
        for held in &mut self.held {
            held.until = held.until + now.since(before);
        }
    }

    /// Whether a message is a request to act on now. `is_active` tells whether its text is the executor's newest task.
    pub fn is_request(&mut self, text: &str, is_active: bool, now: SteadyTime) -> bool {
        let index = self.histories.iter().position(|history| history.text == text);
        let Some(mut history) = index.and_then(|index| self.histories.remove(index)) else {
            if !is_active {
                self.handle_other_request(now);
            }
            self.remember(TextHistory::new(text, now));
            return !is_active;
        };
        let timing = RepeatTiming {
            gap: now.since(history.received_at),
            since_end: now.since(history.active_at),
        };
        let was_held = self.held.extract_if(.., |held| held.text == text).count() > 0;
        let is_timed = now >= history.untimed_until;
        let verdict = if is_active || was_held || !is_timed {
            RepeatVerdict::Repeat
        } else {
            history.classify(timing)
        };
        match verdict {
            RepeatVerdict::Request => {
                self.handle_other_request(now);
                let timing = Some(timing).filter(|_| history.interruption.is_none());
                history = TextHistory::new(text, now);
                history.pattern = PublisherPattern::Requests(timing);
            }
            RepeatVerdict::Repeat => {
                if is_timed {
                    history.add_period(timing.gap);
                }
                if !is_active {
                    history.log_once();
                }
            }
            RepeatVerdict::Hold(span) => self.held.push(HeldCopy {
                text: text.to_owned(),
                until: now + span,
            }),
        }
        history.received_at = now;
        self.remember(history);
        matches!(verdict, RepeatVerdict::Request)
    }

    fn remember(&mut self, history: TextHistory) {
        if self.histories.len() == MAX_TEXTS {
            self.histories.pop_front();
        }
        self.histories.push_back(history);
    }

    /// Records that another task was requested, which supersedes every held copy.
    pub fn handle_other_request(&mut self, now: SteadyTime) {
        self.interrupt(false, now);
    }

    pub fn handle_cancellation(&mut self, now: SteadyTime) {
        self.interrupt(true, now);
    }

    fn interrupt(&mut self, is_cancellation: bool, at: SteadyTime) {
        self.held.clear();
        for history in &mut self.histories {
            let is_cancellation = is_cancellation || history.is_cancelled();
            history.interruption = Some(Interruption { at, is_cancellation });
        }
    }

    /// Returns a held copy whose hold has expired, which makes it a request. Call this often, since it also records
    /// when tasks end.
    pub fn poll_request(&mut self, is_active: impl Fn(&str) -> bool, now: SteadyTime) -> Option<String> {
        if let Some(history) = self.histories.iter_mut().find(|history| is_active(&history.text)) {
            history.active_at = now;
        }
        let due = self.held.iter().position(|held| now >= held.until)?;
        let HeldCopy { text, .. } = self.held.remove(due);
        self.handle_other_request(now);
        if let Some(history) = self.histories.iter_mut().find(|history| history.text == text) {
            *history = TextHistory::new(&text, history.received_at);
        }
        Some(text)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const TASK: &str = "F a";
    const CANCEL: &str = "";
    /// The node reads nothing for 8 s.
    const FREEZE: &str = "freeze";

    /// A message at a time in milliseconds.
    type Sent = (u64, &'static str);

    fn copies(times: impl IntoIterator<Item = u64>) -> Vec<Sent> {
        times.into_iter().map(|time| (time, TASK)).collect()
    }

    fn every(period: usize, until: u64) -> Vec<Sent> {
        copies((0..=until).step_by(period))
    }

    /// The times at which `TASK` is started. `runs` are the durations of its runs in ms, and the last one applies to
    /// all later runs.
    fn starts(messages: &[Sent], runs: &[u64]) -> Vec<u64> {
        let mut filter = RepeatFilter::default();
        let mut starts = Vec::new();
        let mut running = String::new();
        let mut ends_at = 0;
        let is_frozen = |time| {
            messages
                .iter()
                .any(|&(at, text)| text == FREEZE && (at..at + 8000).contains(&time))
        };
        let mut read_until = 0;
        for time in (0..400_000).step_by(10).filter(|&time| !is_frozen(time)) {
            let now = SteadyTime::START + Duration::from_millis(time);
            let unread = std::mem::replace(&mut read_until, time + 1)..=time;
            filter.handle_clock(now);
            let is_active = |text: &str| text == running && time < ends_at;
            let mut request = filter.poll_request(is_active, now);
            for &(_, text) in messages
                .iter()
                .filter(|(at, text)| unread.contains(at) && *text != FREEZE)
            {
                if text == CANCEL {
                    filter.handle_cancellation(now);
                }
                if text == CANCEL || filter.is_request(text, is_active(text), now) {
                    request = Some(text.to_owned());
                }
            }
            if let Some(text) = request {
                ends_at = time + runs[starts.len().min(runs.len() - 1)];
                starts.extend((text == TASK).then_some(time));
                running = text;
            }
        }
        starts
    }

    #[test]
    fn a_periodic_publisher_starts_its_task_once_however_soon_the_task_ends() {
        for period in [10, 100, 1000, 2000] {
            for run in [0, 50, 700, 1500, 12_000] {
                assert_eq!(starts(&every(period, 20_000), &[run]), [0], "{period} {run}");
            }
        }
    }

    #[test]
    fn a_slow_publisher_is_known_by_one_copy_during_the_run() {
        for period in [3000, 5000, 30_000] {
            assert_eq!(starts(&every(period, 150_000), &[period as u64 + 100]), [0]);
        }
    }

    #[test]
    fn a_timer_that_is_slower_than_the_task_is_known_by_its_third_copy() {
        for runs in [[0, 0], [4000, 0], [4000, 3000]] {
            assert_eq!(starts(&every(5000, 60_000), &runs), [0, 5000]);
        }
    }

    #[test]
    fn a_schedule_is_kept_even_after_a_run_that_overran() {
        assert_eq!(starts(&every(60_000, 180_000), &[5000]), [0, 60_000, 120_000, 180_000]);
        assert_eq!(starts(&every(60_000, 180_000), &[70_000, 5000]), [0, 120_000, 180_000]);
    }

    #[test]
    fn jitter_a_stall_and_a_burst_are_no_request() {
        let times = [
            0, 1000, 2000, 3000, 4400, 5000, 6000, 8200, 8210, 9000, 9700, 11_000, 12_000,
        ];
        assert_eq!(starts(&copies(times), &[2500]), [0]);
    }

    #[test]
    fn a_client_that_waits_for_each_end_is_served_at_once() {
        for since_end in [10, 500, 5000] {
            let times: Vec<u64> = (0..6).map(|lap| lap * (8000 + since_end)).collect();
            assert_eq!(starts(&copies(times.clone()), &[8000]), times);
        }
    }

    #[test]
    fn a_request_soon_after_a_short_task_is_served_after_one_period() {
        assert_eq!(starts(&copies([0, 400]), &[0]), [0, 1200]);
    }

    #[test]
    fn a_request_that_matches_no_period_is_served() {
        for (sent_at, started_at) in [(10_400, 10_400), (11_600, 13_150), (13_000, 13_000)] {
            let messages = [every(1000, 10_000), copies([sent_at])].concat();
            assert_eq!(starts(&messages, &[5000]), [0, started_at]);
        }
    }

    #[test]
    fn a_publisher_that_is_started_again_is_served_once_more() {
        let messages = [every(1000, 10_000), copies((14_000..30_000).step_by(1000))].concat();
        assert_eq!(starts(&messages, &[5000]), [0, 14_000]);
    }

    #[test]
    fn a_single_copy_during_the_run_does_not_block_the_next_request() {
        assert_eq!(starts(&copies([0, 10_000, 13_000]), &[12_000]), [0, 13_000]);
    }

    #[test]
    fn a_publisher_that_goes_on_undoes_no_cancellation_or_other_task() {
        for other in [CANCEL, "F b"] {
            for sent_at in [2500, 8500] {
                let messages = [every(1000, 20_000), vec![(sent_at, other)]].concat();
                assert_eq!(starts(&messages, &[5000]), [0]);
            }
        }
    }

    #[test]
    fn after_a_cancellation_no_periodic_copy_starts_the_task_however_soon_the_copies_stop() {
        for period in [100, 1000, 2000, 5000, 20_000, 60_000] {
            for last in [3, 4, 6] {
                let period_ms = period as u64;
                let messages = [
                    every(period, last * period_ms),
                    vec![(2 * period_ms + period_ms / 2, CANCEL)],
                ]
                .concat();
                assert_eq!(starts(&messages, &[1_000_000]), [0], "{period} {last}");
            }
        }
        let scheduled = [every(60_000, 240_000), vec![(62_000, CANCEL)]].concat();
        assert_eq!(starts(&scheduled, &[5000]), [0, 60_000]);
    }

    #[test]
    fn a_lost_copy_or_a_frozen_node_undoes_no_cancellation() {
        let lost = [every(1000, 7000), vec![(7300, CANCEL), (9000, TASK)]].concat();
        assert_eq!(starts(&lost, &[60_000]), [0]);
        for frozen_at in [5200, 8700] {
            let frozen = [every(1000, 20_000), vec![(frozen_at, FREEZE), (7500, CANCEL)]].concat();
            assert_eq!(starts(&frozen, &[60_000]), [0]);
        }
    }

    #[test]
    fn a_request_after_a_cancellation_or_another_task_is_served() {
        for other in [CANCEL, "F b"] {
            assert_eq!(starts(&[(0, TASK), (100, other), (200, TASK)], &[5000]), [0, 200]);
            for sent_at in [7600, 10_000] {
                let off_period = [every(1000, 7000), vec![(7500, other), (sent_at, TASK)]].concat();
                assert_eq!(starts(&off_period, &[60_000]), [0, sent_at]);
            }
            let mut in_turn = every(1000, 20_000);
            in_turn[8].1 = other;
            assert_eq!(starts(&in_turn, &[5000]), [0, 9000]);
        }
    }

    #[test]
    fn a_cancellation_discards_a_held_copy() {
        assert_eq!(starts(&[(0, TASK), (400, TASK), (500, CANCEL)], &[0]), [0]);
    }

    #[test]
    fn the_memory_is_bounded() {
        let mut filter = RepeatFilter::default();
        for count in 0..1000 {
            assert!(filter.is_request(&format!("F a{count}"), false, SteadyTime::START));
        }
        assert_eq!(filter.histories.len(), MAX_TEXTS);
    }
}
