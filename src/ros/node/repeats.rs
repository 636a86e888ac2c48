//! Tells a publisher that repeats its task on `~/task` from a new request with the same text.
//!
//! A message does not say who sent it or why, so this goes by time. A copy that comes before the one before it has
//! been dealt with shows a publisher that waits for no answer, and the gaps between such copies are its rhythm. Once
//! the task has ended, in whatever way, a copy on that beat is a repeat. One that could be either is held for a beat: a publisher that
//! repeats sends another meanwhile, and one that waits for its answer does not.

use std::collections::VecDeque;
use std::time::Duration;

use crate::time::SteadyTime;

/// How many texts are remembered, and how many gaps of each.
const MAX_TEXTS: usize = 32;
const MAX_GAPS: usize = 8;
/// How far a timer and the transport may move a message.
const JITTER: Duration = Duration::from_millis(100);
/// The shares of a known gap between which another is on the beat.
const EARLIEST: f64 = 0.8;
const LATEST: f64 = 1.15;
/// A publisher is waited for during so many of its longest gaps, and one of the two spans below.
const BEATS_WAITED: f64 = 1.25;
const HOLD_MARGIN: Duration = Duration::from_millis(300);
const LONGEST_STALL: Duration = Duration::from_millis(1250);
/// A second copy that comes later than this is not held, since it would be held for as long again.
const LONGEST_FIRST_GAP: Duration = Duration::from_millis(2500);
/// Nor is a copy held for a known rhythm that is slower than this.
const LONGEST_HELD_BEAT: Duration = Duration::from_secs(10);
/// A publisher that is slower than this keeps a timetable, and means each of its messages.
const LONGEST_BEAT: Duration = Duration::from_secs(45);
/// A run that is shorter than this cannot show whether its client waited for it.
const SHORTEST_RUN: Duration = Duration::from_secs(1);
/// A node that has not looked at its topics for this long was held up, and cannot tell when their messages came.
const NODE_STALL: Duration = Duration::from_millis(500);

/// The last gaps between the copies of a publisher that repeats. There is at least one.
struct PublishPeriods(VecDeque<Duration>);

impl PublishPeriods {
    fn new(gap: Duration) -> Self {
        Self(VecDeque::from([gap]))
    }

    fn add(&mut self, gap: Duration) {
        if self.0.len() == MAX_GAPS {
            self.0.pop_front();
        }
        self.0.push_back(gap);
    }

    fn longest(&self) -> Duration {
        self.0.iter().copied().max().unwrap_or_default()
    }

    fn is_on_beat(&self, gap: Duration) -> bool {
        let is_like =
            |known: &Duration| gap + JITTER >= known.mul_f64(EARLIEST) && gap <= known.mul_f64(LATEST) + JITTER;
        self.0.iter().any(is_like)
    }

    /// Whether a copy off the beat is one too many. After a late copy the next comes early, so the beat must be even.
    fn is_extra(&self, gap: Duration) -> bool {
        let longest = self.longest();
        gap < longest && self.0.iter().all(|known| longest <= known.mul_f64(LATEST) + JITTER)
    }

    fn has_stopped(&self, gap: Duration) -> bool {
        gap > self.longest().mul_f64(BEATS_WAITED) + LONGEST_STALL
    }

    /// For how long the next copy is waited for.
    fn patience(&self) -> Duration {
        self.longest().mul_f64(BEATS_WAITED) + HOLD_MARGIN
    }

    fn hold(&self) -> CopyVerdict {
        if self.longest() > LONGEST_HELD_BEAT {
            return CopyVerdict::Request;
        }
        CopyVerdict::Hold(self.patience())
    }
}

/// When a copy came.
#[derive(Clone, Copy)]
struct CopyTiming {
    /// Since the copy before.
    gap: Duration,
    /// Since the task ended.
    rest: Duration,
}

impl CopyTiming {
    /// Whether this and the one `before` were sent by a timer, and not by a client that waits for each end.
    fn is_by_timer(self, before: Self) -> bool {
        let run = self.gap.saturating_sub(self.rest);
        let follows_the_end = run >= SHORTEST_RUN && self.rest.abs_diff(before.rest) <= JITTER;
        self.gap.abs_diff(before.gap) <= JITTER && !follows_the_end
    }
}

enum PublisherPattern {
    /// Each copy has been a request. The timing is the last one's, if that followed another.
    Requests(Option<CopyTiming>),
    Repeating(PublishPeriods),
}

enum CopyVerdict {
    Request,
    Repeat,
    /// A request, unless another copy comes within this time.
    Hold(Duration),
}

/// A cancellation or another task.
#[derive(Clone, Copy)]
struct Interruption {
    at: SteadyTime,
    is_cancellation: bool,
}

/// What is known of one text.
struct TextHistory {
    text: String,
    pattern: PublisherPattern,
    heard_at: SteadyTime,
    /// When its task was last known to be in hand.
    in_hand_at: SteadyTime,
    /// What has come since its last request.
    interruption: Option<Interruption>,
    /// Until then its gaps say nothing, since the node was held up.
    untimed_until: SteadyTime,
    /// Whether the log has told that its copies are passed over.
    is_reported: bool,
}

impl TextHistory {
    fn new(text: &str, now: SteadyTime) -> Self {
        Self {
            text: text.to_owned(),
            pattern: PublisherPattern::Requests(None),
            heard_at: now,
            in_hand_at: now,
            interruption: None,
            untimed_until: SteadyTime::START,
            is_reported: false,
        }
    }

    fn is_cancelled(&self) -> bool {
        self.interruption
            .is_some_and(|interruption| interruption.is_cancellation)
    }

    /// Whether a copy is its publisher's next.
    fn keeps_beat(&self, timing: CopyTiming) -> bool {
        match &self.pattern {
            PublisherPattern::Requests(None) => false,
            // A timer that is slower than the task shows only in its third copy.
            PublisherPattern::Requests(Some(before)) if self.is_cancelled() => {
                timing.gap.abs_diff(before.gap) <= JITTER
            }
            PublisherPattern::Requests(Some(before)) => {
                timing.gap > LONGEST_FIRST_GAP && timing.is_by_timer(*before) && self.interruption.is_none()
            }
            PublisherPattern::Repeating(rhythm) => {
                // A copy may have been lost. If the interruption came in its place, both are one publisher's.
                let is_own = |interruption: Interruption| rhythm.is_on_beat(interruption.at.since(self.heard_at));
                let has_lost_one = self.interruption.is_some_and(|it| !is_own(it)) && rhythm.is_on_beat(timing.gap / 2);
                rhythm.is_on_beat(timing.gap) || has_lost_one
            }
        }
    }

    /// Judges a copy of a task that has ended.
    fn judge(&self, timing: CopyTiming) -> CopyVerdict {
        let gap = timing.gap;
        // A timetable means each of its messages, until someone cancels.
        let is_timetable = gap > LONGEST_BEAT && !self.is_cancelled();
        let is_just_interrupted = self.interruption.is_some_and(|it| it.at >= self.heard_at);
        match &self.pattern {
            _ if is_timetable => CopyVerdict::Request,
            _ if self.keeps_beat(timing) => CopyVerdict::Repeat,
            // Going back to an earlier task is a choice.
            PublisherPattern::Requests(_) if self.interruption.is_some() => CopyVerdict::Request,
            // The task may have ended before a publisher that repeats could show itself.
            PublisherPattern::Requests(_) if gap <= LONGEST_FIRST_GAP => PublishPeriods::new(gap).hold(),
            PublisherPattern::Requests(_) => CopyVerdict::Request,
            PublisherPattern::Repeating(rhythm) if rhythm.is_extra(gap) || rhythm.has_stopped(gap) => {
                CopyVerdict::Request
            }
            PublisherPattern::Repeating(rhythm) if is_just_interrupted && rhythm.is_on_beat(gap / 2) => {
                CopyVerdict::Request
            }
            // The publisher may only have stalled.
            PublisherPattern::Repeating(rhythm) => rhythm.hold(),
        }
    }

    fn add_beat(&mut self, gap: Duration) {
        match &mut self.pattern {
            PublisherPattern::Repeating(rhythm) => rhythm.add(gap),
            PublisherPattern::Requests(_) => self.pattern = PublisherPattern::Repeating(PublishPeriods::new(gap)),
        }
    }

    fn report(&mut self) {
        if !std::mem::replace(&mut self.is_reported, true) {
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
    /// The one that was heard last is last.
    histories: VecDeque<TextHistory>,
    /// Oldest first, and at most one for each history.
    held: Vec<HeldCopy>,
    looked_at: SteadyTime,
}

impl RepeatFilter {
    /// Call this each time that the topics are looked at, before their messages.
    pub fn handle_clock(&mut self, now: SteadyTime) {
        let before = std::mem::replace(&mut self.looked_at, now);
        if now.since(before) < NODE_STALL {
            return;
        }
        for history in &mut self.histories {
            if let PublisherPattern::Repeating(rhythm) = &history.pattern
                && !rhythm.has_stopped(before.since(history.heard_at))
            {
                history.untimed_until = now + rhythm.patience();
            }
        }
        // The copy that would take back a held one may be among those that wait.
        for held in &mut self.held {
            held.until = held.until + now.since(before);
        }
    }

    /// Whether a message is a request to act on now. `is_in_hand` tells whether its task is the newest in hand.
    pub fn is_request(&mut self, text: &str, is_in_hand: bool, now: SteadyTime) -> bool {
        let place = self.histories.iter().position(|history| history.text == text);
        let Some(mut history) = place.and_then(|place| self.histories.remove(place)) else {
            if !is_in_hand {
                self.handle_other_request(now);
            }
            self.remember(TextHistory::new(text, now));
            return !is_in_hand;
        };
        let timing = CopyTiming {
            gap: now.since(history.heard_at),
            rest: now.since(history.in_hand_at),
        };
        let was_held = self.held.extract_if(.., |held| held.text == text).count() > 0;
        let is_timed = now >= history.untimed_until;
        let verdict = if is_in_hand || was_held || !is_timed {
            CopyVerdict::Repeat
        } else {
            history.judge(timing)
        };
        match verdict {
            CopyVerdict::Request => {
                self.handle_other_request(now);
                let timing = Some(timing).filter(|_| history.interruption.is_none());
                history = TextHistory::new(text, now);
                history.pattern = PublisherPattern::Requests(timing);
            }
            CopyVerdict::Repeat => {
                if is_timed {
                    history.add_beat(timing.gap);
                }
                if !is_in_hand {
                    history.report();
                }
            }
            CopyVerdict::Hold(span) => self.held.push(HeldCopy {
                text: text.to_owned(),
                until: now + span,
            }),
        }
        history.heard_at = now;
        self.remember(history);
        matches!(verdict, CopyVerdict::Request)
    }

    fn remember(&mut self, history: TextHistory) {
        if self.histories.len() == MAX_TEXTS {
            self.histories.pop_front();
        }
        self.histories.push_back(history);
    }

    /// Another task has come, and is newer than any copy that is held.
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

    /// A held copy that has turned out to be a request. Call this often, since it also notes when tasks end.
    pub fn poll_request(&mut self, is_in_hand: impl Fn(&str) -> bool, now: SteadyTime) -> Option<String> {
        if let Some(history) = self.histories.iter_mut().find(|history| is_in_hand(&history.text)) {
            history.in_hand_at = now;
        }
        let due = self.held.iter().position(|held| now >= held.until)?;
        let HeldCopy { text, .. } = self.held.remove(due);
        self.handle_other_request(now);
        if let Some(history) = self.histories.iter_mut().find(|history| history.text == text) {
            *history = TextHistory::new(&text, history.heard_at);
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

    /// When `TASK` is started, if its runs take so many milliseconds. The last figure holds for all later runs.
    fn starts(messages: &[Sent], runs: &[u64]) -> Vec<u64> {
        let mut repeats = RepeatFilter::default();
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
            repeats.handle_clock(now);
            let is_in_hand = |text: &str| text == running && time < ends_at;
            let mut request = repeats.poll_request(is_in_hand, now);
            for &(_, text) in messages
                .iter()
                .filter(|(at, text)| unread.contains(at) && *text != FREEZE)
            {
                if text == CANCEL {
                    repeats.handle_cancellation(now);
                }
                if text == CANCEL || repeats.is_request(text, is_in_hand(text), now) {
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
    fn a_steady_publisher_starts_its_task_once_however_soon_that_ends() {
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
    fn a_timetable_is_kept_even_after_a_run_that_overran() {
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
        for rest in [10, 500, 5000] {
            let times: Vec<u64> = (0..6).map(|lap| lap * (8000 + rest)).collect();
            assert_eq!(starts(&copies(times.clone()), &[8000]), times);
        }
    }

    #[test]
    fn a_request_soon_after_a_short_task_is_served_after_a_beat() {
        assert_eq!(starts(&copies([0, 400]), &[0]), [0, 1200]);
    }

    #[test]
    fn a_request_off_the_beat_is_served() {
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
    fn a_copy_sent_in_impatience_does_not_block_the_next_request() {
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
    fn after_a_cancellation_no_copy_on_the_beat_starts_anything_however_soon_they_stop() {
        for period in [100, 1000, 2000, 5000, 20_000, 60_000] {
            for last in [3, 4, 6] {
                let beat = period as u64;
                let messages = [every(period, last * beat), vec![(2 * beat + beat / 2, CANCEL)]].concat();
                assert_eq!(starts(&messages, &[1_000_000]), [0], "{period} {last}");
            }
        }
        let timetable = [every(60_000, 240_000), vec![(62_000, CANCEL)]].concat();
        assert_eq!(starts(&timetable, &[5000]), [0, 60_000]);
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
                let off_the_beat = [every(1000, 7000), vec![(7500, other), (sent_at, TASK)]].concat();
                assert_eq!(starts(&off_the_beat, &[60_000]), [0, sent_at]);
            }
            let mut in_turn = every(1000, 20_000);
            in_turn[8].1 = other;
            assert_eq!(starts(&in_turn, &[5000]), [0, 9000]);
        }
    }

    #[test]
    fn a_cancellation_takes_back_a_held_copy() {
        assert_eq!(starts(&[(0, TASK), (400, TASK), (500, CANCEL)], &[0]), [0]);
    }

    #[test]
    fn the_memory_is_bounded() {
        let mut repeats = RepeatFilter::default();
        for count in 0..1000 {
            assert!(repeats.is_request(&format!("F a{count}"), false, SteadyTime::START));
        }
        assert_eq!(repeats.histories.len(), MAX_TEXTS);
    }
}
