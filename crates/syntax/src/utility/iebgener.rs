//! IEBGENER's GENERATE and RECORD statements.

use crate::columns::{CARD_WIDTH, LAST_COLUMN, has_sequence_field};
use crate::jcl::{split, sublist, unquoted};
use crate::source::{Cell, Line};
use crate::{Diagnostic, Diagnostics, Source, Span};

const LONGEST_RECORD: usize = 32_760;
const LONGEST_LITERAL: usize = 40;

/// One FIELD of a RECORD statement. Positions count from 1.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Piece {
    pub length: usize,
    pub from: usize,
    /// In place of the bytes at `from`.
    pub literal: Option<String>,
    pub to: usize,
}

/// With no pieces, the records are copied as they are.
pub fn parse_iebgener(source: &Source) -> Result<Vec<Piece>, Diagnostics> {
    super::check_size(source)?;
    let (mut pieces, mut errors) = (Vec::new(), Vec::new());
    let mut cards = source
        .lines()
        .map(text_of)
        .filter(|card| Cell::trim(card).first().is_some_and(|first| first.character != '*'));
    while let Some(card) = cards.next().filter(|_| errors.len() < super::MOST_ERRORS) {
        let (span, text) = (Span::of(Cell::trim(&card)), Cell::text(&card));
        let is_labelled =
            !card[0].is_blank() && !text.starts_with("GENERATE ") && !text.starts_with("RECORD ");
        let text = if is_labelled { first_word(&text).1 } else { &text };
        let (verb, rest) = first_word(text);
        let mut operands = first_word(rest).0.to_owned();
        while let Some(next) = operands.ends_with(',').then(|| cards.next()).flatten() {
            operands += first_word(&Cell::text(&next)).0;
        }
        let is_second = verb == "RECORD" && !pieces.is_empty();
        let result = split(&operands).into_iter().try_for_each(|(key, value)| match (verb, key.as_str()) {
            _ if is_second => Err("a second RECORD statement is not supported".into()),
            ("GENERATE", "MAXFLDS" | "MAXLITS" | "MAXNAME" | "MAXGPS") => Ok(()),
            // A file has no user labels, but ONLY and INPUT change which records are written.
            ("LABELS", "DATA") if matches!(value.as_str(), "YES" | "NO" | "ALL") => Ok(()),
            ("LABELS", "DATA") => Err(format!("`LABELS DATA={value}` is not supported")),
            ("RECORD", "FIELD") => piece(&value).map(|piece| pieces.push(piece)),
            _ => Err(format!("`{verb} {key}` is not supported")),
        });
        let is_known = matches!(verb, "GENERATE" | "RECORD" | "LABELS");
        let result =
            if is_known { result } else { Err(format!("the IEBGENER statement `{verb}` is not supported")) };
        let help = "IEBGENER takes GENERATE, and one RECORD with FIELD=(length,from,,to)";
        errors.extend(result.err().map(|why| Diagnostic::error(source, span, why).help(help)));
    }
    Diagnostics::check(errors).map(|()| pieces)
}

/// A card's columns before the mark in column 72. A line that was never a card is read whole.
fn text_of(line: Line) -> Vec<Cell> {
    let mut cells = line.cells(1);
    let is_marked = cells.len() >= LAST_COLUMN && cells[LAST_COLUMN - 2].is_blank();
    if cells.len() == LAST_COLUMN || has_sequence_field(&cells) || is_marked && cells.len() <= CARD_WIDTH {
        cells.truncate(LAST_COLUMN - 1);
    }
    cells
}

fn first_word(text: &str) -> (&str, &str) {
    let (text, mut quoted) = (text.trim_start(), false);
    let ends = |character: char| {
        quoted ^= character == '\'';
        character.is_whitespace() && !quoted
    };
    text.split_once(ends).unwrap_or((text, ""))
}

fn piece(text: &str) -> Result<Piece, String> {
    let parts = sublist(text);
    let part = |index: usize| parts.get(index).map_or("", |(_, part)| part.as_str());
    let number = |index, default| match part(index) {
        "" => Ok(default),
        text => {
            let number = text.parse().ok().filter(|number| (1..=LONGEST_RECORD).contains(number));
            number.ok_or(format!("expected a number from 1 to {LONGEST_RECORD}, found `{text}`"))
        }
    };
    if !part(2).is_empty() || parts.len() > 4 {
        return Err(format!("the conversion `{}` is not supported", part(2)));
    }
    let (length, literal) = (number(0, 80)?, part(1).starts_with('\'').then(|| unquoted(part(1))));
    if literal.as_ref().is_some_and(|text| text.chars().count() != length || length > LONGEST_LITERAL) {
        return Err(format!("a literal has as many characters as its length says, up to {LONGEST_LITERAL}"));
    }
    Ok(Piece { length, from: if literal.is_some() { 1 } else { number(1, 1)? }, literal, to: number(3, 1)? })
}
