//! Reads lines into statements: drops comments, remarks and sequence numbers, joins continued lines, and
//! gives each `DD *` its data.

use super::operands::{split, unquoted};
use super::{InStream, Place};
use crate::columns::{CARD_WIDTH, has_sequence_field};
use crate::source::{Cell, Line};
use crate::{Diagnostic, Source, Span};

const LAST_TEXT_COLUMN: usize = 71;
pub(super) const MOST_STATEMENTS: usize = 20_000;
pub(super) const LONGEST_OPERANDS: usize = 8_192;
const RESUME_COLUMN: usize = 16;
#[rustfmt::skip]
pub(super) const OPERATIONS: &[&str] = &[
    "JOB", "EXEC", "DD", "PROC", "PEND", "SET", "EXPORT", "INCLUDE", "JCLLIB", "IF", "ELSE", "ENDIF", "OUTPUT",
];

#[derive(Clone, Debug)]
pub(super) struct Statement {
    pub at: Place,
    pub name: String,
    pub operation: String,
    pub operands: String,
    pub data: Option<InStream>,
}

/// The lines that have not been read yet. A job may have millions, so they are not listed.
#[derive(Clone, Copy)]
struct Rest<'a> {
    text: &'a str,
    offset: usize,
    /// That of the next line, from 1.
    number: usize,
}

impl<'a> Iterator for Rest<'a> {
    type Item = Line<'a>;

    fn next(&mut self) -> Option<Line<'a>> {
        let rest = self.text.get(self.offset..).filter(|rest| !rest.is_empty())?;
        let line = Line { text: rest.split('\n').next().unwrap_or(rest), offset: self.offset };
        self.offset += line.text.len() + 1;
        self.number += 1;
        Some(line)
    }
}

struct Reader<'a> {
    source: &'a Source,
    rest: Rest<'a>,
    /// The last line of the statement that is being read.
    last: Line<'a>,
}

/// Warnings go among the `messages` too.
pub(super) fn read(source: &Source, messages: &mut Vec<Diagnostic>) -> Vec<Statement> {
    let rest = Rest { text: source.text().trim_end(), offset: 0, number: 1 };
    let mut reader = Reader { source, rest, last: Line { text: "", offset: 0 } };
    let mut statements = Vec::new();
    while let Some(line) = reader.peek() {
        if statements.len() > MOST_STATEMENTS || messages.len() > MOST_STATEMENTS {
            messages.push(reader.place(line).error(format!("there are over {MOST_STATEMENTS} statements")));
            break;
        }
        let text = Cell::text(&card(line).0);
        if text.starts_with("/*$") || text.starts_with("/*XMIT") {
            messages
                .push(reader.place(line).warning("this asks JES2 to do something, which is not carried out"));
            reader.rest.next();
        } else if text.trim().is_empty() || text.starts_with("//*") || text.starts_with("/*") {
            reader.rest.next();
        } else if text.trim_end() == "//" {
            let is_statement = |line: &Line| {
                line.text.starts_with("//")
                    && !line.text.starts_with("//*")
                    && Cell::text(&card(*line).0).trim_end().len() > 2
            };
            let later = reader.rest.find(is_statement).map(|later| reader.place(later));
            messages.extend(
                later.map(|at| at.warning("this follows the `//` that ends the job, so it does not run")),
            );
            break;
        } else if text.starts_with("//") {
            statements.extend(reader.statement(line).map_err(|error| messages.push(error)).ok());
        } else if text.trim_start().starts_with("//") {
            let error = reader.place(line).error("a JCL statement starts in column 1");
            messages.push(error.help("remove the blanks before `//`"));
            reader.rest.next();
        } else {
            let at = reader.place(line);
            let data = Some(reader.data("/*", true));
            let [name, operation, operands] = ["SYSIN", "DD", "*"].map(String::from);
            statements.push(Statement { at, name, operation, operands, data });
        }
    }
    statements
}

/// The text of a line, and whether column 72 is marked. A line that was never a card is read whole.
fn card(line: Line) -> (Vec<Cell>, bool) {
    // No statement can use more, and a column costs many bytes.
    let line = Line { text: &line.text[..line.text.floor_char_boundary(2 * LONGEST_OPERANDS)], ..line };
    let mut cells = line.cells(8);
    if cells.len() != CARD_WIDTH {
        cells = line.cells(1);
    }
    let Some((mark, tail)) = cells.get(LAST_TEXT_COLUMN..).and_then(<[Cell]>::split_first) else {
        return (cells, false);
    };
    let is_numbered = has_sequence_field(&cells)
        || cells.len() == CARD_WIDTH && tail.iter().all(|cell| cell.character.is_alphanumeric());
    let is_mark = tail.is_empty() && !",)'".contains(mark.character);
    let is_marked = !mark.is_blank();
    if is_numbered || is_mark || (!is_marked && cells.len() <= CARD_WIDTH) {
        cells.truncate(LAST_TEXT_COLUMN);
        return (cells, is_marked);
    }
    (cells, false)
}

fn word(cells: &[Cell]) -> (&[Cell], &[Cell]) {
    let (word, rest) = cells.split_at(cells.iter().position(|cell| cell.is_blank()).unwrap_or(cells.len()));
    (word, &rest[rest.iter().take_while(|cell| cell.is_blank()).count()..])
}

impl<'a> Reader<'a> {
    fn peek(&self) -> Option<Line<'a>> {
        let mut rest = self.rest;
        rest.next()
    }

    fn place(&self, line: Line) -> Place {
        Place { source: self.source.clone(), value: Span::of(Cell::trim(&card(line).0)) }
    }

    fn statement(&mut self, line: Line<'a>) -> Result<Statement, Diagnostic> {
        let (at, (cells, _)) = (self.place(line), card(line));
        self.rest.next();
        self.last = line;
        let (name, rest) = word(cells.get(2..).unwrap_or_default());
        let (operation, rest) = word(rest);
        let (name, mut operation) = (Cell::text(name).to_uppercase(), Cell::text(operation).to_uppercase());
        let operands = match operation.as_str() {
            "IF" => self.expression(Cell::text(rest), &at)?,
            glued if glued.starts_with("IF(") => {
                let start = format!("{} {}", &glued[2..], Cell::text(rest));
                operation = "IF".into();
                self.expression(start, &at)?
            }
            "ELSE" | "ENDIF" | "PEND" => String::new(),
            _ => self.operands(rest.to_vec(), &at)?,
        };
        while card(self.last).1 && self.continuation().is_some() {}
        let list = if operation == "DD" { split(&operands) } else { Vec::new() };
        let kind =
            list.iter().find(|(key, value)| key.is_empty() && matches!(&*value.to_uppercase(), "*" | "DATA"));
        let data = kind.map(|(_, kind)| {
            let delimiter = list.iter().find(|(key, _)| key == "DLM").map(|(_, value)| unquoted(value));
            self.data(delimiter.as_deref().filter(|text| !text.is_empty()).unwrap_or("/*"), kind == "*")
        });
        Ok(Statement { at, name, operation, operands, data })
    }

    /// Takes the next line if it has `//`, no name and no operation, and gives it from column 3 on.
    fn continuation(&mut self) -> Option<Vec<Cell>> {
        let is_comment = |line: &Line| line.text.starts_with("//*") || Cell::trim(&card(*line).0).is_empty();
        let mut after = self.rest;
        let line = after.find(|line| !is_comment(line))?;
        let cells = card(line).0;
        let rest = cells.get(2..).filter(|_| line.text.starts_with("//"))?;
        let first = Cell::text(word(Cell::trim(rest)).0).to_uppercase();
        if !rest.first()?.is_blank() || first.is_empty() || OPERATIONS.contains(&first.as_str()) {
            return None;
        }
        self.rest = after;
        self.last = line;
        Some(rest.to_vec())
    }

    fn operands(&mut self, mut cells: Vec<Cell>, at: &Place) -> Result<String, Diagnostic> {
        let (mut text, mut quoted) = (String::new(), false);
        loop {
            for cell in cells.iter().take_while(|cell| {
                quoted ^= cell.character == '\'';
                quoted || !cell.is_blank()
            }) {
                text.push(cell.character);
            }
            if text.len() > LONGEST_OPERANDS {
                // Its other lines would each be taken for a statement.
                while self.continuation().is_some() {}
                return Err(at.error(format!("the operands take over {LONGEST_OPERANDS} characters")));
            }
            if !quoted && !text.ends_with(',') {
                return Ok(text);
            }
            let last_width = card(self.last).0.len();
            let Some(next) = self.continuation() else {
                return Err(match quoted {
                    true => at.error("an apostrophe in this statement is never closed"),
                    false => at.error("this statement ends with a comma, but no operands follow").help(
                        "go on with `//` and a blank on the next line; the first blank ends the operands",
                    ),
                });
            };
            let mut start = next.iter().take_while(|cell| cell.is_blank()).count();
            if quoted {
                text += &" ".repeat(LAST_TEXT_COLUMN.saturating_sub(last_width));
                start = start.min(RESUME_COLUMN - 3);
            }
            cells = next[start..].to_vec();
        }
    }

    /// All up to THEN.
    fn expression(&mut self, mut line: String, at: &Place) -> Result<String, Diagnostic> {
        let mut text = String::new();
        loop {
            for word in line.to_uppercase().replace(')', ") ").split_whitespace() {
                if word == "THEN" {
                    return Ok(text);
                }
                text.extend([word, " "]);
            }
            line = Cell::text(&self.continuation().ok_or_else(|| at.error("this IF has no THEN"))?);
        }
    }

    fn data(&mut self, delimiter: &str, ends_at_statement: bool) -> InStream {
        let first_line = self.rest.number;
        let mut text = String::new();
        while let Some(line) = self.peek() {
            if ends_at_statement && line.text.starts_with("//") {
                break;
            }
            self.rest.next();
            if line.text.starts_with(delimiter) {
                break;
            }
            text.extend([line.text.trim_end(), "\n"]);
        }
        InStream { file: self.source.name().into(), first_line, text: text.into() }
    }
}
