//! CSV as people save it. Every column is text: only a layout can say what `007` or `1.50` is.
//!
//! An empty cell is null and `""` is empty text, which the `csv` crate cannot tell apart. It also reads on
//! past a quote that is never closed, where this stops.

use std::collections::HashSet;
use std::sync::{Arc, Mutex, PoisonError};

use arrow::array::{ArrayRef, StringBuilder};
use arrow::datatypes::{DataType, Field, Schema, SchemaRef};

use super::csv_cells::{Cell, DELIMITERS, is_empty_row, likeliest_delimiters, row_ends, split_row};
use super::csv_title::{SAMPLED_ROWS, title_of};
use super::text::{Block, Blocks, RowsEnd, TextFile, at_line, count_lines};
use super::{Reader, Rows, in_turn};
use crate::dataset::{DataSet, InputFile};
use crate::engine::{Counter, Runtime, Work};
use crate::error::{Error, Result};

pub(super) struct Csv {
    file: InputFile,
    schema: SchemaRef,
    pub delimiter: u8,
    /// For each cell of the header, whether it has a name. Spreadsheets leave columns with none.
    named: Vec<bool>,
    /// Whether the header shows that a blank follows each delimiter. Otherwise leading blanks are data.
    spaced: bool,
    text: TextFile,
    /// The line that the data starts at.
    first_line: u64,
    /// The rest of a pipe. A file is closed until it is read, so that a table can have any number of them.
    piped: Mutex<Option<Blocks>>,
    /// How many rows at the end are no data.
    trailer: usize,
    empty_rows: Counter,
    /// Why the header may have been misread.
    pub doubts: Vec<String>,
    /// How many rows were taken for a title.
    pub title_rows: usize,
}

fn quoting_error(problem: &str, file: &InputFile, line: u64) -> Error {
    at_line(Error::data(problem), file, line).help("inside a quoted cell, a quote is written twice")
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
        let file = text.file.clone();
        let mut delimiter = data_set.delimiter;
        let has_said_header = data_set.any_of(&["header"]).is_some();
        if has_said_header && data_set.input.header == 0 {
            return Err(Error::usage(
                "a CSV file starts with a row of column names, so header= is at least 1",
            )
            .at(&file));
        }
        let mut doubts = Vec::new();
        let mut title_rows = data_set.input.title.unwrap_or(0);
        if data_set.input.title.is_none() {
            let sample = blocks.peek()?;
            let is_row =
                |row: &&str| !is_empty_row(row, &DELIMITERS) && !row.trim_matches('"').starts_with("sep=");
            let rows: Vec<&str> = sample.split(['\r', '\n']).filter(is_row).take(SAMPLED_ROWS).collect();
            if let Some(title) = title_of(&rows, delimiter) {
                title_rows = title.rows;
                let doubt = format!(
                    "the first {title_rows} of its rows are taken for a title: title= says how many are"
                );
                doubts.extend(title.is_doubtful.then_some(doubt));
            }
        }
        let mut next_row = |delimiter: &mut Option<u8>| loop {
            let splitting = delimiter.unwrap_or(b',');
            let first_row: RowsEnd = Box::new(move |text| row_ends(text, splitting).next().unwrap_or(0));
            let Some(row) = blocks.next(&first_row)? else { return Ok::<_, Error>(None) };
            match row.text(&file)?.trim_matches(['"', '\r', '\n']).as_bytes() {
                // Excel's way to name the delimiter.
                &[b's', b'e', b'p', b'=', named] => *delimiter = delimiter.or(Some(named)),
                _ if is_empty_row(row.text(&file)?, &DELIMITERS) => {}
                _ => return Ok(Some(row)),
            }
        };
        for _ in 0..title_rows {
            next_row(&mut delimiter)?;
        }
        let header = next_row(&mut delimiter)?.ok_or_else(|| {
            Error::data(format!("{file} is empty")).help("a CSV file starts with a row of column names")
        })?;
        for _ in 1..data_set.input.header {
            if next_row(&mut delimiter)?.is_none() {
                break;
            }
        }
        let (line, header) = (header.first_line, header.text(&file)?);
        let candidates = delimiter.map_or_else(|| likeliest_delimiters(header), |known| vec![known]);
        let delimiter = candidates[0];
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
            first_line: blocks.line(),
            piped: Mutex::new(text.file.is_pipe().then_some(blocks)),
            text,
            trailer: data_set.input.trailer,
            title_rows,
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
                "the first row must name the columns, unless title= says how many rows are above \
                it, and a cell that holds the delimiter needs quotes",
            ))
    }
}

impl Reader for Csv {
    fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }

    fn rows(self: Arc<Self>, runtime: &Arc<Runtime>) -> Result<Work<Rows>> {
        let piped = self.piped.lock().unwrap_or_else(PoisonError::into_inner).take();
        let blocks = piped.map_or_else(|| self.text.blocks_from(self.first_line), Ok)?;
        let delimiter = self.delimiter;
        let blocks =
            blocks.cut_by(Box::new(move |text| row_ends(text, delimiter).last().unwrap_or(0)), runtime);
        let blocks = without_last_rows(blocks, self.trailer, delimiter);
        Ok(in_turn(blocks, runtime).map(move |block| self.parse(&block)))
    }
}

/// Holds back the last rows that are not empty, and never gives them.
fn without_last_rows(
    blocks: impl Iterator<Item = Result<Block>>,
    count: usize,
    delimiter: u8,
) -> impl Iterator<Item = Result<Block>> {
    let mut held: Option<Block> = None;
    blocks.map(move |block| {
        let mut block = block?;
        if count == 0 {
            return Ok(block);
        }
        if let Some(mut earlier) = held.take() {
            earlier.bytes.append(&mut block.bytes);
            block = earlier;
        }
        let text = &block.bytes;
        let bounds: Vec<usize> =
            [0].into_iter().chain(row_ends(text, delimiter)).chain([text.len()]).collect();
        let is_filled =
            |row: &&[usize]| !is_empty_row(&String::from_utf8_lossy(&text[row[0]..row[1]]), &[delimiter]);
        let start = bounds.windows(2).rev().filter(is_filled).nth(count - 1).map_or(0, |row| row[0]);
        let bytes = block.bytes.split_off(start);
        held = Some(Block { bytes, first_line: block.first_line + count_lines(&block.bytes) });
        Ok(block)
    })
}
