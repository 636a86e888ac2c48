//! Tasks as PRISM and Storm write them: `Pmax=? [ F "a" ]`.

use super::token::{Lexeme, Token};
use crate::task::error::{Span, TaskError, TaskFault};

/// Where the formula lies within the wrapper, if `text` has one.
pub fn inside_wrapper(text: &str) -> Result<Option<Span>, TaskError> {
    let is_blank = |c: char| c.is_whitespace() || c == '\u{feff}';
    let Some((head, rest)) = text.split_once('[') else {
        return Ok(None);
    };
    let query: String = head.chars().filter(|&c| !is_blank(c)).collect();
    let Some(comparison) = ["Pmax", "Pmin", "P", "Rmax", "Rmin", "R"]
        .into_iter()
        .find_map(|operator| query.strip_prefix(operator))
    else {
        return Ok(None);
    };
    let is_threshold = comparison.starts_with(['<', '>']) && comparison.ends_with(|c: char| c.is_ascii_digit());
    if comparison != "=?" && !is_threshold {
        return Ok(None);
    }
    if is_threshold || query.starts_with("Pmin") || query.starts_with('R') {
        return Err(TaskError::at(
            text,
            0..head.trim_end().len(),
            TaskFault::UnsupportedQuery,
        ));
    }
    let start = head.len() + 1;
    match rest.trim_end_matches(|c| is_blank(c) || c == ';').strip_suffix(']') {
        Some(formula) => Ok(Some(start..start + formula.len())),
        None => Err(TaskError::at(text, head.len()..start, TaskFault::UnclosedWrapper)),
    }
}

/// The operands and Boolean operators that follow one another within one pair of brackets.
#[derive(Clone, Copy)]
struct OperandRun {
    /// The index of the run's first lexeme.
    start: usize,
    /// The index after the run's last operand.
    end: usize,
    follows_temporal: bool,
}

impl OperandRun {
    fn after(index: usize, follows_temporal: bool) -> Self {
        Self {
            start: index + 1,
            end: index + 1,
            follows_temporal,
        }
    }
}

/// In PRISM the temporal operators bind loosest, so `F "a" & "b"` means `F(a & b)`. Adds the brackets that make the
/// parser agree. `F "a" & G "b"`, which PRISM would refuse, keeps its usual meaning.
pub fn with_brackets(lexemes: Vec<Lexeme>) -> Vec<Lexeme> {
    let mut bracketed: Vec<OperandRun> = Vec::new();
    let mut outer = Vec::new();
    let mut run = OperandRun {
        start: 0,
        end: 0,
        follows_temporal: false,
    };
    for (index, Lexeme { token, .. }) in lexemes.iter().enumerate() {
        let is_temporal = token.is_temporal_prefix() || token.is_temporal_infix();
        let ends_run = is_temporal || *token == Token::Close;
        if ends_run && (run.follows_temporal || token.is_temporal_infix()) {
            bracketed.push(run);
        }
        if is_temporal {
            run = OperandRun::after(index, true);
        } else if *token == Token::Open {
            outer.push(std::mem::replace(&mut run, OperandRun::after(index, false)));
        } else if *token == Token::Close {
            // A bracket that closes nothing is left for the parser to refuse.
            run = outer.pop().unwrap_or(OperandRun::after(index, false));
        }
        if token.can_end_operand() {
            run.end = index + 1;
        }
    }
    bracketed.extend(Some(run).filter(|run| run.follows_temporal));

    let mut opened = vec![0; lexemes.len()];
    let mut closed = vec![0; lexemes.len()];
    for run in bracketed.into_iter().filter(|run| run.end > run.start + 1) {
        opened[run.start] += 1;
        closed[run.end - 1] += 1;
    }
    let mut output = Vec::new();
    for (index, lexeme) in lexemes.into_iter().enumerate() {
        let Span { start, end } = lexeme.span;
        let bracket = |token: &Token, at: usize| Lexeme {
            token: token.clone(),
            span: at..at,
        };
        output.extend((0..opened[index]).map(|_| bracket(&Token::Open, start)));
        output.push(lexeme);
        output.extend((0..closed[index]).map(|_| bracket(&Token::Close, end)));
    }
    output
}
