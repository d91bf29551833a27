//! Columns 73-80 of a card, which every reader of cards judges alike.

use crate::source::Cell;

/// The last column before the sequence field.
pub(crate) const LAST_COLUMN: usize = 72;
pub(crate) const CARD_WIDTH: usize = 80;

/// Whether what follows column 72 is a sequence number or a change tag, and not more of a line that was never a card.
pub(crate) fn has_sequence_field(line: &[Cell]) -> bool {
    let Some(([.., last], field)) = line.split_at_checked(LAST_COLUMN) else { return false };
    let field = Cell::text(field);
    let has_digit = field.contains(|character: char| character.is_ascii_digit());
    let fills_field = line.len() == CARD_WIDTH && field.chars().all(char::is_alphanumeric);
    let is_operands = field.contains([',', '(', ')', '\'', '=']);
    let signs = [has_digit, fills_field, last.is_blank()].into_iter().filter(|holds| *holds).count();
    line.len() <= CARD_WIDTH && !is_operands && signs >= 2
}
