//! Where the text of a control card ends, and where its words are.

use crate::Span;
use crate::columns::{self, CARD_WIDTH, LAST_COLUMN};
use crate::source::{Cell, Line};

/// The columns of a line up to the 72nd. `None` if it has more text after them, and so was never a card.
pub(super) fn of_card(line: Line) -> Option<Vec<Cell>> {
    let line = Line { text: line.text.trim_end(), ..line };
    if line.text.chars().nth(CARD_WIDTH).is_some() {
        return None;
    }
    // A tab is one blank, unless tab stops put a sequence number in its place.
    let stops = line.text.contains('\t').then(|| line.cells(8));
    let stops = stops.filter(|cells| cells.len() == CARD_WIDTH && has_sequence_field(cells));
    let mut cells = stops.unwrap_or_else(|| line.cells(1));
    let is_card = cells.len() <= LAST_COLUMN || has_sequence_field(&cells);
    cells.truncate(LAST_COLUMN);
    is_card.then_some(cells)
}

/// COUNT's return codes are the only operands that look like a change tag.
fn has_sequence_field(line: &[Cell]) -> bool {
    columns::has_sequence_field(line)
        && !["RC4", "RC8", "RC12"].contains(&Cell::text(&line[LAST_COLUMN..]).trim())
}

/// A line without its sequence number.
pub(super) fn unnumbered(line: Line) -> Line {
    if line.text.len() <= LAST_COLUMN && !line.text.contains('\t') {
        return line;
    }
    let end = of_card(line).and_then(|cells| Some(cells.last()?.span().end));
    Line { text: end.map_or(line.text, |end| &line.text[..end - line.offset]), ..line }
}

/// What lies between the blanks that are outside quotes.
pub(super) fn words(line: Line) -> impl Iterator<Item = Line> {
    let mut at = 0;
    std::iter::from_fn(move || {
        let rest = line.text[at..].trim_start();
        let start = line.text.len() - rest.len();
        let mut quoted = false;
        let length = rest.find(|character: char| {
            quoted ^= character == '\'';
            character.is_whitespace() && !quoted
        });
        at = start + length.unwrap_or(rest.len());
        (at > start).then(|| Line { text: &line.text[start..at], offset: line.offset + start })
    })
}

pub(super) fn span_of(text: Line) -> Span {
    Span::new(text.offset, text.offset + text.text.len())
}
