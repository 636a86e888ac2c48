//! Tests of the task module. This file has the syntax and co-safe tasks, `full_ltl.rs` the Rabin automata and the
//! monitor, and `waypoints.rs` the `at(x, y)` names.

mod full_ltl;
mod waypoints;

use proptest::prelude::*;

use super::*;
use crate::task::automata::dfa::DfaTransition;
use crate::task::syntax::normal_form::MAX_NAMES;
use crate::task::syntax::parser::{MAX_NESTING_DEPTH, MAX_TASK_BYTES};
use crate::testing::{cases, seeded};

fn run(task: &Task, trace: &[Vec<&str>]) -> DfaState {
    trace.iter().fold(task.dfa().initial(), |state, letter| {
        task.read(state, |name| letter.contains(&name))
    })
}

fn error(text: &str) -> String {
    format!("{:#}", Task::parse(text).unwrap_err())
}

/// The automaton in HOA, without the header lines that hold the version and the task's text.
fn automaton_text(text: &str) -> String {
    Task::parse(text).unwrap().to_hoa().unwrap().lines().skip(2).collect()
}

#[test]
fn agrees_with_spot() {
    let cases = cases("automata.jsonl");
    assert_eq!(cases.len(), 300);
    for case in cases {
        let task = Task::parse(case["task"].as_str().unwrap()).unwrap();
        assert_eq!(task.dfa().open_states(), case["open_states"], "{}", task.text());
        for trace in case["traces"].as_array().unwrap() {
            let owned: Vec<Vec<String>> = serde_json::from_value(trace["labels"].clone()).unwrap();
            let letters: Vec<Vec<&str>> = owned.iter().map(|l| l.iter().map(String::as_str).collect()).collect();
            let end = run(&task, &letters);
            assert_eq!(
                if end.is_open() {
                    "open".to_owned()
                } else {
                    end.to_string()
                },
                trace["verdict"]
            );
            assert!(
                letters.len() == 1 || run(&task, &letters[..letters.len() - 1]).is_open(),
                "{}",
                task.text()
            );
        }
    }
}

#[derive(Clone, Debug)]
enum Ltl {
    Atom(u8, bool),
    Next(Box<Ltl>),
    Eventually(Box<Ltl>),
    Always(Box<Ltl>),
    Not(Box<Ltl>),
    Binary(&'static str, Box<Ltl>, Box<Ltl>),
}

impl Ltl {
    fn text(&self) -> String {
        match self {
            Self::Atom(prop, positive) => format!("{}p{prop}", if *positive { "" } else { "!" }),
            Self::Next(inner) => format!("X({})", inner.text()),
            Self::Eventually(inner) => format!("F({})", inner.text()),
            Self::Always(inner) => format!("G({})", inner.text()),
            Self::Not(inner) => format!("!({})", inner.text()),
            Self::Binary(operator, left, right) => format!("({} {operator} {})", left.text(), right.text()),
        }
    }

    /// The textbook semantics at position `at` of the lasso word that repeats `word[loop_start..]` for ever.
    fn holds(&self, word: &[u8], loop_start: usize, at: usize) -> bool {
        let after = |at: usize| if at + 1 == word.len() { loop_start } else { at + 1 };
        let mut future = std::iter::successors(Some(at), |&at| Some(after(at))).take(word.len());
        match self {
            Self::Atom(prop, positive) => (word[at] >> prop & 1 == 1) == *positive,
            Self::Next(inner) => inner.holds(word, loop_start, after(at)),
            Self::Eventually(inner) => future.any(|at| inner.holds(word, loop_start, at)),
            Self::Binary("&", left, right) => left.holds(word, loop_start, at) && right.holds(word, loop_start, at),
            Self::Binary("|", left, right) => left.holds(word, loop_start, at) || right.holds(word, loop_start, at),
            Self::Always(inner) => future.all(|at| inner.holds(word, loop_start, at)),
            Self::Not(inner) => !inner.holds(word, loop_start, at),
            Self::Binary("<->", left, right) => left.holds(word, loop_start, at) == right.holds(word, loop_start, at),
            Self::Binary(operator @ ("U" | "W"), left, right) => future
                .find(|&at| right.holds(word, loop_start, at) || !left.holds(word, loop_start, at))
                .map_or(*operator == "W", |at| right.holds(word, loop_start, at)),
            Self::Binary(operator, left, right) => future
                .find(|&at| left.holds(word, loop_start, at) || !right.holds(word, loop_start, at))
                .map_or(*operator == "R", |at| right.holds(word, loop_start, at)),
        }
    }
}

fn co_safe_formulas() -> impl Strategy<Value = Ltl> {
    (0..3u8, any::<bool>())
        .prop_map(|(prop, positive)| Ltl::Atom(prop, positive))
        .prop_recursive(5, 24, 2, |inner| {
            prop_oneof![
                1 => inner.clone().prop_map(|f| Ltl::Next(f.into())),
                1 => inner.clone().prop_map(|f| Ltl::Eventually(f.into())),
                3 => (prop::sample::select(&["&", "|", "U"][..]), inner.clone(), inner)
                    .prop_map(|(operator, f, g)| Ltl::Binary(operator, f.into(), g.into())),
            ]
        })
}

proptest! {
    #![proptest_config(seeded(2000))]

    #[test]
    fn accepts_exactly_the_words_that_satisfy_the_formula(
        formula in co_safe_formulas(),
        word in prop::collection::vec(0..8u8, 1..7),
        loop_start: prop::sample::Index,
    ) {
        let task = Task::parse(&formula.text()).unwrap();
        let loop_start = loop_start.index(word.len());
        let length = word.len() * (task.dfa().open_states() + 2);
        let letters = word.iter().chain(word[loop_start..].iter().cycle()).take(length);
        let end = letters.fold(task.dfa().initial(), |state, letter| {
            task.read(state, |name| letter >> name[1..].parse::<u8>().unwrap() & 1 == 1)
        });
        prop_assert_eq!(end == DfaState::SATISFIED, formula.holds(&word, loop_start, 0));
    }

    #[test]
    fn a_written_guard_reads_back_as_the_same_letters(formula in co_safe_formulas(), letter in 0..8u8) {
        let task = Task::parse(&formula.text()).unwrap();
        let holds = |name: &str| letter >> name[1..].parse::<u8>().unwrap() & 1 == 1;
        for state in task.dfa().states() {
            for DfaTransition { next, guard } in task.transitions(state).unwrap() {
                let guard = Task::parse(&guard.text(task.names())).unwrap();
                let taken = guard.read(guard.dfa().initial(), holds) == DfaState::SATISFIED;
                prop_assert_eq!(taken, task.read(state, holds) == next);
            }
        }
    }

    #[test]
    fn any_name_can_be_quoted(name in "(\\PC|[\u{2028}\"\\\\ ]){1,8}") {
        let task = Task::parse(&format!("F {}", quote(&name))).unwrap();
        prop_assert_eq!(task.names(), [crate::text::normalise(&name)]);
    }
}

#[test]
fn spellings_and_precedence() {
    for (one, other) in [
        ("<> a && [] !b", "F a & G !b"),
        ("◇(a ∧ ○b) ∨ ◇¬c", "F(a & X b) | F !c"),
        ("eventually (a and next b) and always not c", "F(a & X b) & G !c"),
        ("Eventually (a AND NOT b) OR c until d", "F(a & !b) | (c U d)"),
        ("a U b U c", "a U (b U c)"),
        ("!a U b & F c", "((!a) U b) & (F c)"),
        ("a \\ b & c | d -> F e", "(!(((a & !b) & c) | d)) | F e"),
        ("a -> b -> c", "a -> (b -> c)"),
        ("!G !a & !F b", "F a & G !b"),
        ("XF a", "X F a"),
        ("F(a /\\ ~b) \\/ (c => F d)", "F(a & !b) | (c -> F d)"),
        ("F(a <-> b)", "F(a & b | !a & !b)"),
        ("F(a <=> X b)", "F(a & X b | !a & X !b)"),
        ("F(a xor b)", "F(a & !b | !a & b)"),
        ("F(a ^ b | c)", "F(a xor (b | c))"),
        ("F(a & b xor c -> d)", "F(((a & b) xor c) -> d)"),
        ("F(xor & a)", "F(\"xor\" & a)"),
        ("Pmax=? [ F \"a\" ]", "F a"),
        ("Pmax =?[F \"a\" & \"b\"];", "F(a & b)"),
        ("Pmax=? [ !\"h\" & c U \"a\" | b ]", "(!h & c) U (a | b)"),
        ("Pmax=? [ (F a) & (G !b) ]", "F a & G !b"),
        ("F “wet floor”", "F 'wet floor'"),
        ("F cafe\u{301}", "F caf\u{e9}"),
    ] {
        assert_eq!(automaton_text(one), automaton_text(other), "{one}");
    }
    let task = Task::parse("F(Fridge & Next & 倉庫 & रसोई & bay-2.1->x)").unwrap();
    assert_eq!(task.names(), ["Fridge", "Next", "倉庫", "रसोई", "bay-2.1", "x"]);
}

#[test]
fn an_invariant_holds_through_the_last_step_and_no_further() {
    let task = Task::parse("F a & G !h").unwrap();
    assert_eq!(run(&task, &[vec!["a", "h"]]), DfaState::VIOLATED);
    assert_eq!(run(&task, &[vec!["a"], vec!["h"]]), DfaState::SATISFIED);
    let early = Task::parse("(X a | X !a) & G !h").unwrap();
    assert_eq!(run(&early, &[vec![]]), DfaState::SATISFIED);
    assert_eq!(run(&early, &[vec!["h"]]), DfaState::VIOLATED);
    assert_eq!(Task::parse("F a & G !a").unwrap().dfa().initial(), DfaState::VIOLATED);
}

#[test]
fn ranks_and_guards_of_the_papers_example() {
    let task = Task::parse("F(s1 & F s2 & F s3) & G !C").unwrap();
    let dfa = task.dfa();
    let names = task.names();
    assert_eq!(dfa.ranks(), [1, 1, 1, 1]);
    let after_s1 = run(&task, &[vec!["s1"]]);
    assert_eq!(
        dfa.progressing_guard(after_s1, &dfa.ranks()).unwrap().text(names),
        "s2 & s3 & !C"
    );
    assert_eq!(dfa.violating_guard(after_s1).unwrap().text(names), "C");
    assert_eq!(Task::parse("F(a & X F(b & X F c))").unwrap().dfa().ranks(), [3, 2, 1]);
}

#[test]
fn errors_point_at_their_span() {
    assert_eq!(
        error("F(a & )"),
        "column 7 of the task: expected a name or a formula after `&`\n  F(a & )\n        ^"
    );
    assert!(error("F(倉庫 $)").ends_with("\n  F(倉庫 $)\n         ^"));
    for (text, cause) in [
        ("", "empty"),
        ("F(a", "never closed"),
        ("F a)", "closes nothing"),
        ("F wet floor", "needs quotes"),
        ("F a\0", "`\\u{0}` has no meaning"),
        ("F \"a", "quote is never closed"),
        ("F try a", "only before a whole top-level conjunct"),
        ("try a U b", "only before a whole top-level conjunct"),
        ("try(F a & try F b)", "only before a whole top-level conjunct"),
        ("a W", "after `W`"),
        ("W a b", "write it as `a W b`"),
        ("F G", "\"G\""),
        ("F & a F b", "write it as `F(a & F b)`"),
        ("& F a G ! b", "write it as `F a & G !b`"),
        ("U ! h a", "write it as `!h U a`"),
        ("F<=10 a", "cannot take this bound"),
        ("F[0,10] a", "cannot take this bound"),
        ("!h U<=5 a", "cannot take this bound"),
        ("Pmax=? [ F<=10 \"a\" ]", "cannot take this bound"),
        ("P>=0.9 [ F a ]", "only `Pmax=?`"),
        ("Pmin=? [ F a ]", "only `Pmax=?`"),
        ("Rmin=? [ F a ]", "only `Pmax=?`"),
        ("Pmax=? [ F a", "`[` is never closed"),
    ] {
        assert!(error(text).contains(cause), "{text}: {}", error(text));
    }
    let unknown = |text| {
        Formula::parse(text)
            .unwrap()
            .check_names(["dock", "shelf"].into_iter())
            .unwrap_err()
            .to_string()
    };
    assert_eq!(
        unknown("F shelf & F dokc"),
        "column 13 of the task: unknown region `dokc`; did you mean `dock`?"
    );
    assert!(unknown("Fdock").contains("`F dock`"));
    assert!(unknown("!dockUshelf").contains("`dock U shelf`"));
}

#[test]
fn warns_of_names_without_effect() {
    let warnings = |text| Task::parse(text).unwrap().warnings();
    assert_eq!(
        warnings("!C U F a"),
        ["`C` cannot affect the task; to avoid it, write `F a & G !C`"]
    );
    assert_eq!(warnings("F(a & (b | !b))"), ["`b` cannot affect the task"]);
    assert!(warnings("G !a")[0].contains("no goal"));
    assert!(warnings("!C U a").is_empty());
}

#[test]
fn warns_of_a_non_temporal_conjunct_and_of_glued_operators() {
    let warnings = |text| Task::parse(text).unwrap().warnings();
    assert_eq!(
        warnings("F a & !b"),
        ["`!b` binds only the start; to have it throughout, write `F a & G !b`, and on arrival, `F(a & !b)`"]
    );
    assert!(warnings("a & F b")[0].ends_with("`F a & F b`"));
    assert!(warnings("F(a & !b)").is_empty() && warnings("a & !b").is_empty());

    let glued = |text| Formula::parse(text).unwrap().glued_name_warnings();
    assert_eq!(
        glued("GFa"),
        ["`GFa` is read as one name; for operators, write `G F a`"]
    );
    assert_eq!(glued("Fa & Fb").len(), 2);
    assert!(matches!(&glued("!hUc & F pickUp")[..], [only] if only.ends_with("`h U c`")));
    assert!(glued("F Fridge & F Gate1 & F \"GFa\"").is_empty());
}

#[test]
fn nested_equivalences_do_not_grow_exponentially() {
    let chain = (0..40).map(|index| format!("r{}", index % 7)).collect::<Vec<_>>();
    let task = Task::parse(&format!("F({})", chain.join(" <-> "))).unwrap();
    assert_eq!(task.dfa().open_states(), 1);
}

#[test]
fn large_tasks_work_and_larger_ones_are_refused() {
    let joined =
        |count: usize, prefix: &str, by: &str| (0..count).map(|i| format!("{prefix}r{i}")).collect::<Vec<_>>().join(by);
    assert_eq!(Task::parse(&joined(10, "F ", " & ")).unwrap().dfa().open_states(), 1023);
    assert_eq!(
        Task::parse(&format!("F a & G !({})", joined(400, "", " | ")))
            .unwrap()
            .dfa()
            .open_states(),
        1
    );
    assert_eq!(
        Task::parse(&(joined(60, "F(", " & ") + &")".repeat(60)))
            .unwrap()
            .dfa()
            .open_states(),
        60
    );
    assert!(
        Task::parse(&joined(11, "F ", " & "))
            .unwrap()
            .to_dot()
            .unwrap_err()
            .to_string()
            .contains("transitions")
    );
    assert_eq!(
        Task::parse(&(joined(14, "F ", " & ") + " & G !h"))
            .unwrap()
            .dfa()
            .open_states(),
        16_383
    );
    let round = Task::parse(&joined(2000, "F ", " & ")).unwrap();
    assert_eq!(round.conjunction().stop_count(), 2000);
    assert!(Task::parse(&joined(40, "F X ", " & ")).unwrap().whole_dfa().is_none());
    assert!(error(&format!("F(a & {} b)", "X ".repeat(40))).contains("DFA states"));
    assert!(error(&joined(MAX_NAMES + 1, "", " | ")).contains("names"));
    assert!(error(&"(".repeat(MAX_NESTING_DEPTH + 1)).contains("nested"));
    assert!(error(&"a U ".repeat(2 * MAX_NESTING_DEPTH)).contains("nested"));
    assert!(error(&"a".repeat(MAX_TASK_BYTES + 1)).contains("131073 bytes"));
}

#[test]
fn names_are_escaped_in_dot() {
    let dot = Task::parse(r#"F '<b>x</b>"&lt;'"#).unwrap().to_dot().unwrap();
    assert!(
        dot.contains(r#"q0 -> satisfied [label="\"<b>x</b>\\\"&amp;lt;\""];"#),
        "{dot}"
    );
}

#[test]
fn v_is_release_between_operands_and_a_name_elsewhere() {
    assert_eq!(automaton_text("mail V lab"), automaton_text("mail R lab"));
    assert_eq!(Task::parse("F V & (V V V)").unwrap().names(), ["V"]);
    assert!(Task::parse("mail V").unwrap_err().to_string().contains("after `V`"));
}
