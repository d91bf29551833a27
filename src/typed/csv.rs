//! CSV as people save it. Every column is text: only a layout can say what `007` or `1.50` is.
//!
//! An empty cell is null and `""` is empty text, which the `csv` crate cannot tell apart. It also reads on
//! past a quote that is never closed, where this stops.

use std::borrow::Cow;
use std::collections::HashSet;
use std::sync::{Arc, Mutex, PoisonError};

use arrow::array::{ArrayRef, StringBuilder};
use arrow::datatypes::{DataType, Field, Schema, SchemaRef};

use super::text::{Block, Blocks, RowsEnd, TextFile, at_line, count_lines};
use super::{Reader, Rows, in_turn};
use crate::dataset::{DataSet, InputFile};
use crate::engine::{Counter, Runtime, Work};
use crate::error::{Error, Result};

const DELIMITERS: [u8; 4] = *b",;\t|";
/// More than any layout has columns. Each cell takes memory, though it is one byte of the file.
const MOST_CELLS: usize = 1 << 18;

type Cell<'a> = Option<Cow<'a, str>>;

pub(super) struct Csv {
    file: InputFile,
    schema: SchemaRef,
    delimiter: u8,
    /// For each cell of the header, whether it has a name. Spreadsheets leave columns with none.
    named: Vec<bool>,
    /// Whether the header shows that a blank follows each delimiter. Otherwise leading blanks are data.
    spaced: bool,
    blocks: Mutex<Option<Blocks>>,
    empty_rows: Counter,
    /// Why the header may have been misread.
    pub doubts: Vec<String>,
}

/// Where each row ends. A last CR may be half of a CRLF, so it ends none.
fn row_ends(text: &[u8], delimiter: u8) -> impl Iterator<Item = usize> {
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
fn split_row<'a>(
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

fn quoting_error(problem: &str, file: &InputFile, line: u64) -> Error {
    at_line(Error::data(problem), file, line).help("inside a quoted cell, a quote is written twice")
}

/// Nothing but delimiters and blanks.
fn is_empty_row(row: &str, delimiters: &[u8]) -> bool {
    row.bytes().all(|byte| byte.is_ascii_whitespace() || delimiters.contains(&byte))
}

/// The delimiters that cut the header into the most cells. With only one cell, that is a comma.
fn likeliest_delimiters(header: &str) -> Vec<u8> {
    let cells = |delimiter: u8| {
        let mut cells = Vec::new();
        split_row(header, delimiter, false, &mut cells).map_or(0, |_| cells.len())
    };
    match DELIMITERS.map(cells).into_iter().max() {
        Some(most @ 2..) => DELIMITERS.into_iter().filter(|&delimiter| cells(delimiter) == most).collect(),
        _ => vec![b','],
    }
}

/// A year may name a column, but hardly the first, and no amount or date names any.
fn looks_like_data(names: &[&str]) -> bool {
    let is_figures = |name: &str| {
        name.ends_with(|last: char| last.is_ascii_digit())
            && name.bytes().all(|byte| byte.is_ascii_digit() || b"-.".contains(&byte))
    };
    // pandas numbers the columns that have no names.
    let is_numbered = names.iter().enumerate().all(|(index, name)| *name == index.to_string());
    let has_amount = names.iter().any(|name| is_figures(name) && name.contains('.'));
    !is_numbered && (has_amount || names.first().is_some_and(|first| is_figures(first)))
}

impl Csv {
    pub fn open(text: TextFile, data_set: &DataSet, empty_rows: Counter) -> Result<Self> {
        let mut blocks = text.blocks()?;
        let file = text.file;
        let mut delimiter = data_set.delimiter;
        let has_said_header = data_set.any_of(&["header"]).is_some();
        if has_said_header && data_set.input.header != 1 {
            return Err(
                Error::usage("a CSV file has one row of column names, so it takes only header=1").at(&file)
            );
        }
        let header = loop {
            let first_row: RowsEnd =
                Box::new(move |text| row_ends(text, delimiter.unwrap_or(b',')).next().unwrap_or(0));
            let row = blocks.next(&first_row)?.ok_or_else(|| {
                Error::data(format!("{file} is empty")).help("a CSV file starts with a row of column names")
            })?;
            match row.text(&file)?.trim_matches(['"', '\r', '\n']).as_bytes() {
                // Excel's way to name the delimiter.
                &[b's', b'e', b'p', b'=', named] => delimiter = delimiter.or(Some(named)),
                _ if is_empty_row(row.text(&file)?, &DELIMITERS) => {}
                _ => break row,
            }
        };
        let (line, header) = (header.first_line, header.text(&file)?);
        let candidates = delimiter.map_or_else(|| likeliest_delimiters(header), |known| vec![known]);
        let delimiter = candidates[0];
        let mut doubts = Vec::new();
        if let Some(&other) = candidates.get(1) {
            let [used, other] = [delimiter, other].map(char::from);
            doubts.push(format!(
                "cells were split at `{used}`, and the header has as many at `{other}`: delimiter= says which is right"
            ));
        }
        let mut cells = Vec::new();
        split_row(header, delimiter, false, &mut cells)
            .map_err(|problem| quoting_error(problem, &file, line))?;
        let names: Vec<&str> = cells
            .iter()
            .map(|cell| {
                cell.as_deref()
                    .unwrap_or_default()
                    .trim_matches(|c: char| c.is_whitespace() || c == '\u{FEFF}')
            })
            .collect();
        if !has_said_header && looks_like_data(&names) {
            let doubt = "the first row is taken for column names, and looks like data: put a row of names above \
                it, or give header=1 if it is one";
            doubts.push(doubt.into());
        }
        let mut seen = HashSet::new();
        if let Some(twice) = names.iter().find(|name| !name.is_empty() && !seen.insert(**name)) {
            let error = at_line(Error::data(format!("the header has `{twice}` twice")), &file, line);
            return Err(error.help("the first row must name the columns, each once"));
        }
        let fields =
            names.iter().filter(|name| !name.is_empty()).map(|name| Field::new(*name, DataType::Utf8, true));
        let schema = Arc::new(Schema::new(fields.collect::<Vec<_>>()));
        let spaced =
            cells.len() > 1 && header.split(char::from(delimiter)).skip(1).all(|cell| cell.starts_with(' '));
        let named = names.iter().map(|name| !name.is_empty()).collect();
        Ok(Self {
            file,
            schema,
            delimiter,
            named,
            spaced,
            blocks: Mutex::new(Some(blocks)),
            empty_rows,
            doubts,
        })
    }

    fn parse(&self, block: &Block) -> Result<Rows> {
        let (mut text, mut line) = (block.text(&self.file)?, block.first_line);
        let mut columns: Vec<_> =
            self.schema.fields().iter().map(|_| StringBuilder::with_capacity(0, 0)).collect();
        let (mut cells, mut lines) = (Vec::new(), Vec::new());
        while !text.is_empty() {
            let rest = split_row(text, self.delimiter, self.spaced, &mut cells)
                .map_err(|problem| quoting_error(problem, &self.file, line))?;
            let row = &text[..text.len() - rest.len()];
            if is_empty_row(row, &[self.delimiter]) {
                self.empty_rows.add(1);
            } else {
                self.check_width(&cells, line)?;
                let named = cells.iter().zip(&self.named).filter(|(_, named)| **named);
                columns
                    .iter_mut()
                    .zip(named)
                    .for_each(|(column, (cell, _))| column.append_option(cell.as_deref()));
                lines.push(line);
            }
            (text, line) = (rest, line + count_lines(row.as_bytes()));
        }
        Ok((columns.iter_mut().map(|column| Arc::new(column.finish()) as ArrayRef).collect(), lines.into()))
    }

    fn check_width(&self, cells: &[Cell], line: u64) -> Result<()> {
        let needed = self.named.iter().rposition(|&named| named).map_or(0, |last| last + 1);
        let is_stray = |(at, cell): (usize, &Cell)| {
            self.named.get(at) != Some(&true) && cell.as_ref().is_some_and(|cell| !cell.trim().is_empty())
        };
        let problem = match cells.iter().enumerate().position(is_stray) {
            Some(at) if at < self.named.len() => {
                format!("cell {} has a value, and its column has no name", at + 1)
            }
            None if cells.len() >= needed => return Ok(()),
            _ => format!("the row has {} cells, and the header has {}", cells.len(), self.named.len()),
        };
        Err(at_line(Error::data(problem), &self.file, line)
            .note(format!(
                "cells were split at `{}`; delimiter= names another character",
                char::from(self.delimiter)
            ))
            .help(
                "the first row must name the columns, with no title above \
                it, and a cell that holds the delimiter needs quotes",
            ))
    }
}

impl Reader for Csv {
    fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }

    fn rows(self: Arc<Self>, runtime: &Arc<Runtime>) -> Result<Work<Rows>> {
        let blocks = self.blocks.lock().unwrap_or_else(PoisonError::into_inner).take();
        let (blocks, delimiter) =
            (blocks.ok_or_else(|| Error::internal("a CSV file is read twice"))?, self.delimiter);
        let blocks =
            blocks.cut_by(Box::new(move |text| row_ends(text, delimiter).last().unwrap_or(0)), runtime);
        Ok(in_turn(blocks, runtime).map(move |block| self.parse(&block)))
    }
}
