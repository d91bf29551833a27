//! Source text, and places in it.

use std::fmt;
use std::sync::Arc;

use crate::decode;

/// Lines are counted once for each block of so many bytes. An index of every line could outweigh the text.
const BLOCK: usize = 1024;

/// A named piece of source text whose lines end in `\n`. Cheap to clone.
#[derive(Clone, PartialEq, Eq)]
pub struct Source(Arc<Contents>);

#[derive(PartialEq, Eq)]
struct Contents {
    name: String,
    text: String,
    /// The number of line ends before each block, and last that of all.
    lines_before: Vec<usize>,
}

/// A range of bytes in [`Source::text`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Span {
    pub start: usize,
    pub end: usize,
}

/// One column of a line: its character, and where that is in the source.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Cell {
    pub character: char,
    pub offset: usize,
}

/// A line without its line end.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Line<'a> {
    pub text: &'a str,
    pub offset: usize,
}

impl Source {
    pub fn new(name: impl Into<String>, text: impl AsRef<str>) -> Source {
        let text = decode::normalise(text.as_ref());
        let totals = text.as_bytes().chunks(BLOCK).scan(0, |total, block| {
            *total += line_ends(block);
            Some(*total)
        });
        let lines_before = [0].into_iter().chain(totals).collect();
        Source(Arc::new(Contents { name: name.into(), text, lines_before }))
    }

    /// Decodes a file saved as UTF-8, UTF-16, UTF-32, Windows-1252 or EBCDIC (code page 037, as
    /// lines or as fixed records).
    pub fn from_bytes(name: impl Into<String>, bytes: &[u8]) -> Source {
        Source::new(name, decode::decode(bytes))
    }

    pub fn name(&self) -> &str {
        &self.0.name
    }

    pub fn text(&self) -> &str {
        &self.0.text
    }

    /// The line and column where a span starts, both from 1. Columns count characters.
    pub fn line_column(&self, span: Span) -> (usize, usize) {
        let start = self.text().floor_char_boundary(span.start);
        let in_block = &self.text().as_bytes()[start / BLOCK * BLOCK..start];
        let line = self.0.lines_before[start / BLOCK] + line_ends(in_block) + 1;
        (line, self.text()[self.line_start(start)..start].chars().count() + 1)
    }

    fn line_start(&self, offset: usize) -> usize {
        self.text()[..self.text().floor_char_boundary(offset)].rfind('\n').map_or(0, |end| end + 1)
    }

    /// The line that holds this byte.
    pub(crate) fn line_at(&self, offset: usize) -> Line<'_> {
        let offset = self.line_start(offset);
        Line { text: self.text()[offset..].split('\n').next().unwrap_or_default(), offset }
    }

    pub(crate) fn lines(&self) -> impl Iterator<Item = Line<'_>> {
        let mut next = 0;
        self.text().split('\n').map(move |text| {
            let offset = next;
            next += text.len() + 1;
            Line { text, offset }
        })
    }
}

fn line_ends(bytes: &[u8]) -> usize {
    bytes.iter().filter(|&&byte| byte == b'\n').count()
}

impl fmt::Debug for Source {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Source").field(&self.name()).finish()
    }
}

impl Span {
    pub fn new(start: usize, end: usize) -> Span {
        Span { start, end }
    }

    /// The smallest span that holds both.
    pub fn to(self, other: Span) -> Span {
        Span::new(self.start.min(other.start), self.end.max(other.end))
    }

    /// The empty span just after this one.
    pub fn after(self) -> Span {
        Span::new(self.end, self.end)
    }

    pub(crate) fn of(cells: &[Cell]) -> Span {
        cells.first().zip(cells.last()).map(|(first, last)| first.span().to(last.span())).unwrap_or_default()
    }
}

impl Cell {
    pub fn span(self) -> Span {
        Span::new(self.offset, self.offset + self.character.len_utf8())
    }

    pub fn is_blank(self) -> bool {
        self.character.is_whitespace()
    }

    pub fn text(cells: &[Cell]) -> String {
        cells.iter().map(|cell| cell.character).collect()
    }

    /// The cells without the blanks at either end.
    pub fn trim(cells: &[Cell]) -> &[Cell] {
        let end = cells.iter().rposition(|cell| !cell.is_blank()).map_or(0, |last| last + 1);
        &cells[cells.iter().position(|cell| !cell.is_blank()).unwrap_or(end)..end]
    }
}

impl Line<'_> {
    /// The columns up to the last that is not blank. A tab reaches the next multiple of `tab_width`.
    pub fn cells(self, tab_width: usize) -> Vec<Cell> {
        let mut cells = Vec::with_capacity(self.text.len());
        for (at, character) in self.text.trim_end().char_indices() {
            let width = if character == '\t' { tab_width - cells.len() % tab_width } else { 1 };
            cells.extend(std::iter::repeat_n(Cell { character, offset: self.offset + at }, width));
        }
        cells
    }
}
