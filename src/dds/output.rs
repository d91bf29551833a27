//! The record that each row becomes, and the columns that are read from it.
//!
//! With one format it is that format's record. With several, a record says which it is:
//!
//! ```text
//! to be written   | RDW | format name, 10 bytes | the format's record |
//! to be decoded   | format name | a place for every field of every format |
//! ```

use std::sync::Arc;

use ironjoin_edit::Shape;
use ironjoin_edit::dds::{Cell, RecordMaker, Value};
use ironjoin_record::{
    CodePage, Column, DecodeOptions, Invalid, Item, Layout, RDW_LENGTH, RecordDecoder, Storage,
};
use ironjoin_syntax::dds::{Field, Usage};

use super::Reading;
use crate::dataset::Places;
use crate::error::{Error, Result};
use crate::layout::dds::{cell, item, of_items};
use crate::operators::{ColumnGroup, Presence};
use crate::sink::RecordsMade;
use crate::text::table;

const NAME_LENGTH: usize = 10;

/// A field of the output, and the formats that have it.
struct Slot {
    field: Field,
    cell: Cell,
    offset: usize,
    formats: Vec<usize>,
}

pub(super) struct Output {
    pub shape: Shape,
    typed: bool,
    slots: Vec<Slot>,
    /// For each format and each of its fields that is in the record, the field's index and its slot.
    fields: Vec<Vec<(usize, usize)>>,
    layout: Layout,
}

impl Output {
    pub fn new(reading: &Reading, typed: bool) -> Result<Self> {
        let formats = &reading.file.formats;
        let is_mixed = formats.len() > 1;
        let (mut slots, mut fields) = (Vec::<Slot>::new(), vec![Vec::new(); formats.len()]);
        let mut end = if is_mixed { NAME_LENGTH } else { 0 };
        for (format, basis) in
            (0..formats.len()).flat_map(|at| Some((at, reading.bases.iter().find(|b| b.format == at)?)))
        {
            for (index, field) in
                formats[format].fields.iter().enumerate().filter(|(_, f)| f.usage != Usage::Neither)
            {
                let cell = cell(field, basis.inputs[basis.model.values[index].file].code_page)?;
                let is_same = |slot: &Slot| {
                    slot.field.name == field.name && slot.cell.field_type() == cell.field_type()
                };
                let slot =
                    (format > 0).then(|| slots.iter().position(is_same)).flatten().unwrap_or(slots.len());
                if slot == slots.len() {
                    slots.push(Slot { field: field.clone(), offset: end, cell, formats: Vec::new() });
                    end += field.size;
                }
                slots[slot].formats.push(format);
                fields[format].push((index, slot));
            }
        }
        let name = is_mixed.then(|| Item::field("RECORD_FORMAT", 0, Storage::Text { length: NAME_LENGTH }));
        let items = slots.iter().map(|slot| {
            let Field { name, .. } = &slot.field;
            let clashes = is_mixed && slots.iter().filter(|other| other.field.name == *name).count() > 1;
            let name =
                if clashes { format!("{}_{name}", formats[slot.formats[0]].name) } else { name.clone() };
            item(&slot.field, &name, slot.offset, &slot.cell)
        });
        let layout = of_items(name.into_iter().chain(items).collect())?;
        let longest = formats.iter().map(|format| format.record_length).max().unwrap_or(0);
        let shape = if is_mixed && !typed {
            Shape::variable(RDW_LENGTH + NAME_LENGTH + longest)
        } else {
            Shape::fixed(end)
        };
        Ok(Self { shape, typed, slots, fields, layout })
    }

    pub fn is_typed(&self) -> bool {
        self.typed
    }

    fn code_page(reading: &Reading) -> CodePage {
        reading.bases[0].inputs[0].code_page
    }

    pub fn records(&self, reading: &Reading) -> RecordsMade {
        let has_binary_fields = !self.layout.columns().iter().all(crate::layout::is_characters);
        RecordsMade {
            shape: self.shape,
            code_page: Self::code_page(reading),
            lines: false,
            has_binary_fields,
        }
    }

    fn values(&self, reading: &Reading, basis: usize) -> Result<Vec<(Value, &Slot, usize)>> {
        let basis = &reading.bases[basis];
        let value = |&(index, slot): &(usize, usize)| {
            let (value, slot) = (basis.value(&basis.model.values[index])?, &self.slots[slot]);
            let value = if self.typed { value.readable() } else { value };
            Ok((value.converted(slot.cell.clone())?, slot, index))
        };
        self.fields[basis.format].iter().map(value).collect()
    }

    pub fn maker(&self, reading: &Reading, basis: usize) -> Result<RecordMaker> {
        let format = &reading.file.formats[reading.bases[basis].format];
        let mut prefix = vec![0; self.shape.data_start()];
        if reading.file.formats.len() > 1 {
            let name = format!("{:NAME_LENGTH$.NAME_LENGTH$}", format.name);
            prefix.extend(Self::code_page(reading).encode(&name).map_err(Error::data)?);
        }
        let placed = self.values(reading, basis)?.into_iter().map(|(value, slot, index)| {
            (
                value,
                if self.shape.variable { prefix.len() + format.fields[index].offset } else { slot.offset },
            )
        });
        let shape = if self.shape.variable {
            Shape::variable(prefix.len() + format.record_length)
        } else {
            self.shape
        };
        Ok(RecordMaker::new(placed.collect(), prefix, shape))
    }

    /// For batches with the record in column `record`, and then the places that `places` describes.
    pub fn decoders(&self, reading: &Reading, record: usize, places: &Places) -> Result<Vec<ColumnGroup>> {
        let inputs = || reading.bases.iter().flat_map(|basis| &basis.inputs);
        let group = |column: &Column, file: usize, invalid, presence, shift| {
            let (code_page, own) = (Self::code_page(reading), places.0[file].1.decode_options());
            let options = DecodeOptions { code_page, invalid, start: 0, ..own };
            let decoder = RecordDecoder::new([column], &options).map_err(Error::usage)?;
            Ok(ColumnGroup {
                decoder,
                bytes: record,
                presence,
                places: Places(vec![places.0[file].clone()]),
                shift,
            })
        };
        let (name, columns) = self.layout.columns().split_at(self.layout.columns().len() - self.slots.len());
        let name = name.iter().map(|column| group(column, 0, Invalid::Error, Presence::Always, None));
        if let [basis] = &reading.bases[..] {
            let values = columns.iter().zip(self.values(reading, 0)?).map(|(column, (value, slot, _))| {
                let presence = if value.null_by_default {
                    Presence::With(places.0[value.file].0)
                } else {
                    Presence::Always
                };
                let shift = value.origin.map(|origin| origin as isize - slot.offset as isize);
                group(column, value.file, basis.inputs[value.file].invalid, presence, shift)
            });
            return values.collect();
        }
        let invalid =
            if inputs().any(|input| input.invalid == Invalid::Null) { Invalid::Null } else { Invalid::Error };
        let values = columns.iter().zip(&self.slots).map(|(column, slot)| {
            let members =
                reading.bases.iter().flat_map(|basis| vec![basis.format; basis.inputs[0].files.len()]);
            let files: Arc<[bool]> = members.map(|format| slot.formats.contains(&format)).collect();
            group(column, 0, invalid, Presence::InFiles { places: places.0[0].0, files }, None)
        });
        name.chain(values).collect()
    }

    /// Each format's fields, and where they come from.
    pub fn describe(&self, reading: &Reading) -> String {
        let formats = reading.file.formats.iter().zip(&self.fields).map(|(format, fields)| {
            let rows = fields.iter().map(|&(index, slot)| {
                let (field, column) = (
                    &format.fields[index],
                    self.layout.columns().iter().rev().nth(self.slots.len() - 1 - slot),
                );
                let files =
                    format.bases.iter().map(|basis| basis.files[basis.values[index].file].file.name.as_str());
                let place = [(field.offset + 1).to_string(), field.size.to_string()];
                let named = [files.collect::<Vec<_>>().join(", "), field.name.clone()];
                let typed =
                    column.into_iter().flat_map(|column| [column.name().to_string(), column.describe()]);
                place.into_iter().chain(named).chain(typed).collect()
            });
            let table = table(&["position", "length", "file", "field", "column", "type"], rows, &[0, 1]);
            format!("Record format {}: {} bytes\n{table}\n", format.name, format.record_length)
        });
        formats.collect::<Vec<_>>().join("\n")
    }
}
