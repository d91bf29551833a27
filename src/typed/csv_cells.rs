//! The rows and cells of CSV text.

use std::borrow::Cow;

pub(super) const DELIMITERS: [u8; 4] = *b",;\t|";
/// More than any layout has columns. Each cell takes memory, though it is one byte of the file.
const MOST_CELLS: usize = 1 << 18;

pub(super) type Cell<'a> = Option<Cow<'a, str>>;

/// Where each row ends. A last CR may be half of a CRLF, so it ends none.
pub(super) fn row_ends(text: &[u8], delimiter: u8) -> impl Iterator<Item = usize> {
    let (mut quoted, mut may_open) = (false, true);
    text.iter().enumerate().filter_map(move |(at, &byte)| {
        if byte == b'"' && (quoted || may_open) {
            (quoted, may_open) = (!quoted, true);
            return None;
        }
        may_open = byte == delimiter || byte == b'\n' || byte == b'\r' || (may_open && byte == b' ');
        let ends = byte == b'\n' || (byte == b'\r' && text.get(at + 1).is_some_and(|&next| next != b'\n'));
        (ends && !quoted).then_some(at + 1)
    })
}

/// Reads the row that starts `text`, and gives the rest.
pub(super) fn split_row<'a>(
    mut text: &'a str,
    delimiter: u8,
    spaced: bool,
    cells: &mut Vec<Cell<'a>>,
) -> Result<&'a str, &'static str> {
    let ends_cell = |byte: u8| byte == delimiter || byte == b'\n' || byte == b'\r';
    cells.clear();
    loop {
        if cells.len() == MOST_CELLS {
            return Err("the row has more than 262,144 cells");
        }
        if let Some(inside) = text.trim_start_matches(' ').strip_prefix('"') {
            let mut end = 0;
            loop {
                end += inside[end..].find('"').ok_or("a quote is never closed")?;
                if !inside[end + 1..].starts_with('"') {
                    break;
                }
                end += 2;
            }
            let cell = &inside[..end];
            cells.push(Some(if cell.contains('"') {
                cell.replace("\"\"", "\"").into()
            } else {
                cell.into()
            }));
            text = inside[end + 1..].trim_start_matches(' ');
        } else {
            let (cell, rest) = text.split_at(text.bytes().position(ends_cell).unwrap_or(text.len()));
            cells.push((!cell.is_empty()).then(|| cell.into()));
            text = rest;
        }
        match text.as_bytes() {
            [] => return Ok(text),
            [b'\r', b'\n', ..] => return Ok(&text[2..]),
            [b'\r' | b'\n', ..] => return Ok(&text[1..]),
            [next, b' ', ..] if *next == delimiter && spaced => text = &text[2..],
            [next, ..] if *next == delimiter => text = &text[1..],
            _ => return Err("text follows a closing quote"),
        }
    }
}

/// Nothing but delimiters and blanks.
pub(super) fn is_empty_row(row: &str, delimiters: &[u8]) -> bool {
    row.bytes().all(|byte| byte.is_ascii_whitespace() || delimiters.contains(&byte))
}

/// The delimiters that cut the header into the most cells. With only one cell, that is a comma.
pub(super) fn likeliest_delimiters(header: &str) -> Vec<u8> {
    let cells = |delimiter: u8| {
        let mut cells = Vec::new();
        split_row(header, delimiter, false, &mut cells).map_or(0, |_| cells.len())
    };
    match DELIMITERS.map(cells).into_iter().max() {
        Some(most @ 2..) => DELIMITERS.into_iter().filter(|&delimiter| cells(delimiter) == most).collect(),
        _ => vec![b','],
    }
}
