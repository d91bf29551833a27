//! Reads lines into statements: drops comments, remarks and sequence numbers, joins continued lines, and
//! gives each `DD *` its data.

use super::operands::{split, unquoted};
use super::{InStream, Place};
use crate::source::{Cell, Line};
use crate::{Diagnostic, Source, Span};

const LAST_TEXT_COLUMN: usize = 71;
const CARD_WIDTH: usize = 80;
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

struct Reader<'a> {
    source: &'a Source,
    lines: Vec<Line<'a>>,
    next: usize,
}

/// Warnings go among the `messages` too.
pub(super) fn read(source: &Source, messages: &mut Vec<Diagnostic>) -> Vec<Statement> {
    let mut lines: Vec<Line> = source.lines().collect();
    while lines.pop_if(|line| line.text.trim().is_empty()).is_some() {}
    let (mut reader, mut statements) = (Reader { source, lines, next: 0 }, Vec::new());
    while let Some(&line) = reader.lines.get(reader.next) {
        let text = Cell::text(&card(line).0);
        if text.trim().is_empty() || text.starts_with("//*") || text.starts_with("/*") {
            reader.next += 1;
        } else if text.trim_end() == "//" {
            let is_statement = |line: &&Line| {
                Cell::text(&card(**line).0).trim_end().len() > 2
                    && line.text.starts_with("//")
                    && !line.text.starts_with("//*")
            };
            messages.extend(reader.lines[reader.next..].iter().find(is_statement).map(|&later| {
                reader.place(later).warning("this follows the `//` that ends the job, so it does not run")
            }));
            break;
        } else if text.starts_with("//") {
            statements.extend(reader.statement(line).map_err(|error| messages.push(error)).ok());
        } else if text.trim_start().starts_with("//") {
            let error = reader.place(line).error("a JCL statement starts in column 1");
            messages.push(error.help("remove the blanks before `//`"));
            reader.next += 1;
        } else {
            let (at, data) = (reader.place(line), Some(reader.data("/*", true)));
            let [name, operation, operands] = ["SYSIN", "DD", "*"].map(String::from);
            statements.push(Statement { at, name, operation, operands, data });
        }
    }
    statements
}

/// The text of a line, and whether column 72 is marked. A line that was never a card is read whole.
fn card(line: Line) -> (Vec<Cell>, bool) {
    let mut cells = line.cells(8);
    if cells.len() != CARD_WIDTH {
        cells = line.cells(1);
    }
    let Some((mark, tail)) = cells.get(LAST_TEXT_COLUMN..).and_then(<[Cell]>::split_first) else {
        return (cells, false);
    };
    let is_numbered = cells.len() == CARD_WIDTH && tail.iter().all(|cell| cell.character.is_alphanumeric());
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

impl Reader<'_> {
    fn place(&self, line: Line) -> Place {
        Place { source: self.source.clone(), value: Span::of(Cell::trim(&card(line).0)) }
    }

    fn statement(&mut self, line: Line) -> Result<Statement, Diagnostic> {
        let (at, (cells, _)) = (self.place(line), card(line));
        self.next += 1;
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
        while self.lines.get(self.next - 1).is_some_and(|&last| card(last).1) && self.continuation().is_some()
        {
        }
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
        let at = self.next + self.lines[self.next..].iter().position(|line| !is_comment(line))?;
        let cells = card(self.lines[at]).0;
        let rest = cells.get(2..).filter(|_| self.lines[at].text.starts_with("//"))?;
        let first = Cell::text(word(Cell::trim(rest)).0).to_uppercase();
        if !rest.first()?.is_blank() || first.is_empty() || OPERATIONS.contains(&first.as_str()) {
            return None;
        }
        self.next = at + 1;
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
            if !quoted && !text.ends_with(',') {
                return Ok(text);
            }
            let last_width = card(self.lines[self.next - 1]).0.len();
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
        let (first_line, mut lines) = (self.next + 1, Vec::new());
        while let Some(line) = self.lines.get(self.next) {
            if ends_at_statement && line.text.starts_with("//") {
                break;
            }
            self.next += 1;
            if line.text.starts_with(delimiter) {
                break;
            }
            lines.push(line.text.trim_end().to_owned());
        }
        InStream { file: self.source.name().into(), first_line, lines: lines.into() }
    }
}
