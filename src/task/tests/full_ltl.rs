//! Tasks in full LTL, and the monitor that follows them.

use std::sync::Arc;

use proptest::prelude::*;

use super::{Ltl, automaton_text, error};
use crate::task::*;
use crate::testing::seeded;

fn formulas() -> impl Strategy<Value = Ltl> {
    let atoms = (0..3u8, any::<bool>()).prop_map(|(prop, positive)| Ltl::Atom(prop, positive));
    atoms.prop_recursive(4, 12, 2, |inner| {
        let unary = prop::sample::select(&[Ltl::Next as fn(_) -> _, Ltl::Eventually, Ltl::Always, Ltl::Not][..]);
        let binary = prop::sample::select(&["&", "|", "<->", "U", "W", "R", "M"][..]);
        prop_oneof![
            (unary, inner.clone()).prop_map(|(operator, f)| operator(f.into())),
            (binary, inner.clone(), inner).prop_map(|(operator, f, g)| Ltl::Binary(operator, f.into(), g.into())),
        ]
    })
}

fn holds_in(task: &Task, letter: u8) -> impl Fn(Prop) -> bool + Copy {
    move |prop| letter >> task.names()[prop][1..].parse::<u8>().unwrap() & 1 == 1
}

/// Whether the automaton accepts the lasso word that repeats `word[loop_start..]` for ever.
fn accepts(task: &Task, automaton: &RabinAutomaton, word: &[u8], loop_start: usize) -> bool {
    let repetitions = automaton.infinite_dfa.open_states() + 1;
    let cycles = word[loop_start..].repeat(repetitions);
    let step = |state, &letter: &u8| automaton.infinite_dfa.step(state, holds_in(task, letter));
    let mut state = word.iter().chain(&cycles).fold(automaton.infinite_dfa.initial(), step);
    let mut is_visited = vec![false; automaton.acceptance_sets.len()];
    for letter in &cycles {
        for (visited, set) in is_visited.iter_mut().zip(&automaton.acceptance_sets) {
            *visited |= state.is_open() && set.contains(state, holds_in(task, *letter));
        }
        state = step(state, letter);
    }
    let is_accepting =
        |pair: &RabinPair| pair.inf.iter().all(|&set| is_visited[set]) && !pair.fin.iter().any(|&set| is_visited[set]);
    state == DfaState::SATISFIED || (state.is_open() && automaton.rabin_pairs.iter().any(is_accepting))
}

proptest! {
    #![proptest_config(seeded(3000))]

    #[test]
    fn accepts_the_words_that_satisfy_the_formula_and_rests_where_standing_still_would(
        formula in formulas(),
        word in prop::collection::vec(0..8u8, 1..7),
        loop_start: prop::sample::Index,
    ) {
        // The disjunction leaves no co-safe conjunct that would have to be done first.
        let task = Task::parse(&format!("{} | G false", formula.text())).unwrap();
        let automaton = task.rabin_automaton().unwrap();
        let loop_start = loop_start.index(word.len());
        prop_assert_eq!(accepts(&task, automaton, &word, loop_start), formula.holds(&word, loop_start, 0));

        let (&last, earlier) = word.split_last().unwrap();
        let step = |state, &letter: &u8| automaton.infinite_dfa.step(state, holds_in(&task, letter));
        let before = earlier.iter().fold(automaton.infinite_dfa.initial(), step);
        let rests = automaton.resting_dfa.step(before, holds_in(&task, last)) == DfaState::SATISFIED;
        prop_assert_eq!(rests, formula.holds(&word, earlier.len(), 0));
    }
}

/// `s` and `t` are signals. In `trace`, `;` separates the steps, and spaces separate the names of one step.
fn monitor_after(task: &str, trace: &str) -> Monitor {
    let formula = Formula::parse(task).unwrap().with_signals(&["s".into(), "t".into()]);
    let mut monitor = Monitor::new(Arc::new(Task::compile(formula).unwrap()));
    read(&mut monitor, trace);
    monitor
}

fn read(monitor: &mut Monitor, trace: &str) {
    for step in trace.split(';') {
        monitor.pursue_all().unwrap();
        monitor.read(&step.split_whitespace().map(str::to_owned).collect());
    }
    monitor.pursue_all().unwrap();
}

#[test]
fn finishes_and_is_violated_at_the_first_step_that_says_so() {
    for (task, trace, end) in [
        ("F(a & F b) & G(c -> G !d)", "d;a;c;b", TaskState::SATISFIED),
        ("F(a & F b) & G(c -> G !d)", "c;;d", TaskState::VIOLATED),
        ("F(a & F b) & G(c -> G !b)", ";c", TaskState::VIOLATED),
        ("G F a", ";a", TaskState::SATISFIED),
        ("F G a", ";a", TaskState::SATISFIED),
        ("G F a & G F b", "a;b;a b", TaskState::SATISFIED),
        ("G F a & G F b & G(c -> G !a)", "a;b;c", TaskState::VIOLATED),
        ("F(a & X a) & G(b -> F c)", "b;a;a;c", TaskState::SATISFIED),
        ("X X a & G(b -> F c)", "a;a;a", TaskState::SATISFIED),
        ("F a & G(s -> F b)", "s;a;b", TaskState::SATISFIED),
        ("G(s -> X !a)", ";s;a", TaskState::VIOLATED),
    ] {
        let (earlier, _) = trace.rsplit_once(';').unwrap();
        assert!(monitor_after(task, earlier).state().is_open(), "{task} on {earlier}");
        assert_eq!(monitor_after(task, trace).state(), end, "{task} on {trace}");
    }
    assert_eq!(
        Task::parse("G F a & F G !a").unwrap().dfa().initial(),
        DfaState::VIOLATED
    );
}

#[test]
fn a_lap_is_a_whole_circuit_and_a_call_that_is_served() {
    for (task, trace, laps) in [
        ("G F a & G F b", "a;;b;b;;b;;a", 1),
        ("G F a & G F b", "a;;b;b;;a;;b;b", 2),
        ("G(F a & F b & F c)", "c;a;b;c;b;a;b", 2),
        ("G F(a & F b)", "b;a;b;b;a;b", 2),
        ("G F a & G F b & G(s -> F c)", "a;s;b", 0),
        ("G F a & G F b & G(s -> F c)", "a;s;b;c;a;b", 2),
        ("G(s -> F a)", ";;a;;", 0),
        ("G(s -> F a)", "s;;a;a;s a;s a;a", 2),
        ("G F a & G F b & F G !c", "a;c;b", 0),
    ] {
        assert_eq!(monitor_after(task, trace).laps_done(), laps, "{task} on {trace}");
    }
}

#[test]
fn a_standing_order_rests_and_remembers_a_call() {
    let is_resting = |trace| monitor_after("G(s -> F a)", trace).is_resting();
    assert!(is_resting("") && is_resting("s;;a") && is_resting("s a"));
    assert!(!is_resting("s") && !is_resting("s;;") && !is_resting("s a;s"));
}

#[test]
fn the_saved_trace_does_not_grow_with_the_laps_and_restores_the_lap() {
    let task = "G F(a & F b) & G F c & G(s -> F d)";
    let monitor = monitor_after(task, &("a;s;b;d;c;".repeat(500) + "a;s;b"));
    assert_eq!(monitor.laps_done(), 500);
    assert!(monitor.trace().len() <= monitor.task().dfa().open_states());

    let mut restored = Monitor::restored(monitor.whole_task().clone(), &monitor.trace(), monitor.saved_lap());
    assert_eq!(restored.state(), monitor.state());
    read(&mut restored, "d");
    assert_eq!(restored.laps_done(), 0);
    read(&mut restored, "c");
    assert_eq!(restored.laps_done(), 1);
}

#[test]
fn a_violated_try_goal_is_dropped_and_only_the_rest_can_fail_the_task() {
    let task = "F a & G !h & try(!c U b) & try F d";
    let monitor = monitor_after(task, "a;c;d");
    assert_eq!(monitor.state(), TaskState::SATISFIED);
    assert_eq!(monitor.dropped_goals(), ["(!c U b)"]);
    assert!(monitor_after(task, "a;b").state().is_open());
    assert_eq!(monitor_after(task, "a;h").state(), TaskState::VIOLATED);
}

#[test]
fn operator_words_are_names_where_a_name_can_stand() {
    for (one, other) in [
        ("F(W & F R) & F M & F try", r#"F("W" & F "R") & F "M" & F "try""#),
        ("try xor W", r#""try" xor "W""#),
        ("try Until at", r#""try" U "at""#),
        ("W W R", r#""W" W "R""#),
        ("a W b W c", "a W (b W c)"),
        ("Pmax=? [ a & b W c ]", "(a & b) W c"),
        ("GF a", "G F a"),
    ] {
        assert_eq!(automaton_text(one), automaton_text(other), "{one}");
    }
}

#[test]
fn long_patrols_work_and_what_is_too_large_is_refused_with_the_limit() {
    let joined = |count: usize, each: fn(usize) -> String| (0..count).map(each).collect::<Vec<_>>().join(" & ");
    let patrol = Task::parse(&joined(200, |i| format!("G F r{i}"))).unwrap();
    assert_eq!(
        (
            patrol.dfa().open_states(),
            patrol.rabin_automaton().unwrap().acceptance_sets.len()
        ),
        (1, 200)
    );
    assert!(patrol.to_hoa().unwrap_err().to_string().contains("too large"));
    for conjuncts in [
        joined(20, |i| format!("(G F p{i} -> G F q{i})")),
        joined(40, |i| format!("G(p{i} -> F q{i})")),
    ] {
        assert!(Task::parse(&conjuncts).unwrap().whole_dfa().is_none());
        // As one conjunct, they need one automaton.
        assert!(error(&format!("({conjuncts}) | G F r")).contains("too large"));
    }
    assert!(error(&joined(1025, |i| format!("try F r{i}"))).contains("more than 1024 `try` goals"));
}
