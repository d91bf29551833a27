//! Finds the code in a copybook's lines: cuts margins, drops comments, and joins continued lines.
//!
//! ```text
//! 1-6    7 8-72                                73-80
//! 000100     05  NAME  PIC X(20).              CUST0010
//! ```

use super::SourceFormat::{self, Fixed, FixedWide, Free};
use super::entry::starts_clause;
use super::{MOST_CODE, MOST_COLUMNS, MOST_MISTAKES};
use crate::source::{Cell, Line};
use crate::{Diagnostic, Source, Span};

/// Counted from 0.
const INDICATOR: usize = 6;
const CODE_START: usize = 7;
const CODE_END: usize = 72;
const CARD_WIDTH: usize = 80;

/// A tab counts as the most columns that it can take.
pub(super) fn refuse_long_lines(source: &Source) -> Result<(), Diagnostic> {
    let width = |line: &Line| line.text.len() + 7 * line.text.matches('\t').count();
    match lines_with_text(source).find(|line| width(line) > MOST_COLUMNS) {
        Some(Line { offset, .. }) => {
            let message = format!("a line of a copybook has at most {MOST_COLUMNS} columns");
            Err(Diagnostic::error(source, Span::new(offset, offset), message)
                .help("check that this is not the data"))
        }
        None => Ok(()),
    }
}

fn lines_with_text(source: &Source) -> impl Iterator<Item = Line<'_>> {
    source.lines().filter(|line| !line.text.trim_end().is_empty())
}

/// The likeliest format, and those to fall back on. Cutting margins can drop code and leave a
/// copybook that still parses, so fixed format loses its first place if a margin looks like code.
pub(super) fn formats_to_try(source: &Source) -> (SourceFormat, &'static [SourceFormat]) {
    let (mut starts_left, mut touches_right, mut ends_right) = (false, false, false);
    for cells in
        lines_with_text(source).map(columns).filter(|cells| !is_starred(cells) && !is_marked_comment(cells))
    {
        starts_left |= starts_with_level(&cells);
        if let [last, right @ ..] = cells.get(CODE_END - 1..).unwrap_or_default()
            && !right.is_empty()
            && !Cell::text(&cells[..CODE_END]).contains("*>")
        {
            let text = Cell::text(right).to_uppercase();
            let is_finished = Cell::text(&cells[..CODE_END]).trim_end().ends_with('.');
            let is_touching = !last.is_blank() && !right[0].is_blank();
            touches_right |= is_touching && !is_finished;
            ends_right |=
                is_touching && is_finished && text.ends_with('.') && text.starts_with(['9', 'Z', '-', '+']);
            ends_right |=
                starts_with_level(Cell::trim(right)) && text.contains(" PIC") && text.ends_with('.');
            ends_right |= !is_finished && text.split([' ', '.']).any(starts_clause);
        }
    }
    match (starts_left, ends_right, touches_right) {
        (true, true, _) => (Free, &[FixedWide]),
        (true, false, _) => (Free, &[Fixed, FixedWide]),
        (false, true, _) => (FixedWide, &[Free]),
        (false, false, true) => (FixedWide, &[Fixed, Free]),
        (false, false, false) => (Fixed, &[FixedWide, Free]),
    }
}

/// The code of all lines, with a line end between them.
pub(super) fn code(
    source: &Source,
    format: SourceFormat,
    errors: &mut Vec<Diagnostic>,
    warnings: &mut Vec<Diagnostic>,
) -> Result<Vec<Cell>, Diagnostic> {
    let mut code = Code::default();
    for line in lines_with_text(source) {
        if code.cells.len() > MOST_CODE {
            let message =
                format!("a copybook has at most {} MiB of code, without its comments", MOST_CODE >> 20);
            return Err(Diagnostic::error(source, Span::new(line.offset, line.offset), message));
        }
        if errors.len() >= MOST_MISTAKES {
            break;
        }
        let cells = if format == Free { line.cells(1) } else { columns(line) };
        if format == Free {
            code.add_line(&cells, 0);
            continue;
        }
        // Here the margin or the indicator would hide a whole entry, and leave no error behind.
        let hides_entry = cells.iter().take(CODE_START).any(|cell| cell.character == '.')
            || cells.get(INDICATOR).is_some_and(|indicator| "Dd".contains(indicator.character));
        if hides_entry && starts_with_level(&cells) && !is_marked_comment(&cells) {
            let error =
                Diagnostic::error(source, Span::of(Cell::trim(&cells)), "this code starts before column 8");
            errors.push(error.help("indent it like the other lines"));
            continue;
        }
        let end = if format == Fixed { cells.len().min(CODE_END) } else { cells.len() };
        let (Some(indicator), Some(text)) = (cells.get(INDICATOR), cells.get(CODE_START..end)) else {
            continue;
        };
        if is_starred(&cells[..INDICATOR]) {
            let is_entry = Cell::trim(text).first().is_some_and(|first| first.character.is_ascii_digit());
            if !indicator.is_blank() || !is_entry {
                continue;
            }
            let message = "this line is read as code, because its `*` is not in column 7";
            let span = Span::of(Cell::trim(&cells[..INDICATOR]));
            warnings
                .extend((warnings.len() < MOST_MISTAKES).then(|| Diagnostic::warning(source, span, message)));
        }
        let padding = CODE_END.saturating_sub(end);
        match indicator.character {
            '*' | '/' | 'D' | 'd' => {}
            '-' => code.continue_line(text, padding),
            _ if indicator.is_blank() => code.add_line(text, padding),
            other => errors.push(
                Diagnostic::error(source, indicator.span(), format!("column 7 cannot hold `{other}`"))
                    .help("start code in column 8 or later; a comment has `*` in column 7"),
            ),
        }
    }
    Ok(code.cells)
}

/// A tab in the left margin reaches the code area. Any other is one blank, unless tab stops put a
/// sequence number in its place.
fn columns(line: Line) -> Vec<Cell> {
    let mut cells = line.cells(8);
    if cells.len() == CARD_WIDTH && cells[CODE_END..].iter().all(|cell| cell.character.is_alphanumeric()) {
        return cells;
    }
    cells = line.cells(1);
    if let Some(at) = cells.iter().take(CODE_START).position(|cell| cell.character == '\t') {
        let tab = cells[at];
        cells.splice(at..=at, std::iter::repeat_n(tab, CODE_START - at));
    }
    cells
}

/// Whether the first six columns hold a level number or COPY, and a blank after it.
fn starts_with_level(cells: &[Cell]) -> bool {
    let margin = Cell::text(&cells[..cells.len().min(INDICATOR)]);
    margin.trim_start().split_once(char::is_whitespace).is_some_and(|(word, _)| {
        (word.len() <= 2 && word.parse::<u8>().is_ok()) || word.eq_ignore_ascii_case("COPY")
    })
}

fn is_starred(cells: &[Cell]) -> bool {
    Cell::trim(cells).first().is_some_and(|first| first.character == '*')
}

fn is_marked_comment(cells: &[Cell]) -> bool {
    cells.get(INDICATOR).is_some_and(|indicator| "*/".contains(indicator.character))
}

#[derive(Default)]
struct Code {
    cells: Vec<Cell>,
    open_quote: Option<char>,
    /// The blanks from the end of the last line to column 72, which belong to a continued literal.
    padding: usize,
    /// Whether the last line ended with PIC, so that a `*` next is a picture and not a comment.
    wants_picture: bool,
}

impl Code {
    fn add_line(&mut self, line: &[Cell], padding: usize) {
        let Some(&first) = Cell::trim(line).first() else { return };
        let text = Cell::text(Cell::trim(line)).to_uppercase();
        let is_picture = self.wants_picture && text.contains('9');
        if (first.character == '*' && !is_picture) || is_directive(&text) {
            return;
        }
        let mut words = text.split_whitespace().rev().skip_while(|word| *word == "IS");
        self.wants_picture = matches!(words.next(), Some("PIC" | "PICTURE"));
        self.cells.push(Cell { character: '\n', ..first });
        self.open_quote = None;
        self.append(line, padding);
    }

    fn continue_line(&mut self, line: &[Cell], padding: usize) {
        let mut line = &line[line.iter().take_while(|cell| cell.is_blank()).count()..];
        let starts_with = |quote| line.first().is_some_and(|first| first.character == quote);
        match (self.open_quote, self.cells.last().copied()) {
            (Some(quote), Some(last)) => {
                self.cells.extend(std::iter::repeat_n(Cell { character: ' ', ..last }, self.padding));
                line = &line[usize::from(starts_with(quote))..];
            }
            // A doubled quote that is split between the lines.
            (None, Some(last)) if "'\"".contains(last.character) && starts_with(last.character) => {
                line = &line[1..]
            }
            _ => while self.cells.pop_if(|last| last.is_blank()).is_some() {},
        }
        self.append(line, padding);
    }

    fn append(&mut self, line: &[Cell], padding: usize) {
        self.padding = padding;
        for (at, &cell) in line.iter().enumerate() {
            match (self.open_quote, cell.character) {
                (None, '*') if line.get(at + 1).is_some_and(|next| next.character == '>') => return,
                (None, quote @ ('\'' | '"')) => self.open_quote = Some(quote),
                (Some(quote), character) if quote == character => self.open_quote = None,
                _ => {}
            }
            self.cells.push(cell);
        }
    }
}

/// Whether a line only steers the compiler's listing, or names the source format.
fn is_directive(line: &str) -> bool {
    let (word, rest) = line.split_once(char::is_whitespace).unwrap_or((line, ""));
    match word.trim_end_matches('.') {
        "EJECT" | "SKIP1" | "SKIP2" | "SKIP3" => matches!(rest.trim(), "" | "."),
        "TITLE" => rest.trim_start().starts_with(['\'', '"']),
        ">>SOURCE" => true,
        _ => false,
    }
}
