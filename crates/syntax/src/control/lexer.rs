//! Splits the operands of one statement into tokens.

use super::Format;
use crate::Span;
use crate::source::Cell;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    /// A keyword, name or number, in upper case: all that lies between two punctuation marks.
    Word(String),
    /// `C'it''s'` has the prefix `C` and the text `it's`.
    Quoted {
        prefix: String,
        text: String,
    },
    /// A comma or a semicolon.
    Comma,
    Colon,
    Equals,
    Open,
    Close,
}

#[derive(Clone, Debug)]
pub(super) struct Token {
    pub kind: Kind,
    pub span: Span,
    /// In its own letter case, which symbols and edit patterns keep.
    pub written: String,
    /// The format of the symbol that it came from.
    pub format: Option<Format>,
}

pub(super) fn tokens(mut cells: &[Cell]) -> Vec<Token> {
    let mut tokens = Vec::new();
    while let Some(first) = cells.first() {
        let (kind, length) = punctuation(first.character).map_or_else(|| word(cells), |kind| (kind, 1));
        tokens.push(Token {
            kind,
            span: Span::of(&cells[..length]),
            written: Cell::text(&cells[..length]),
            format: None,
        });
        cells = &cells[length..];
    }
    tokens
}

fn punctuation(character: char) -> Option<Kind> {
    match character {
        ',' | ';' => Some(Kind::Comma),
        ':' => Some(Kind::Colon),
        '=' => Some(Kind::Equals),
        '(' => Some(Kind::Open),
        ')' => Some(Kind::Close),
        _ => None,
    }
}

fn word(cells: &[Cell]) -> (Kind, usize) {
    let is_quote = |at: usize| cells.get(at).is_some_and(|cell| cell.character == '\'');
    let ends_word = |cell: &Cell| cell.character == '\'' || punctuation(cell.character).is_some();
    let mut at = cells.iter().position(ends_word).unwrap_or(cells.len());
    let prefix = Cell::text(&cells[..at]).to_ascii_uppercase();
    if !is_quote(at) {
        return (Kind::Word(prefix), at);
    }
    let mut text = String::new();
    at += 1;
    while let Some(cell) = cells.get(at) {
        at += 1;
        if cell.character == '\'' {
            if !is_quote(at) {
                break;
            }
            at += 1;
        }
        text.push(cell.character);
    }
    (Kind::Quoted { prefix, text }, at)
}
