//! Splits COBOL code into words, literals, periods and the `==` of pseudo-text.

use crate::Span;
use crate::source::Cell;

/// The text is as written, with any quotes, because REPLACING works on text.
#[derive(Clone, Debug)]
pub(super) struct Token {
    pub text: String,
    pub span: Span,
}

pub(super) fn split(mut code: &[Cell]) -> impl Iterator<Item = Token> {
    std::iter::from_fn(move || {
        loop {
            let first = code.first()?;
            let cells;
            (cells, code) = code.split_at(token_length(code));
            let is_separator = first.is_blank() || (cells.len() == 1 && ",;".contains(first.character));
            if !is_separator {
                return Some(Token { text: Cell::text(cells), span: Span::of(cells) });
            }
        }
    })
}

/// Splits text that is not in a source, such as a replacement.
pub(super) fn split_text(text: &str) -> Vec<String> {
    let cells: Vec<Cell> = text.chars().map(|character| Cell { character, offset: 0 }).collect();
    split(&cells).map(|token| token.text).collect()
}

fn token_length(code: &[Cell]) -> usize {
    let character = |at: usize| code.get(at).map_or('\n', |cell| cell.character);
    let is_delimiter = |at: usize| character(at) == '=' && character(at + 1) == '=';
    let is_quote = |at: usize| matches!(character(at), '\'' | '"');
    // Within a picture or a number, a period or comma has no blank after it.
    let is_separator = |at: usize| {
        let is_last = character(at + 1).is_whitespace() || is_delimiter(at + 1);
        match character(at) {
            '.' => is_last,
            ',' => is_last || is_quote(at + 1) || at == 0 || is_quote(at - 1),
            other => other == ';' || other.is_whitespace(),
        }
    };
    if is_delimiter(0) {
        return 2;
    }
    let mut open_quote = None;
    for at in 0..code.len() {
        match open_quote {
            Some(_) if character(at) == '\n' => return at,
            Some(quote) => open_quote = Some(quote).filter(|&quote| quote != character(at)),
            None if is_separator(at) || is_delimiter(at) => return at.max(1),
            None => open_quote = Some(character(at)).filter(|_| is_quote(at)),
        }
    }
    code.len()
}
