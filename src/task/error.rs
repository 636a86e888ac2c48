//! Errors that point into a task's text.

use std::fmt;
use std::ops::Range;

use unicode_width::UnicodeWidthStr;

use crate::text::{printable, shortened};

/// A range of bytes in a task's text.
pub type Span = Range<usize>;

/// Why a task was refused. `{}` gives one line, and `{:#}` adds the text with a mark under the place.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct TaskError {
    message: String,
    place: Option<Place>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
struct Place {
    column: usize,
    excerpt: String,
    marks: String,
}

impl TaskError {
    pub(super) fn at(text: &str, span: Span, message: impl Into<String>) -> Self {
        const CONTEXT: usize = 60;
        let show = |part: &str| printable(&part.replace(['\n', '\r', '\t'], " "));
        let before = &text[..span.start];
        let before = match before.char_indices().rev().nth(CONTEXT) {
            Some((cut, _)) => format!("…{}", show(&before[cut..])),
            None => show(before),
        };
        let marked = show(&shortened(&text[span.clone()], CONTEXT));
        let place = Place {
            column: text[..span.start].chars().count() + 1,
            marks: " ".repeat(before.width()) + &"^".repeat(marked.width().max(1)),
            excerpt: before + &marked + &show(&shortened(&text[span.end..], CONTEXT)),
        };
        Self {
            message: printable(&message.into()),
            place: Some(place),
        }
    }

    pub(super) fn too_large(what: &str, limit: usize) -> Self {
        Self {
            message: format!("the task is too large: it has more than {limit} {what}"),
            place: None,
        }
    }

    pub(super) fn too_long(bytes: usize, limit: usize) -> Self {
        Self {
            message: format!("the task is {bytes} bytes long, and the limit is {limit}"),
            place: None,
        }
    }
}

impl fmt::Display for TaskError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Some(place) = &self.place else {
            return f.write_str(&self.message);
        };
        write!(f, "column {} of the task: {}", place.column, self.message)?;
        if f.alternate() {
            write!(f, "\n  {}\n  {}", place.excerpt, place.marks)?;
        }
        Ok(())
    }
}

impl std::error::Error for TaskError {}
