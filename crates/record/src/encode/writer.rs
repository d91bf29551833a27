//! Builds one record after another, by walking the layout.

use std::ops::Range;
use std::sync::Arc;

use arrow_array::Array;
use arrow_array::cast::AsArray;
use arrow_buffer::NullBuffer;
use arrow_schema::DataType;

use super::value::{Value, Values, values_of};
use super::{EncodeError, RecordEncoder, Unfit, position_of};
use crate::Column;
use crate::layout::Shape;
use crate::layout::tree::{Leaf, Table, Visitor};

enum Items<'a> {
    Values(Values<'a>),
    /// The elements of each list, and the ids of the leaves and tables that they feed.
    Lists(Box<dyn Fn(usize) -> Range<usize> + 'a>, Vec<usize>),
}

/// Where the values of one leaf or table come from.
struct Source<'a> {
    items: Items<'a>,
    nulls: Option<NullBuffer>,
    /// The indexes that the record being built has yet to use.
    pending: Range<usize>,
}

impl Source<'_> {
    fn next_valid(&mut self) -> Option<usize> {
        self.pending.next().filter(|&index| self.nulls.as_ref().is_none_or(|nulls| nulls.is_valid(index)))
    }
}

/// A value in a redefined area, held back until the other views are known.
struct View {
    id: usize,
    name: Arc<str>,
    position: usize,
    bytes: Vec<u8>,
    decided: usize,
}

pub(super) struct Writer<'a> {
    encoder: &'a RecordEncoder,
    /// By id.
    sources: Vec<Option<Source<'a>>>,
    /// By id: the last value of each leaf, for the tables that depend on it.
    latest: Vec<Value<'a>>,
    top_level: Vec<(usize, &'a Column)>,
    row: usize,
    record: Vec<u8>,
    field_bytes: Vec<u8>,
    views: Vec<View>,
    /// Where the last value ends, and where the last field does.
    value_end: usize,
    field_end: usize,
    /// Where each null starts, with the field's name if only the end of a record can stand for it.
    nulls: Vec<(usize, Option<Arc<str>>)>,
}

impl<'a> Writer<'a> {
    /// `arrays` go with the columns of the layout.
    pub fn new(encoder: &'a RecordEncoder, arrays: &[&'a dyn Array]) -> Result<Self, EncodeError> {
        let id_count = encoder.layout.tree.id_count;
        let mut writer = Self {
            encoder,
            sources: std::iter::repeat_with(|| None).take(id_count).collect(),
            latest: vec![Value::Null; id_count],
            top_level: Vec::new(),
            row: 0,
            record: vec![0; encoder.layout.length()],
            field_bytes: Vec::new(),
            views: Vec::new(),
            value_end: 0,
            field_end: 0,
            nulls: Vec::new(),
        };
        for (column, &array) in encoder.layout.columns().iter().zip(arrays) {
            let ids = writer.bind(column.name(), &column.member.shape, array, None)?;
            writer.top_level.extend(ids.into_iter().map(|id| (id, column)));
        }
        Ok(writer)
    }

    /// Returns the ids that take one item for each of the array's.
    fn bind(
        &mut self,
        name: &str,
        shape: &Shape,
        array: &'a dyn Array,
        outer: Option<&NullBuffer>,
    ) -> Result<Vec<usize>, EncodeError> {
        let wrong_type = || EncodeError::WrongType {
            column: name.to_owned(),
            found: array.data_type().clone(),
            needed: shape.data_type(),
        };
        let nulls = NullBuffer::union(outer, array.logical_nulls().as_ref());
        let (id, items) = match shape {
            _ if array.data_type() == &DataType::Null => return Ok(Vec::new()),
            Shape::Leaf(leaf) => (leaf.id, Items::Values(values_of(array).ok_or_else(wrong_type)?)),
            Shape::List(table, element) => {
                let (elements, ranges): (_, Box<dyn Fn(usize) -> Range<usize>>) = if let Some(list) =
                    array.as_list_opt::<i32>()
                {
                    (
                        list.values(),
                        Box::new(|index| list.offsets()[index] as usize..list.offsets()[index + 1] as usize),
                    )
                } else if let Some(list) = array.as_list_opt::<i64>() {
                    (
                        list.values(),
                        Box::new(|index| list.offsets()[index] as usize..list.offsets()[index + 1] as usize),
                    )
                } else {
                    let list = array.as_fixed_size_list_opt().ok_or_else(wrong_type)?;
                    let size = list.value_length() as usize;
                    (list.values(), Box::new(move |index| index * size..(index + 1) * size))
                };
                (table.id, Items::Lists(ranges, self.bind(name, element, elements, None)?))
            }
            Shape::Struct(members) => {
                let (structs, mut ids) = (array.as_struct_opt().ok_or_else(wrong_type)?, Vec::new());
                let wanted: Vec<&str> = members.iter().map(|member| member.name.as_str()).collect();
                for (member, index) in members.iter().zip(position_of(&wanted, &structs.column_names())?) {
                    ids.extend(self.bind(
                        &member.name,
                        &member.shape,
                        structs.column(index),
                        nulls.as_ref(),
                    )?);
                }
                return Ok(ids);
            }
        };
        self.sources[id] = Some(Source { items, nulls, pending: 0..0 });
        Ok(vec![id])
    }

    fn unfit(&self, field: &Arc<str>, value: String, reason: Unfit) -> EncodeError {
        EncodeError::Value { row: self.row, field: field.clone(), value, reason }
    }

    /// The record of `row`, without any RDW. One that `may_end_early` stops at its trailing nulls.
    pub fn record(&mut self, row: usize, may_end_early: bool) -> Result<&[u8], EncodeError> {
        (self.row, self.value_end, self.field_end) = (row, 0, 0);
        self.record.fill(self.encoder.options.code_page.blank());
        self.views.clear();
        self.nulls.clear();
        for &(id, _) in &self.top_level {
            self.sources[id].iter_mut().for_each(|source| source.pending = row..row + 1);
        }
        let encoder = self.encoder;
        let shortfall = encoder.layout.tree.root.walk(Some(0), self)?;
        self.check_all_were_used()?;
        self.merge_views()?;
        let mut length = match shortfall {
            Some(shortfall) if !encoder.has_several_records => self.record.len() - shortfall,
            _ => self.field_end,
        };
        if may_end_early {
            let trailing =
                self.nulls.iter().map(|&(start, _)| start).filter(|&start| start >= self.value_end);
            length = trailing.fold(length, usize::min);
        }
        match self.nulls.iter().find_map(|(start, name)| name.as_ref().filter(|_| *start < length)) {
            Some(name) => Err(self.unfit(name, Value::Null.show(), Unfit::Null)),
            None => Ok(&self.record[..length]),
        }
    }

    /// The columns of a spread table are passed over beyond its count, and must be empty there.
    fn check_all_were_used(&mut self) -> Result<(), EncodeError> {
        for index in 0..self.top_level.len() {
            let (id, column) = self.top_level[index];
            let value = self.next_value(id);
            if !matches!(value, Value::Null | Value::Text("")) {
                return Err(self.unfit(&column.name().into(), value.show(), Unfit::NoPlace));
            }
        }
        Ok(())
    }

    fn next_value(&mut self, id: usize) -> Value<'a> {
        let Some(source) = &mut self.sources[id] else { return Value::Null };
        match (source.next_valid(), &source.items) {
            (Some(index), Items::Values(values)) => values(index),
            _ => Value::Null,
        }
    }

    /// Writes padded text, then numbers, then the bytes that a value decides, so that each view fills in
    /// what the others leave open. They must then all read back as given.
    fn merge_views(&mut self) -> Result<(), EncodeError> {
        let (exact, open) = (
            || self.views.iter().filter(|view| view.decided > 0),
            self.views.iter().filter(|view| view.decided == 0),
        );
        let whole = exact().chain(open).map(|view| (view, view.bytes.len()));
        for (view, length) in whole.chain(exact().map(|view| (view, view.decided))) {
            self.record[view.position..][..length].copy_from_slice(&view.bytes[..length]);
        }
        for view in &self.views {
            let found = &self.record[view.position..][..view.bytes.len()];
            if self.encoder.fields[view.id]
                .as_ref()
                .is_some_and(|field| !field.reads_alike(&view.bytes, view.decided, found))
            {
                return Err(self.unfit(
                    &view.name,
                    crate::Hex(&view.bytes).to_string(),
                    Unfit::ViewsDisagree,
                ));
            }
        }
        Ok(())
    }
}

impl Visitor for Writer<'_> {
    type Error = EncodeError;

    fn leaf(&mut self, leaf: &Leaf, position: Option<usize>) -> Result<Option<usize>, EncodeError> {
        let declared = leaf.field_type.length();
        let Some(field) = &self.encoder.fields[leaf.id] else {
            self.field_end = self.field_end.max(position.map_or(0, |position| position + declared));
            return Ok(Some(0));
        };
        let value = field.settle(self.next_value(leaf.id));
        self.latest[leaf.id] = value;
        let encoded = field.encode(value, &mut self.field_bytes);
        let decided = encoded.map_err(|reason| self.unfit(&leaf.source_name, value.show(), reason))?;
        let Some(position) = position else {
            return match value {
                Value::Null | Value::Text("") => Ok(None),
                _ => Err(self.unfit(&leaf.source_name, value.show(), Unfit::NoPlace)),
            };
        };
        let end = position + self.field_bytes.len();
        self.field_end = self.field_end.max(end);
        if value == Value::Null && leaf.field_type.null_indicator.is_none() {
            self.nulls
                .push((position, (!leaf.overlaid && !field.can_be_null()).then(|| leaf.source_name.clone())));
        } else {
            self.value_end = self.value_end.max(end);
        }
        if !leaf.overlaid {
            self.record[position..end].copy_from_slice(&self.field_bytes);
        } else if !matches!(value, Value::Null | Value::Text("")) {
            self.views.push(View {
                id: leaf.id,
                name: leaf.source_name.clone(),
                position,
                bytes: self.field_bytes.clone(),
                decided,
            });
        }
        Ok(Some(declared - self.field_bytes.len()))
    }

    fn table(&mut self, table: &Table, _: Option<usize>) -> Result<Option<usize>, EncodeError> {
        let mut count = Some(table.max);
        if let Some(counter) = &table.counter {
            let value = self.latest[counter.id];
            let number = self.encoder.fields[counter.id]
                .as_ref()
                .and_then(|field| field.unscaled(value).ok()?.to_i128());
            count = number
                .and_then(|number| usize::try_from(number).ok())
                .filter(|count| (table.min..=table.max).contains(count));
            if count.is_none() && !table.overlaid && (value != Value::Null || !self.encoder.is_variable()) {
                return Err(self.unfit(
                    &counter.source_name,
                    value.show(),
                    Unfit::Count { min: table.min, max: table.max },
                ));
            }
        }
        let Some(mut source) = self.sources[table.id].take() else { return Ok(count) };
        let index = source.next_valid();
        if let Items::Lists(ranges, ids) = &source.items {
            let elements = index.map_or(0..0, ranges);
            if index.is_some() && elements.len() != count.unwrap_or(0) {
                let reason = Unfit::ListLength { needed: count.unwrap_or(0) };
                return Err(self.unfit(&table.source_name, format!("a list of {}", elements.len()), reason));
            }
            for &id in ids {
                self.sources[id].iter_mut().for_each(|member| member.pending = elements.clone());
            }
        }
        self.sources[table.id] = Some(source);
        Ok(count)
    }
}
