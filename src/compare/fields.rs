//! The fields that the two sides share, and how their pairs of rows differ.

use std::collections::HashSet;
use std::ops::Range;

use arrow::array::{Array, ArrayRef, AsArray, RecordBatch};
use arrow::datatypes::{DataType, UInt64Type};
use ironjoin_edit::records_of;
use ironjoin_record::{Hex, RecordDecoder, column_name};

use super::Options;
use super::side::Side;
use super::tally::{Example, Tally};
use super::values::{Form, Values, differing};
use crate::error::{Error, Result};
use crate::operators::BadValues;
use crate::table::Table;

/// Stands for whatever no field covers, which is the whole record if there is no layout.
const OTHER_BYTES: &str = "(other bytes)";
const BYTES_SHOWN: usize = 16;

pub(super) struct Fields {
    /// They have the same `names`.
    pub sides: [Side; 2],
    pub forms: Vec<Form>,
    pub keys: Vec<usize>,
    pub bad_values: BadValues,
    /// Where the fields lie, if both sides are records in one code page: first the compared fields, and
    /// then the ignored ones.
    locators: Option<[RecordDecoder; 2]>,
    /// Whether the bytes outside the fields mean the same on both sides.
    same_layout: bool,
}

/// A table's name stands for all its columns, `NAME_1`, `NAME_2` and so on.
fn is_named(column: &str, name: &str) -> bool {
    let subscripts = column.strip_prefix(name).and_then(|rest| rest.strip_prefix('_'));
    column == name
        || subscripts.is_some_and(|rest| rest.bytes().all(|byte| byte.is_ascii_digit() || byte == b'_'))
}

fn shared_names(sides: &[Side; 2], ignored: &[String]) -> Result<Vec<String>> {
    let all = || sides.iter().flat_map(|side| &side.names);
    let ignored: Vec<String> = ignored.iter().map(|name| column_name(name.trim())).collect();
    if let Some(unknown) = ignored.iter().find(|name| !all().any(|column| is_named(column, name))) {
        return Err(Error::usage(format!("neither data set has a field `{unknown}`"))
            .choices(unknown, all().map(String::as_str)));
    }
    let compared = |side: &Side| {
        side.names
            .iter()
            .filter(|column| !ignored.iter().any(|name| is_named(column, name)))
            .cloned()
            .collect::<Vec<_>>()
    };
    for (side, other) in [(&sides[0], &sides[1]), (&sides[1], &sides[0])] {
        let (own, others) = (compared(side), other.names.iter().collect::<HashSet<_>>());
        let alone: Vec<&str> = own.iter().filter(|name| !others.contains(name)).map(String::as_str).collect();
        if !alone.is_empty() {
            return Err(Error::usage(format!("{} has fields that {} lacks", side.name, other.name))
                .help(format!("to compare the others, add --ignore {}", alone.join(","))));
        } else if own.iter().collect::<HashSet<_>>().len() < own.len() {
            return Err(Error::usage(format!(
                "{} has columns whose names differ only in letter case or `-`",
                side.name
            )));
        }
    }
    Ok(compared(&sides[0]))
}

fn type_of(side: &Side, name: &str) -> DataType {
    let index = side.names.iter().position(|own| own == name).unwrap_or_default();
    match &side.table {
        Table::Records(_) => side.columns[index].field().data_type().clone(),
        Table::Typed { file, .. } => file.columns().field(index).data_type().clone(),
    }
}

impl Fields {
    pub fn new(mut sides: [Side; 2], options: &Options) -> Result<Self> {
        let inputs = sides[0].input().zip(sides[1].input());
        let same_page = inputs.is_some_and(|(a, b)| a.code_page == b.code_page);
        for side in sides.iter().filter(|_| !same_page || !options.keys.is_empty()) {
            if let Table::Records(records) = &side.table {
                records.layout()?;
            }
        }
        let items = |side: &Side| {
            side.input().and_then(|input| input.layout.as_ref()).map(|layout| layout.items().to_vec())
        };
        let same_layout = same_page && items(&sides[0]) == items(&sides[1]);
        let names = shared_names(&sides, &options.ignored)?;
        if names.is_empty() && !same_layout {
            return Err(Error::usage("no field is left to compare"));
        }
        let key = |name: &String| {
            names.iter().position(|column| *column == column_name(name.trim())).ok_or_else(|| {
                Error::usage(format!("the key `{name}` is not one of the compared fields"))
                    .choices(name, names.iter().map(String::as_str))
            })
        };
        let keys = options.keys.iter().map(key).collect::<Result<_>>()?;
        let forms = names
            .iter()
            .map(|name| Form::of([&type_of(&sides[0], name), &type_of(&sides[1], name)]))
            .collect();
        let mut locators = Vec::new();
        for side in &mut sides {
            let ignored: Vec<_> = side
                .columns
                .iter()
                .filter(|column| !names.iter().any(|name| name == column.name()))
                .cloned()
                .collect();
            side.keep(&names)?;
            if let Some(input) = side.input().filter(|_| same_page) {
                locators
                    .push(RecordDecoder::new(side.columns.iter().chain(&ignored), &input.decode_options())?);
            }
        }
        Ok(Self {
            sides,
            forms,
            keys,
            bad_values: BadValues::default(),
            locators: locators.try_into().ok(),
            same_layout,
        })
    }

    /// The batch holds the decoded columns, and then each side's row and place.
    pub fn compare(&self, batch: &RecordBatch, examples: usize) -> Result<Tally> {
        let (decoded, carried) = batch.columns().split_at(batch.num_columns() - 4);
        let (packed, places, mut decoded) =
            ([&carried[0], &carried[2]], [&carried[1], &carried[3]], decoded.iter());
        let columns =
            [self.sides[0].unpack(packed[0], &mut decoded)?, self.sides[1].unpack(packed[1], &mut decoded)?];
        let rows = Rows { fields: self, packed, places, columns };
        let (mut tally, mut paired) = (Tally::default(), Vec::new());
        for row in 0..batch.num_rows() {
            match places.map(|places| places.is_valid(row)) {
                [true, true] => paired.push(row),
                [in_a, _] => {
                    let side = usize::from(!in_a);
                    tally.only_in[side]
                        .add(rows.order(side, row), examples, || rows.example(row, Default::default()))?;
                }
            }
        }
        tally.pairs = paired.len() as u64;
        let (mut different, mut respelled) = (HashSet::new(), HashSet::new());
        let mut known = HashSet::new();
        for (field, name) in self.sides[0].names.iter().enumerate() {
            let arrays = rows.columns.each_ref().map(|columns| &columns[field]);
            for row in differing(arrays, self.forms[field], &paired)? {
                let example = || rows.example(row, [rows.shown(0, field, row)?, rows.shown(1, field, row)?]);
                tally.field(field, name).different.add(rows.order(0, row), examples, example)?;
                different.insert(row);
                known.insert((field, row));
            }
        }
        for &row in paired.iter().filter(|_| self.locators.is_some()) {
            for (field, bytes) in
                rows.unequal_bytes(row)?.into_iter().filter(|(field, _)| !known.contains(&(*field, row)))
            {
                let (found, among) = match self.sides[0].names.get(field) {
                    Some(name) => (&mut tally.field(field, name).other_bytes, &mut respelled),
                    None => (&mut tally.field(field, OTHER_BYTES).different, &mut different),
                };
                found.add(rows.order(0, row), examples, || rows.example(row, bytes))?;
                among.insert(row);
            }
        }
        (tally.different, tally.other_bytes) =
            (different.len() as u64, respelled.difference(&different).count() as u64);
        Ok(tally)
    }
}

/// One batch of the join, for each side.
struct Rows<'a> {
    fields: &'a Fields,
    packed: [&'a ArrayRef; 2],
    places: [&'a ArrayRef; 2],
    columns: [Vec<ArrayRef>; 2],
}

impl Rows<'_> {
    fn order(&self, side: usize, row: usize) -> u64 {
        self.places[side].as_primitive::<UInt64Type>().value(row)
    }

    fn shown(&self, side: usize, field: usize, row: usize) -> Result<String> {
        Ok(Values::new(&self.columns[side][field], Form::Text)?.shown(row))
    }

    fn example(&self, row: usize, [a, b]: [String; 2]) -> Result<Example> {
        let present: Vec<usize> = (0..2).filter(|&side| self.places[side].is_valid(row)).collect();
        let at =
            present.iter().map(|&side| self.fields.sides[side].table.describe_place(self.order(side, row)));
        let key = self.fields.keys.iter().map(|&key| self.shown(present[0], key, row));
        Ok(Example {
            at: at.collect::<Vec<_>>().join(" and "),
            key: key.collect::<Result<Vec<_>>>()?.join(", "),
            a,
            b,
        })
    }

    /// The fields that are stored alike and hold other bytes. One past the last stands for the bytes
    /// outside all fields.
    fn unequal_bytes(&self, row: usize) -> Result<Vec<(usize, [String; 2])>> {
        let Fields { sides, locators: Some(locators), same_layout, .. } = self.fields else {
            return Ok(Vec::new());
        };
        let records = [records_of(self.packed[0])?.get(row), records_of(self.packed[1])?.get(row)];
        let starts = sides.each_ref().map(|side| side.input().map_or(0, |input| input.shape.data_start()));
        if *same_layout && records[0][starts[0]..] == records[1][starts[1]..] {
            return Ok(Vec::new());
        }
        let spans = [0, 1].map(|side| locators[side].spans(records[side]));
        let hex = |bytes: &[u8]| format!("X'{}'", Hex(bytes));
        let mut found = Vec::new();
        for (field, (a, b)) in sides[0].columns.iter().zip(&sides[1].columns).enumerate() {
            let bytes =
                [0, 1].map(|side| spans[side][field].clone().map_or(&[][..], |span| &records[side][span]));
            if a.field_type() == b.field_type() && bytes[0] != bytes[1] {
                found.push((field, bytes.map(hex)));
            }
        }
        if *same_layout {
            let rests = [0, 1].map(|side| outside(records[side], starts[side], &spans[side]));
            let byte = |side: usize, at: usize| rests[side].get(at).map(|(_, byte)| *byte);
            if let Some(first) =
                (0..rests[0].len().max(rests[1].len())).find(|&at| byte(0, at) != byte(1, at))
            {
                let from = |side: usize| match rests[side].get(first) {
                    Some(&(at, _)) => format!(
                        "{} from byte {}",
                        hex(&records[side][at..records[side].len().min(at + BYTES_SHOWN)]),
                        at + 1
                    ),
                    None => format!("ends after byte {}", records[side].len()),
                };
                found.push((sides[0].columns.len(), [from(0), from(1)]));
            }
        }
        Ok(found)
    }
}

/// The bytes that lie in no span, each with its offset.
fn outside(record: &[u8], start: usize, spans: &[Option<Range<usize>>]) -> Vec<(usize, u8)> {
    let mut covered = vec![false; record.len()];
    spans.iter().flatten().for_each(|span| covered[span.clone()].fill(true));
    record.iter().copied().enumerate().skip(start).filter(|(at, _)| !covered[*at]).collect()
}
