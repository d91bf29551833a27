//! The physical files under a record format, and which of their fields travel through the joins.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use arrow_array::ArrayRef;
use arrow_buffer::NullBuffer;
use arrow_schema::{ArrowError, DataType};
use ironjoin_record::CodePage;
use ironjoin_syntax::dds::{Expression, Operation, PhysicalFile};

use super::{Cell, CompileError};
use crate::{FixedRecords, Shape, records_of};

/// What expressions are compiled against.
#[derive(Debug)]
pub struct Scope {
    pub files: Vec<Arc<FileFields>>,
    /// For TRNTBL, by name.
    pub tables: HashMap<String, Arc<[u8; 256]>>,
    pub alternate_sequence: Option<Arc<[u8; 256]>>,
    /// Whether records of defaults stand in for missing ones.
    pub join_defaults: bool,
}

/// Some fields of a physical file, end to end.
#[derive(Debug)]
pub struct FileFields {
    pub physical: Arc<PhysicalFile>,
    pub code_page: CodePage,
    /// Whether a decimal that cannot be converted is passed on as a bad value, for a reader to count.
    pub lenient: bool,
    /// By the field's index, its offset among those carried.
    offsets: BTreeMap<usize, usize>,
    length: usize,
}

impl FileFields {
    pub fn new<'a>(
        physical: Arc<PhysicalFile>,
        code_page: CodePage,
        lenient: bool,
        needed_by: impl IntoIterator<Item = &'a Expression>,
    ) -> Self {
        let mut offsets: BTreeMap<_, _> =
            needed_by.into_iter().flat_map(physical_fields).map(|&index| (index, 0)).collect();
        let mut length = 0;
        for (&index, offset) in &mut offsets {
            *offset = length;
            length += physical.fields[index].size;
        }
        Self { physical, code_page, lenient, offsets, length: length.max(1) }
    }

    pub fn data_type(&self) -> DataType {
        Shape::fixed(self.length).data_type()
    }

    pub(super) fn field(&self, index: usize) -> Result<(usize, Cell), CompileError> {
        let field = &self.physical.fields[index];
        let error = |reason| CompileError { field: field.name.clone(), reason };
        let offset =
            self.offsets.get(&index).ok_or_else(|| error("it is not among the fields read".into()))?;
        Ok((*offset, Cell::new(field.attributes, self.code_page).map_err(error)?))
    }

    pub fn carry(&self, column: &ArrayRef) -> Result<ArrayRef, ArrowError> {
        let records = records_of(column)?;
        let mut carried = FixedRecords::new(records.len(), self.length, 0);
        let fields: Vec<_> = self.offsets.iter().collect();
        for neighbours in fields.chunk_by(|a, b| a.0 + 1 == *b.0) {
            let length = neighbours.iter().map(|(index, _)| self.physical.fields[**index].size).sum();
            let (&first, &to) = neighbours[0];
            carried.copy(&records, self.physical.fields[first].offset, length, to);
        }
        carried.finish()
    }

    /// The record that JDFTVAL joins where there is no match.
    pub fn defaults(&self) -> Result<Vec<u8>, CompileError> {
        let mut record = Vec::new();
        for &index in self.offsets.keys() {
            let field = &self.physical.fields[index];
            let default = self.field(index)?.1.constant(field.default.as_ref());
            record.extend(default.map_err(|reason| CompileError { field: field.name.clone(), reason })?);
        }
        record.resize(self.length, 0);
        Ok(record)
    }

    /// Puts `defaults` in the null rows of a carried column.
    pub fn with_defaults(column: &ArrayRef, defaults: &[u8]) -> Result<ArrayRef, ArrowError> {
        let Some(present) = column.nulls().map(NullBuffer::inner) else { return Ok(column.clone()) };
        let mut filled = FixedRecords::new(column.len(), defaults.len(), 0);
        filled.copy(&records_of(column)?, 0, defaults.len(), 0);
        (!present).set_indices().for_each(|row| filled.row_mut(row).copy_from_slice(defaults));
        filled.finish()
    }
}

pub(super) fn physical_fields(expression: &Expression) -> &[usize] {
    match &expression.operation {
        Operation::Field(index) => std::slice::from_ref(index),
        Operation::Concatenate(indexes) => indexes,
        Operation::Substring { of, .. } | Operation::Convert { of, .. } | Operation::Translate { of, .. } => {
            physical_fields(of)
        }
    }
}
