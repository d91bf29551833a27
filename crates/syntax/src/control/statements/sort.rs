//! `SORT FIELDS=COPY` and `MERGE FIELDS=COPY`, with the operands that they share with OPTION.

use super::option::{self, Settings};
use crate::Span;
use crate::control::cursor::{Cursor, Parsed, Word};
use crate::control::verb::Verb;

/// What the main task does with the joined records.
#[derive(Clone, Copy)]
pub(in crate::control) enum Task {
    Copy,
    Sort(Span),
    Merge(Span),
}

pub(super) fn parse(cursor: &mut Cursor, settings: &mut Settings) -> Option<Task> {
    let mut task = None;
    let seen = cursor.operands(|cursor, name| match name.text.as_str() {
        "FIELDS" => fields(cursor, name).map(|found| task = Some(found)),
        "FORMAT" | "FILES" | "WORK" | "ORDER" => cursor.skip_value(),
        _ => option::operand(cursor, name, settings, &["FIELDS", "FORMAT"]),
    });
    option::check_opposites(cursor, &seen);
    cursor.require(task, "`FIELDS=COPY`")
}

fn fields(cursor: &mut Cursor, name: &Word) -> Parsed<Task> {
    let words = cursor.list(|cursor| cursor.word("COPY or a key"))?;
    let span = cursor.since(name.span);
    match words.as_slice() {
        [only] if only.text == "COPY" => Ok(Task::Copy),
        [only] => Err(cursor
            .error(only.span, format!("expected COPY or a list of keys, found `{}`", only.text))
            .suggesting(&only.text, ["COPY"])),
        _ if cursor.verb == Verb::Merge => Ok(Task::Merge(span)),
        _ => Ok(Task::Sort(span)),
    }
}
