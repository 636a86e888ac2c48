//! Warnings about text that is legal in a task, but probably not meant.

use super::tree::{SyntaxKind, SyntaxTree};
use crate::text::{EXCERPT_CHARS, printable, shortened};

const MAX_SUGGESTION_CHARS: usize = 120;

/// Turns `GFa` into `G F a`: `name` must be some of the operators `F`, `G` and `X`, followed by text that `is_name`
/// accepts.
pub fn split_glued_prefix(name: &str, is_name: impl Fn(&str) -> bool) -> Option<String> {
    let operators = name.bytes().take_while(|letter| b"FGX".contains(letter)).count();
    let (glued, rest) = (1..=operators)
        .map(|at| name.split_at(at))
        .find(|(_, rest)| is_name(rest))?;
    let spaced: String = glued.chars().flat_map(|operator| [operator, ' ']).collect();
    Some(spaced + rest)
}

/// Turns `aUb` into `a U b`, if `is_name` accepts both operands.
pub fn split_glued_until(name: &str, is_name: impl Fn(&str) -> bool) -> Option<String> {
    let mut halves = name.match_indices('U').map(|(at, _)| (&name[..at], &name[at + 1..]));
    let (guard, goal) = halves.find(|(guard, goal)| is_name(guard) && is_name(goal))?;
    Some(format!("{guard} U {goal}"))
}

/// Whether `name` is one character and perhaps some digits, such as `a` or `p2`.
fn is_one_letter(name: &str) -> bool {
    name.trim_end_matches(|c: char| c.is_ascii_digit()).chars().count() == 1
}

/// A warning for each of the task's `names` that is written without quotes and looks like operators glued to a name. If
/// the task `is_temporal` already, `Fridge` and `Gate1` get no warning.
pub fn glued_name_warnings(names: &[String], is_bare: impl Fn(usize) -> bool, is_temporal: bool) -> Vec<String> {
    let mut warnings = Vec::new();
    for (_, name) in names.iter().enumerate().filter(|&(prop, _)| is_bare(prop)) {
        let looks_like_name = |rest: &str| {
            let has_two_operators = name.len() - rest.len() > 1;
            let is_likely = has_two_operators || is_one_letter(rest) || !is_temporal;
            names.iter().any(|other| other == rest) || (rest.starts_with(char::is_lowercase) && is_likely)
        };
        let is_operand = |half: &str| is_one_letter(half) && half.starts_with(char::is_lowercase);
        if let Some(meant) = split_glued_prefix(name, looks_like_name).or_else(|| split_glued_until(name, is_operand)) {
            let [name, meant] = [name, &meant].map(|text| printable(&shortened(text, EXCERPT_CHARS)));
            warnings.push(format!("`{name}` is read as one name; for operators, write `{meant}`"));
        }
    }
    warnings
}

/// The top-level conjuncts of `syntax`, however they are bracketed.
fn conjuncts(syntax: &SyntaxTree) -> Vec<&SyntaxTree> {
    match &syntax.kind {
        SyntaxKind::And(parts) => parts.iter().flat_map(conjuncts).collect(),
        _ => vec![syntax],
    }
}

/// `part` as it would be written among other conjuncts.
fn conjunct_text(part: &SyntaxTree, text: &str) -> String {
    let written = &text[part.span.clone()];
    match &part.kind {
        // The right side of `\` is negated without a sign of its own.
        SyntaxKind::Not(inner) if inner.span == part.span => format!("!{}", as_operand(inner, text)),
        _ => written.to_owned(),
    }
}

/// The text of `part`, in brackets if it needs them after a prefix operator.
fn as_operand(part: &SyntaxTree, text: &str) -> String {
    let written = conjunct_text(part, text);
    let has_infix = matches!(
        part.kind,
        SyntaxKind::And(_) | SyntaxKind::Or(_) | SyntaxKind::Iff(..) | SyntaxKind::Binary { .. }
    );
    if has_infix && !written.starts_with('(') {
        format!("({written})")
    } else {
        written
    }
}

/// The warning for a top-level conjunct with no temporal operator beside others that have one, as in `F a & !b`.
pub fn bare_conjunct_warning(syntax: &SyntaxTree, text: &str) -> Option<String> {
    let parts = conjuncts(syntax);
    let is_bare = |part: &&SyntaxTree| !part.is_temporal() && !matches!(part.kind, SyntaxKind::Constant(_));
    let index = parts.iter().position(is_bare).filter(|_| syntax.is_temporal())?;
    let bare = conjunct_text(parts[index], text);
    let written: Vec<String> = parts.iter().map(|part| conjunct_text(part, text)).collect();

    let mut throughout = written.clone();
    throughout[index] = format!("G {}", as_operand(parts[index], text));
    let mut later = written;
    let goal = parts
        .iter()
        .enumerate()
        .take(index)
        .rev()
        .find_map(|(at, part)| match &part.kind {
            SyntaxKind::Eventually(goal) => Some((at, goal)),
            _ => None,
        });
    let when = if let Some((at, goal)) = goal {
        later[at] = format!("F({} & {bare})", conjunct_text(goal, text));
        later.remove(index);
        "on arrival"
    } else {
        later[index] = format!("F {}", as_operand(parts[index], text));
        "at some time"
    };
    let [bare, throughout, later] = [bare, throughout.join(" & "), later.join(" & ")].map(|text| suggestion(&text));
    Some(format!(
        "`{bare}` binds only the start; to have it throughout, write `{throughout}`, and {when}, `{later}`"
    ))
}

/// The premise and the conclusion of `a -> b`, which the parser has made `!a | b`.
fn implication(syntax: &SyntaxTree) -> Option<[&SyntaxTree; 2]> {
    let SyntaxKind::Or(parts) = &syntax.kind else {
        return None;
    };
    match &parts[..] {
        [
            SyntaxTree {
                kind: SyntaxKind::Not(premise),
                span,
            },
            conclusion,
        ] if premise.span == *span => Some([premise, conclusion]),
        _ => None,
    }
}

fn suggestion(text: &str) -> String {
    printable(&shortened(text, MAX_SUGGESTION_CHARS))
}

/// The warning for `ward -> lab` or `ward -> F lab`, which hold wherever the robot starts outside the ward. `None` for
/// a task of another form.
pub fn no_motion_warning(syntax: &SyntaxTree, text: &str) -> Option<String> {
    const LEAD: &str = "the task is done before the robot moves, since it is about the start alone";
    let Some([premise, conclusion]) = implication(syntax) else {
        let is_bare = !syntax.is_temporal() && !matches!(syntax.kind, SyntaxKind::Constant(_));
        let meant = || suggestion(&format!("F {}", as_operand(syntax, text)));
        return is_bare.then(|| format!("{LEAD}; to get there, write `{}`", meant()));
    };
    let mut stops = vec![premise];
    let mut last = conclusion;
    while let Some([next, rest]) = implication(last) {
        stops.push(next);
        last = rest;
    }
    let goal = match &last.kind {
        SyntaxKind::Eventually(_) => conjunct_text(last, text),
        _ => format!("F {}", as_operand(last, text)),
    };
    let nested = |later: String, stop: &&SyntaxTree| match &stop.kind {
        SyntaxKind::Eventually(place) => format!("F({} & {later})", as_operand(place, text)),
        _ => format!("F({} & {later})", as_operand(stop, text)),
    };
    let in_turn = suggestion(&stops.iter().rev().fold(goal.clone(), nested));
    let mut warning = format!("{LEAD}: `->` means \"implies\"; to visit one and then the other, write `{in_turn}`");
    if stops.len() == 1 {
        let whenever = suggestion(&format!("G({} -> {goal})", conjunct_text(premise, text)));
        warning += &format!(", and to go whenever the first holds, `{whenever}`");
    }
    (!premise.is_temporal()).then_some(warning)
}

/// An `X` from one name to another, as in `a -> X b`. It is a mistake unless one of them is a signal.
#[derive(Clone, Debug)]
pub struct NextBetweenNames {
    pub names: [String; 2],
    pub warning: String,
}

/// Each `a -> X b`, `a -> X !b`, `a -> !X b` and `a & X b` of `syntax`.
pub fn next_regions(syntax: &SyntaxTree, text: &str) -> Vec<NextBetweenNames> {
    let mut found = Vec::new();
    let mut stack = vec![syntax];
    while let Some(part) = stack.pop() {
        if let Some([premise, conclusion]) = implication(part) {
            found.extend(next_region(premise, "->", conclusion, text));
        }
        if let SyntaxKind::And(parts) = &part.kind {
            found.extend(
                parts
                    .windows(2)
                    .filter_map(|pair| next_region(&pair[0], "&", &pair[1], text)),
            );
        }
        stack.extend(part.children().into_iter().rev());
    }
    found
}

fn next_region(first: &SyntaxTree, operator: &str, next: &SyntaxTree, text: &str) -> Option<NextBetweenNames> {
    let mut second = next;
    let mut is_negated = false;
    let mut has_next = false;
    while let SyntaxKind::Not(inner) | SyntaxKind::Next(inner) = &second.kind {
        has_next |= matches!(second.kind, SyntaxKind::Next(_));
        is_negated ^= matches!(second.kind, SyntaxKind::Not(_));
        second = inner;
    }
    let (SyntaxKind::Name(from), SyntaxKind::Name(to), true) = (&first.kind, &second.kind, has_next) else {
        return None;
    };
    let [here, there] = [first, second].map(|name| &text[name.span.clone()]);
    let (purpose, later) = if is_negated {
        ("keep out of", format!("G !{there}"))
    } else {
        ("go on to", format!("F {there}"))
    };
    let [meant, here, there] = [&format!("{here} {operator} {later}"), here, there].map(suggestion);
    (from != to).then(|| NextBetweenNames {
        names: [from.clone(), to.clone()],
        warning: format!(
            "`X` is the next cell after `{here}`, and not the next region, so it may shut a way or do nothing; to \
             {purpose} `{there}` afterwards, write `{meant}`"
        ),
    })
}
