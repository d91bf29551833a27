//! Symbols and a scheduler's variables in in-stream data, and the warnings for what is left in place.

use super::Place;
use super::operands::name_at;
use crate::columns::{CARD_WIDTH, LAST_COLUMN, has_sequence_field};
use crate::source::{Cell, Line};
use crate::{Diagnostic, Source, Span};

/// Comments to z/OS, by which Control-M and IBM's scheduler choose the cards that are submitted.
const DIRECTIVES: &[&str] = &["%%IF", "%%GOTO", "%%INCLIB", "%%INCMEM", "%OPC BEGIN", "%OPC FETCH"];

/// Whether a DD of this name holds statements, and not records.
pub fn is_control_dd(name: &str) -> bool {
    let name = name.rsplit('.').next().unwrap_or(name);
    matches!(name, "SYSIN" | "TOOLIN" | "SYMNAMES" | "DFSPARM" | "$ORTPARM") || name.ends_with("CNTL")
}

/// Whether the job asks IBM's scheduler to replace `&NAME` everywhere, in-stream data too.
pub(super) fn asks_for_scan(source: &Source) -> bool {
    source.lines().any(|line| line.text.starts_with("//*%OPC SCAN"))
}

/// A warning for the first directive that would change which cards run.
pub(super) fn unfollowed_directive(source: &Source) -> Option<Diagnostic> {
    source.lines().find_map(|line| {
        let comment = line.text.strip_prefix("//*")?.trim_start();
        let directive = DIRECTIVES.iter().find(|word| comment.starts_with(&format!("{word} ")))?;
        let span = Span::new(line.offset, line.offset + line.text.trim_end().len());
        let message = format!("the scheduler's {directive} is not carried out, so every card here counts");
        let warning = Diagnostic::warning(source, span, message).doubting_result();
        Some(warning.help("run the job as the scheduler submitted it, or edit it as the directive would"))
    })
}

/// Replaces what is in a line's text. A sequence number, and a mark in column 72, keep their columns.
pub(super) fn replaced_in_card(line: &str, dd: &str, replace: impl Fn(&str) -> String) -> String {
    if line.len() > CARD_WIDTH * char::MAX.len_utf8() {
        return replace(line);
    }
    let cells = Line { text: line, offset: 0 }.cells(1);
    let is_card = cells.len() == LAST_COLUMN || has_sequence_field(&cells);
    if !is_card {
        return replace(line);
    }
    let has_mark = cells[LAST_COLUMN - 2].is_blank() && !cells[LAST_COLUMN - 1].is_blank();
    let (text, tail) = cells.split_at(LAST_COLUMN - usize::from(has_mark));
    let width = text.len();
    let text = replace(Cell::text(text).trim_end());
    if text.chars().count() > width && is_control_dd(dd) {
        // The line is no card any more, so its number would be read as part of the statement.
        let mark = if has_mark { Cell::text(&tail[..1]) } else { String::new() };
        return format!("{text} {mark}").trim_end().into();
    }
    format!("{text:width$}{}", Cell::text(tail)).trim_end().into()
}

/// The first name that follows one of the marks, with that mark.
pub(super) fn first_unset<'a>(text: &'a str, marks: &[&'a str]) -> Option<(&'a str, &'a str)> {
    marks.iter().find_map(|&mark| {
        // After `&`, only capitals: plain text has many an `a&b`.
        let starts_name = |first: char| {
            first.is_ascii_uppercase() || first == '$' || (mark == "%%" && first.is_ascii_lowercase())
        };
        let name = text.split(mark).skip(1).map(name_at).find(|name| name.starts_with(starts_name))?;
        Some((mark, name))
    })
}

/// In a constant or in data, a symbol with no value would change the result unnoticed.
pub(super) fn left_unset((mark, name): (&str, &str), at: &Place) -> Diagnostic {
    at.warning(format!("{mark}{name} has no value here, and stays as it is written"))
        .help(format!("to replace it, add --set {name}=VALUE"))
        .doubting_result()
}
