//! JSON Lines. Numbers are read from their digits, and never pass through a float.

use std::fmt;
use std::sync::{Arc, Mutex, PoisonError};

use arrow::array::RecordBatch;
use arrow::datatypes::{DataType, Field, Fields, Schema, SchemaRef};
use arrow::json::ReaderBuilder;
use ironjoin_record::{Layout, column_name};
use serde::de::{Deserialize, Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

use super::text::{Block, Blocks, RowsEnd, TextFile, at_line};
use super::{Reader, Rows, in_turn};
use crate::dataset::InputFile;
use crate::engine::{Runtime, Work};
use crate::error::{Error, Result};

const DEEPEST: usize = 64;
/// In a column, and while its line is parsed.
const BYTES_PER_CELL: usize = 32;

/// An object's members in their order, not yet parsed.
struct Members<'a>(Vec<(String, &'a RawValue)>);

impl<'a> Deserialize<'a> for Members<'a> {
    fn deserialize<D: Deserializer<'a>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Members(Vec::new()))
    }
}

impl<'a> Visitor<'a> for Members<'a> {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'a>>(mut self, mut map: A) -> Result<Self, A::Error> {
        while let Some(member) = map.next_entry()? {
            self.0.push(member);
        }
        Ok(self)
    }
}

/// The narrowest type that holds the values seen so far.
#[derive(Default)]
enum Kind {
    #[default]
    Null,
    Boolean,
    Number {
        whole_digits: usize,
        scale: usize,
    },
    Text,
    List(Box<Kind>),
    Object(Vec<(String, Kind)>),
}

impl Kind {
    fn widen(&mut self, json: &str, depth: usize) -> Result<(), String> {
        let first = json.bytes().next().unwrap_or(b'n');
        if matches!(self, Self::Null) {
            *self = match first {
                b'n' => Self::Null,
                b'{' => Self::Object(Vec::new()),
                b'[' => Self::List(Box::default()),
                b't' | b'f' => Self::Boolean,
                _ => Self::Number { whole_digits: 1, scale: 0 },
            };
        }
        match (&mut *self, first) {
            _ if depth > DEEPEST => return Err(format!("values are nested more than {DEEPEST} deep")),
            (_, b'n') | (Self::Boolean, b't' | b'f') => {}
            (Self::Object(kinds), b'{') => {
                let Members(members) = serde_json::from_str(json).map_err(|cause| cause.to_string())?;
                let mut seen = vec![false; kinds.len() + members.len()];
                for (usual, (name, value)) in members.into_iter().enumerate() {
                    let in_order = kinds.get(usual).filter(|(known, _)| *known == name).map(|_| usual);
                    let at = in_order
                        .or_else(|| kinds.iter().position(|(known, _)| *known == name))
                        .unwrap_or(kinds.len());
                    if std::mem::replace(&mut seen[at], true) {
                        return Err(format!("`{name}` is given twice"));
                    } else if at == kinds.len() {
                        kinds.push((name.clone(), Self::Null));
                    }
                    kinds[at]
                        .1
                        .widen(value.get(), depth + 1)
                        .map_err(|problem| format!("{name}: {problem}"))?;
                }
            }
            (Self::List(element), b'[') => {
                let values: Vec<&RawValue> = serde_json::from_str(json).map_err(|cause| cause.to_string())?;
                values.iter().try_for_each(|value| element.widen(value.get(), depth + 1))?;
            }
            (Self::Object(_) | Self::List(_), _) | (_, b'{' | b'[') => {
                return Err("lists, objects and single values are mixed".into());
            }
            (Self::Number { whole_digits, scale }, b'-' | b'0'..=b'9') if !json.contains(['e', 'E']) => {
                let digits = json.trim_start_matches('-');
                let (whole, fraction) = digits.split_once('.').unwrap_or((digits, ""));
                (*whole_digits, *scale) = (whole.len().max(*whole_digits), fraction.len().max(*scale));
            }
            _ => *self = Self::Text,
        }
        Ok(())
    }

    /// `needed` is the layout's type, which fills in what the values have not shown.
    fn data_type(&self, typed: bool, needed: Option<&DataType>) -> DataType {
        let element_of = |needed: &DataType| {
            if let DataType::List(field) = needed { Some(field.data_type().clone()) } else { None }
        };
        match (self, needed) {
            (Self::Null, Some(DataType::List(_))) => Self::List(Box::default()).data_type(typed, needed),
            (Self::Null, Some(DataType::Struct(fields))) => {
                Self::Object(fields.iter().map(|field| (field.name().clone(), Self::Null)).collect())
                    .data_type(typed, needed)
            }
            (Self::List(element), _) => {
                DataType::new_list(element.data_type(typed, needed.and_then(element_of).as_ref()), true)
            }
            (Self::Object(_), Some(DataType::Struct(fields))) => DataType::Struct(self.fields(typed, fields)),
            (Self::Object(_), _) => DataType::Struct(self.fields(typed, &Fields::empty())),
            (Self::Boolean, _) if typed => DataType::Boolean,
            (Self::Number { whole_digits: ..=18, scale: 0 }, _) if typed => DataType::Int64,
            (&Self::Number { whole_digits, scale }, _) if typed && whole_digits + scale <= 38 => {
                DataType::Decimal128((whole_digits + scale) as u8, scale as i8)
            }
            _ => DataType::Utf8,
        }
    }

    fn fields(&self, typed: bool, needed: &Fields) -> Fields {
        let Self::Object(kinds) = self else { return Fields::empty() };
        let field = |(name, kind): &(String, Kind)| {
            let needed = needed.find(&column_name(name)).map(|(_, field)| field.data_type());
            Field::new(name, kind.data_type(typed, needed), true)
        };
        kinds.iter().map(field).collect()
    }
}

pub(super) struct JsonLines {
    text: TextFile,
    schema: SchemaRef,
    /// The first block of a pipe, and the rest of it.
    started: Mutex<Option<(Option<Block>, Blocks)>>,
}

fn whole_lines() -> RowsEnd {
    Box::new(|text| text.iter().rposition(|&byte| byte == b'\n').map_or(0, |last| last + 1))
}

/// No more than `count` of them.
fn first_lines(count: usize) -> RowsEnd {
    Box::new(move |text| {
        let ends = text.iter().enumerate().filter(|(_, byte)| **byte == b'\n');
        ends.take(count).last().map_or(0, |(last, _)| last + 1)
    })
}

fn lines<'a>(block: &'a Block, file: &InputFile) -> Result<impl Iterator<Item = (u64, &'a str)> + use<'a>> {
    let lines = block.text(file)?.lines().flat_map(|line| line.split('\r'));
    // Files that were joined end to end have a byte-order mark inside.
    let trimmed = lines.map(|line| line.trim_matches([' ', '\t', '\u{FEFF}']));
    Ok((block.first_line..).zip(trimmed).filter(|(_, line)| !line.is_empty()))
}

fn bad_line(problem: impl fmt::Display, file: &InputFile, line: u64) -> Error {
    let problem = problem.to_string().replace("at line 1 column", "at column");
    at_line(Error::data(format!("not a row of JSON Lines: {problem}")), file, line)
        .help("each line must be one whole object, with the same kinds of value as the others")
}

impl JsonLines {
    /// A file is read through once for its types, or until it has shown every column of `layout`. A pipe
    /// shows only its start, so its values stay text.
    pub fn open(text: TextFile, layout: Option<&Layout>) -> Result<Self> {
        let needed = layout.map(|layout| layout.schema().fields).unwrap_or_default();
        let (mut blocks, mut kind, mut first) = (text.blocks()?, Kind::Object(Vec::new()), None);
        while let Some(block) = blocks.next(&whole_lines())? {
            for (number, line) in lines(&block, &text.file)? {
                let widened = if line.starts_with('{') {
                    kind.widen(line, 0)
                } else {
                    Err("it does not start with `{`".into())
                };
                widened.map_err(|problem| bad_line(problem, &text.file, number))?;
            }
            first = Some(block);
            if text.file.is_pipe() || (layout.is_some() && kind.fields(false, &needed).len() >= needed.len())
            {
                break;
            }
        }
        if first.is_none() {
            kind = Kind::Object(needed.iter().map(|field| (field.name().clone(), Kind::Null)).collect());
        }
        let schema = Arc::new(Schema::new(kind.fields(layout.is_none() && !text.file.is_pipe(), &needed)));
        Ok(Self { started: Mutex::new(text.file.is_pipe().then_some((first, blocks))), text, schema })
    }

    fn decode(&self, lines: &[(u64, &str)]) -> Result<RecordBatch, String> {
        let builder =
            ReaderBuilder::new(self.schema.clone()).with_coerce_primitive(true).with_strict_mode(true);
        let mut decoder =
            builder.with_batch_size(lines.len() + 1).build_decoder().map_err(|cause| cause.to_string())?;
        for (index, (_, line)) in lines.iter().enumerate() {
            let used = decoder.decode(line.as_bytes()).map_err(|cause| cause.to_string())?;
            if used < line.len() || decoder.has_partial_record() || decoder.len() != index + 1 {
                return Err("it holds less or more than one object".into());
            }
        }
        let batch = decoder.flush().map_err(|cause| cause.to_string())?;
        Ok(batch.unwrap_or_else(|| RecordBatch::new_empty(self.schema.clone())))
    }

    fn parse(&self, block: &Block) -> Result<Rows> {
        let lines: Vec<_> = lines(block, &self.text.file)?.collect();
        let batch = self.decode(&lines).map_err(|problem| {
            // Arrow does not say which row it was.
            let alone = lines.iter().find_map(|line| Some((self.decode(&[*line]).err()?, line.0)));
            let (problem, line) = alone.unwrap_or((problem, block.first_line));
            bad_line(problem, &self.text.file, line)
        })?;
        Ok((batch.columns().to_vec(), lines.iter().map(|(number, _)| *number).collect::<Vec<_>>().into()))
    }
}

impl Reader for JsonLines {
    fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }

    fn rows(self: Arc<Self>, runtime: &Arc<Runtime>) -> Result<Work<Rows>> {
        let started = self.started.lock().unwrap_or_else(PoisonError::into_inner).take();
        let (first, rest) = started.map_or_else(|| self.text.blocks().map(|blocks| (None, blocks)), Ok)?;
        // A line of a few bytes gives a cell for every column.
        let cells = self.schema.flattened_fields().len().max(1);
        let most = (runtime.pool.task_bytes() / BYTES_PER_CELL / cells).max(1);
        let first = first.into_iter().flat_map(move |block| block.cut_by(first_lines(most)));
        let blocks = first.map(Ok).chain(rest.cut_by(first_lines(most), runtime));
        Ok(in_turn(blocks, runtime).map(move |block| self.parse(&block)))
    }
}
