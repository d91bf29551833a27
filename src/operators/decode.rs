//! Record bytes to typed columns.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, PoisonError};

use arrow::array::{Array, ArrayRef, AsArray, RecordBatch};
use arrow::buffer::{BooleanBuffer, NullBuffer};
use arrow::datatypes::{Schema, SchemaRef, UInt16Type, UInt64Type};
use ironjoin_edit::records_of;
use ironjoin_record::{BadValue, Hex, RecordDecoder};

use super::{batch_of, exactly};
use crate::dataset::{Places, file_of};
use crate::engine::{Operator, Runtime, Work};
use crate::error::{Error, Result};

/// The rows in which a field exists. In the others it is null, whatever its bytes hold.
#[derive(Clone, Debug)]
pub(crate) enum Presence {
    Always,
    /// Where this input column is not null.
    With(usize),
    /// Where this input column, the length of the source record, is at least `needed`.
    Reaching {
        lengths: usize,
        needed: usize,
    },
    /// Where this input column holds a place in one of the marked files.
    InFiles {
        places: usize,
        files: Arc<[bool]>,
    },
}

/// Columns that are read from the same bytes and are present in the same rows.
pub(crate) struct ColumnGroup {
    pub decoder: RecordDecoder,
    /// The input column that holds the bytes.
    pub bytes: usize,
    pub presence: Presence,
    pub places: Places,
    /// Turns an offset in `bytes` into one in the record that `places` names, if the bytes are there.
    pub shift: Option<isize>,
}

/// How many bad values became null, by field.
#[derive(Clone, Debug, Default)]
pub(crate) struct BadValues(Arc<Mutex<BTreeMap<String, u64>>>);

impl BadValues {
    pub fn by_field(&self) -> BTreeMap<String, u64> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }

    fn add(&self, nulled: &[BadValue]) {
        if !nulled.is_empty() {
            let mut counts = self.0.lock().unwrap_or_else(PoisonError::into_inner);
            nulled.iter().for_each(|bad| *counts.entry(bad.field.to_string()).or_default() += 1);
        }
    }
}

pub(crate) struct Decode {
    groups: Vec<ColumnGroup>,
    schema: SchemaRef,
    bad_values: BadValues,
}

impl Decode {
    pub fn new(groups: Vec<ColumnGroup>, bad_values: BadValues) -> Self {
        let fields: Vec<_> =
            groups.iter().flat_map(|group| group.decoder.schema().fields().to_vec()).collect();
        Self { groups, schema: Arc::new(Schema::new(fields)), bad_values }
    }

    fn decode(&self, batch: &RecordBatch) -> Result<RecordBatch> {
        let mut arrays: Vec<ArrayRef> = Vec::with_capacity(self.schema.fields().len());
        // The earliest row is reported, so that the message does not depend on where batches end.
        let mut first_bad: Option<(BadValue, &ColumnGroup)> = None;
        for group in &self.groups {
            let records = records_of(batch.column(group.bytes))?;
            match group.decoder.decode(&records, group.presence.rows(batch).as_ref()) {
                Ok(decoded) => {
                    self.bad_values.add(&decoded.nulled);
                    arrays.extend(decoded.arrays);
                }
                Err(bad) if first_bad.as_ref().is_none_or(|(first, _)| bad.row < first.row) => {
                    first_bad = Some((bad, group));
                }
                Err(_) => {}
            }
        }
        match first_bad {
            Some((bad, group)) => Err(group.error(batch, &bad)),
            None => batch_of(&self.schema, arrays, batch.num_rows()),
        }
    }
}

impl Presence {
    fn rows(&self, batch: &RecordBatch) -> Option<NullBuffer> {
        match *self {
            Self::InFiles { places, ref files } => {
                let places = batch.column(places).as_primitive_opt::<UInt64Type>()?.values();
                Some(BooleanBuffer::collect_bool(places.len(), |row| files[file_of(places[row])]).into())
            }
            Self::Always => None,
            Self::With(column) => batch.column(column).nulls().cloned(),
            Self::Reaching { lengths, needed } => {
                let lengths = batch.column(lengths).as_primitive_opt::<UInt16Type>()?;
                let reaches = |row| lengths.is_valid(row) && usize::from(lengths.value(row)) >= needed;
                Some(BooleanBuffer::collect_bool(lengths.len(), reaches).into())
            }
        }
    }
}

impl ColumnGroup {
    fn error(&self, batch: &RecordBatch, bad: &BadValue) -> Error {
        let first = self.shift.map(|shift| bad.offset.saturating_add_signed(shift) + 1);
        let bytes =
            first.map(|first| format!(", bytes {first}-{}", first + bad.bytes.len().saturating_sub(1)));
        Error::data(format!("{}: {}", bad.field, bad.problem))
            .at(self.places.describe(batch, bad.row) + &bytes.unwrap_or_default())
            .found(Hex(&bad.bytes))
            .help("if most records fail, check the layout and lrecl; to read bad values as null, add invalid=null")
    }
}

impl Operator for Decode {
    fn name(&self) -> &'static str {
        "DecodeExec"
    }

    fn detail(&self) -> String {
        self.schema.fields().iter().map(|field| field.name().as_str()).collect::<Vec<_>>().join(", ")
    }

    fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }

    fn start(self: Arc<Self>, inputs: Vec<Work<RecordBatch>>, _: Arc<Runtime>) -> Result<Work<RecordBatch>> {
        let [input] = exactly(inputs)?;
        Ok(input.map(move |batch| self.decode(&batch)))
    }
}
