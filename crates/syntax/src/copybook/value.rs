//! The literals of a VALUE clause.

use super::cursor::{Cursor, Parsed};
use super::{Literal, ValueRange};
use crate::hex::hex_bytes;

/// The values of a level-88 entry.
pub(super) fn ranges(cursor: &mut Cursor, decimal_comma: bool) -> Parsed<Vec<ValueRange>> {
    let mut ranges = Vec::new();
    loop {
        // `1,2,3` with no blanks is a list.
        let list =
            cursor.peek(0).split(',').map(number).collect::<Option<Vec<_>>>().filter(|_| !decimal_comma);
        let values = match list {
            Some(numbers) => {
                cursor.take();
                numbers
            }
            None => vec![literal(cursor)?],
        };
        ranges.extend(values.into_iter().map(|first| ValueRange { first, last: None }));
        if let Some(range) = ranges.last_mut().filter(|_| cursor.eat(&["THRU", "THROUGH"])) {
            range.last = Some(literal(cursor)?);
        }
        if cursor.eat(&["WHEN"]) || cursor.at(&["FALSE"]) {
            for keyword in ["SET", "TO", "FALSE", "IS"] {
                cursor.eat(&[keyword]);
            }
            literal(cursor)?;
        }
        if cursor.at_end_of_entry() {
            return Ok(ranges);
        }
    }
}

pub(super) fn literal(cursor: &mut Cursor) -> Parsed<Literal> {
    let is_repeated = cursor.eat(&["ALL"]);
    let literal = match cursor.keyword().as_str() {
        "ZERO" | "ZEROS" | "ZEROES" => Literal::Zero,
        "SPACE" | "SPACES" => Literal::Space,
        "LOW-VALUE" | "LOW-VALUES" | "NULL" | "NULLS" => Literal::LowValue,
        "HIGH-VALUE" | "HIGH-VALUES" => Literal::HighValue,
        "QUOTE" | "QUOTES" => Literal::Quote,
        word if word.contains(['\'', '"']) && is_repeated => Literal::All(Box::new(quoted(cursor)?)),
        word if word.contains(['\'', '"']) => quoted(cursor)?,
        word => number(&word.replace(',', ".")).ok_or_else(|| cursor.expected("a value"))?,
    };
    cursor.take();
    Ok(literal)
}

fn number(text: &str) -> Option<Literal> {
    let is_number = text.parse::<f64>().is_ok() && text.contains(|digit: char| digit.is_ascii_digit());
    is_number.then(|| Literal::Number(text.to_owned()))
}

fn quoted(cursor: &Cursor) -> Parsed<Literal> {
    let token = cursor.peek(0);
    let (prefix, rest) = token.split_at(token.find(['\'', '"']).unwrap_or(0));
    let quote = if rest.starts_with('"') { "\"" } else { "'" };
    let inner = rest.strip_prefix(quote).and_then(|rest| rest.strip_suffix(quote));
    let Some(inner) = inner.filter(|inner| inner.matches(quote).count().is_multiple_of(2)) else {
        return Err(cursor
            .error(cursor.span(), "this literal is never closed")
            .help("end it with its opening quote"));
    };
    let text = inner.replace(&quote.repeat(2), quote);
    match prefix.to_ascii_uppercase().as_str() {
        "" | "N" | "G" | "U" => Ok(Literal::Text(text)),
        "ALL" => Ok(Literal::All(Box::new(Literal::Text(text)))),
        "Z" => Ok(Literal::Text(text + "\0")),
        "X" | "NX" | "GX" | "UX" => {
            hex_bytes(&text).map(Literal::Bytes).ok_or_else(|| cursor.expected("pairs of hexadecimal digits"))
        }
        _ => Err(cursor.expected("a value")),
    }
}
