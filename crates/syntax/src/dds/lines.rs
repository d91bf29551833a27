//! Reads the columns of DDS lines into entries, each with the keywords of the lines below it.
//!
//! ```text
//! 6 7 17 19-28      29 30-34 35 36-37 38 45-80
//! A      PRICE             7 P      2    TEXT('Unit price')
//! ```

use super::Checked;
use super::keywords::{self, Keyword, Parameter};
use crate::source::{Cell, Line};
use crate::{Diagnostic, Source, Span};

/// The sequence number and date that a source member keeps before each line.
const MEMBER_PREFIX: usize = 12;
const LAST_COLUMN: usize = 80;
/// Nothing past the last column counts, and no character has more than 4 bytes.
const BYTES_READ: usize = 4 * (MEMBER_PREFIX + LAST_COLUMN);
/// Comments aside. A format has at most 8,000 fields.
const MOST_LINES: usize = 100_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    File,
    Record,
    Join,
    Field,
    Key,
    Select,
    Omit,
    /// A further test of the select or omit statement above.
    And,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Size {
    Absolute(usize),
    /// `+n` or `-n`.
    Relative(isize),
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Spanned<T> {
    pub value: T,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub(super) struct Entry {
    pub source: Source,
    pub kind: Kind,
    /// The name, or column 17 if there is none.
    pub span: Span,
    pub name: String,
    pub reference: Option<Span>,
    pub length: Option<Spanned<Size>>,
    pub data_type: Option<Spanned<char>>,
    pub decimals: Option<Spanned<Size>>,
    pub usage: Option<Spanned<char>>,
    pub keywords: Vec<Keyword>,
}

impl Entry {
    fn new(source: &Source, kind: Kind, span: Span, name: String) -> Entry {
        let (source, keywords) = (source.clone(), Vec::new());
        Entry {
            source,
            kind,
            span,
            name,
            reference: None,
            length: None,
            data_type: None,
            decimals: None,
            usage: None,
            keywords,
        }
    }

    pub fn error(&self, message: impl Into<String>) -> Diagnostic {
        self.error_at(self.span, message)
    }

    pub fn error_at(&self, span: Span, message: impl Into<String>) -> Diagnostic {
        Diagnostic::error(&self.source, span, message)
    }

    /// An error about a column that may be blank, in which case it points at the name.
    pub fn error_in<T>(&self, column: Option<Spanned<T>>, message: impl Into<String>) -> Diagnostic {
        self.error_at(column.map_or(self.span, |column| column.span), message)
    }

    pub fn keyword(&self, name: &str) -> Option<&Keyword> {
        self.keywords.iter().find(|keyword| keyword.name == name)
    }

    pub fn has(&self, name: &str) -> bool {
        self.keyword(name).is_some()
    }

    /// The first parameter of a keyword.
    pub fn parameter(&self, name: &str) -> Option<&Parameter> {
        self.keyword(name)?.parameters.first()
    }

    /// Whichever of some keywords that exclude each other the entry has.
    pub fn one_of(&self, names: &[&str]) -> Checked<Option<&Keyword>> {
        let mut found = self.keywords.iter().filter(|keyword| names.contains(&keyword.name));
        match (found.next(), found.next()) {
            (Some(first), Some(second)) => Err(self
                .error_at(second.span, format!("{} and {} cannot both be given", first.name, second.name))),
            (first, _) => Ok(first),
        }
    }
}

/// The first entry is that of the file.
pub(super) fn entries(source: &Source, errors: &mut Vec<Diagnostic>) -> Vec<Entry> {
    let is_numbered = |text: &str| text.bytes().take_while(u8::is_ascii_digit).count() >= MEMBER_PREFIX;
    let has_prefix = source.lines().all(|line| line.text.trim().is_empty() || is_numbered(line.text));
    let mut entries =
        vec![(Entry::new(source, Kind::File, Span::default(), String::new()), KeywordText::default())];
    let mut count = 0;
    for line in source.lines().filter(|line| !line.text.is_empty()) {
        let cells = Line { text: &line.text[..line.text.floor_char_boundary(BYTES_READ)], ..line }.cells(8);
        let cells = cells.get(if has_prefix { MEMBER_PREFIX } else { 0 }..).unwrap_or_default();
        let columns = Columns { source, cells };
        if columns.text(7, 7) == "*" || columns.trimmed(7, LAST_COLUMN).is_empty() {
            continue;
        }
        count += 1;
        if count > MOST_LINES {
            let message = format!("DDS has at most {MOST_LINES} lines, without its comments");
            errors.push(Diagnostic::error(source, Span::new(line.offset, line.offset), message));
            entries.truncate(1);
            break;
        }
        match columns.entry() {
            Ok(entry) => entries.extend(entry.map(|entry| (entry, KeywordText::default()))),
            Err(error) => {
                let has_tabs = line.text.contains('\t');
                errors.push(if has_tabs {
                    error.note("tabs are taken to stop every 8 columns")
                } else {
                    error
                });
                continue;
            }
        }
        if let Some((_, text)) = entries.last_mut() {
            text.add(columns.raw(45, LAST_COLUMN));
        }
    }
    let finish = |(mut entry, text): (Entry, KeywordText)| {
        if let Some(sign) = text.continuation {
            errors.push(entry.error_at(
                sign.span(),
                "the keywords are continued, but the next line does not go on with them",
            ));
        } else {
            entry.keywords = keywords::parse(source, &text.cells, errors);
        }
        entry
    };
    entries.into_iter().map(finish).collect()
}

/// Columns 45-80 of an entry's lines, joined.
#[derive(Default)]
struct KeywordText {
    cells: Vec<Cell>,
    /// The `+` or `-` that ended the last line.
    continuation: Option<Cell>,
    last_width: usize,
    is_in_string: bool,
}

impl KeywordText {
    fn add(&mut self, area: &[Cell]) {
        let mut area = &area[..area.iter().rposition(|cell| !cell.is_blank()).map_or(0, |last| last + 1)];
        let width = area.len();
        match (self.continuation.take(), self.cells.last().copied()) {
            (Some(sign), _) if sign.character == '+' => area = Cell::trim(area),
            (None, Some(last)) => {
                // A string that is still open runs to column 80, and resumes in column 45.
                let blanks = if self.is_in_string { LAST_COLUMN - 44 - self.last_width } else { 1 };
                self.cells.extend(std::iter::repeat_n(Cell { character: ' ', ..last }, blanks));
            }
            _ => {}
        }
        if let Some((&sign, rest)) = area.split_last().filter(|(last, _)| "+-".contains(last.character)) {
            (self.continuation, area) = (Some(sign), rest);
        }
        self.last_width = width;
        self.is_in_string ^= area.iter().filter(|cell| cell.character == '\'').count() % 2 == 1;
        self.cells.extend(area);
    }
}

/// One line. Columns count from 1, and ranges include both ends.
struct Columns<'a> {
    source: &'a Source,
    cells: &'a [Cell],
}

impl Columns<'_> {
    fn raw(&self, first: usize, last: usize) -> &[Cell] {
        self.cells.get(first - 1..last.min(self.cells.len())).unwrap_or_default()
    }

    fn trimmed(&self, first: usize, last: usize) -> &[Cell] {
        Cell::trim(self.raw(first, last))
    }

    fn text(&self, first: usize, last: usize) -> String {
        Cell::text(self.trimmed(first, last)).to_ascii_uppercase()
    }

    fn error(&self, first: usize, last: usize, message: impl Into<String>) -> Diagnostic {
        Diagnostic::error(self.source, Span::of(self.trimmed(first, last)), message)
    }

    fn require_blank(&self, first: usize, last: usize, message: &str) -> Checked<()> {
        if self.trimmed(first, last).is_empty() {
            return Ok(());
        }
        Err(self.error(first, last, message).help(
            "DDS goes by column: A in 6, R J K S or O in 17, the name from 19, the length up to 34, the type in 35, \
             decimals up to 37, keywords from 45",
        ))
    }

    /// `None` for a line that has only keywords.
    fn entry(&self) -> Checked<Option<Entry>> {
        self.require_blank(7, 16, "columns 7-16 must be blank in a database file")?;
        self.require_blank(18, 18, "column 18 must be blank")?;
        self.require_blank(39, 44, "columns 39-44 must be blank in a database file")?;
        if self.is_cut() {
            let error = self.error(81, usize::MAX, "the keywords run past column 80");
            return Err(error.help("end the line with `+` and go on in column 45 of the next"));
        }
        let name = self.text(19, 28);
        let kind = match self.text(17, 17).as_str() {
            "" if name.is_empty() => {
                return self.require_blank(29, 38, "these attributes have no field name").map(|()| None);
            }
            "" => Kind::Field,
            "R" => Kind::Record,
            "J" => Kind::Join,
            "K" => Kind::Key,
            "S" => Kind::Select,
            "O" => Kind::Omit,
            other => {
                return Err(self.error(17, 17, format!("column 17 takes R, J, K, S or O, not `{other}`")));
            }
        };
        self.check_name(kind, &name)?;
        if kind != Kind::Field {
            self.require_blank(29, 38, "only a field has attributes in columns 29-38")?;
        }
        let span = Span::of(if name.is_empty() { self.trimmed(17, 17) } else { self.trimmed(19, 28) });
        Ok(Some(Entry {
            reference: self.letter(29, "R")?.map(|letter| letter.span),
            length: self.size(30, 34)?,
            data_type: self.letter(35, "APSBFH5LTZGOJE")?,
            decimals: self.size(36, 37)?,
            usage: self.letter(38, "BIN")?,
            ..Entry::new(self.source, kind, span, name)
        }))
    }

    /// Whether ignoring what is past column 80 would cut a word or a string in two.
    fn is_cut(&self) -> bool {
        let (keywords, rest) = (self.text(45, LAST_COLUMN), self.text(LAST_COLUMN + 1, usize::MAX));
        let cuts_word = self.trimmed(LAST_COLUMN, LAST_COLUMN + 1).len() == 2;
        let cuts_string = keywords.matches('\'').count() % 2 == 1 && rest.contains('\'');
        (cuts_word || cuts_string) && !keywords.ends_with(['+', '-', ')'])
    }

    fn check_name(&self, kind: Kind, name: &str) -> Checked<()> {
        match (kind, name) {
            (Kind::Join | Kind::Select | Kind::Omit, "") | (Kind::Key, "*NONE") => Ok(()),
            (_, "") => Err(self.error(17, 17, "this line needs a name in columns 19-28")),
            (Kind::Join, _) => Err(self.error(19, 28, "a J line has no name")),
            _ if !is_name(name) => Err(self.error(19, 28, format!("`{name}` is not a name")).help(NAME_RULE)),
            _ if self.trimmed(19, 19).is_empty() => Err(self.error(19, 28, "a name starts in column 19")),
            _ => Ok(()),
        }
    }

    fn letter(&self, column: usize, allowed: &str) -> Checked<Option<Spanned<char>>> {
        let Some(cell) = self.trimmed(column, column).first() else { return Ok(None) };
        let value = cell.character.to_ascii_uppercase();
        if !allowed.contains(value) {
            let allowed: String = allowed.chars().flat_map(|letter| [letter, ',', ' ']).collect();
            return Err(self.error(
                column,
                column,
                format!("column {column} takes {allowed}or a blank, not `{value}`"),
            ));
        }
        Ok(Some(Spanned { value, span: cell.span() }))
    }

    fn size(&self, first: usize, last: usize) -> Checked<Option<Spanned<Size>>> {
        let text = self.text(first, last);
        let value = match text.chars().next() {
            None => return Ok(None),
            Some('+' | '-') => text.replace(' ', "").parse().ok().map(Size::Relative),
            Some(_) => text.parse().ok().map(Size::Absolute),
        };
        match value.filter(|_| !self.trimmed(last, last).is_empty()) {
            Some(value) => Ok(Some(Spanned { value, span: Span::of(self.trimmed(first, last)) })),
            None => Err(self.error(
                first,
                last,
                format!("columns {first}-{last} take a number that ends in column {last}"),
            )),
        }
    }
}

pub(super) const NAME_RULE: &str =
    "a name is up to 10 letters, digits, `@`, `#`, `$` or `_`, and starts with no digit or `_`";

/// National code pages show `@`, `#` and `$` as letters and signs outside ASCII.
pub(super) fn is_name(text: &str) -> bool {
    let is_letter = |character: char| {
        character.is_ascii_alphabetic()
            || "@#$".contains(character)
            || ('\u{A1}'..='\u{17F}').contains(&character)
    };
    text.starts_with(is_letter)
        && text.chars().count() <= 10
        && text
            .chars()
            .all(|character| is_letter(character) || character.is_ascii_digit() || character == '_')
}
