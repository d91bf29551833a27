//! Record bytes to typed columns.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, PoisonError};

use arrow::array::{Array, ArrayRef, AsArray, RecordBatch};
use arrow::buffer::{BooleanBuffer, NullBuffer};
use arrow::datatypes::{Field, Schema, SchemaRef, UInt16Type, UInt64Type};
use futures::StreamExt;
use ironjoin_edit::records_of;
use ironjoin_record::{BadValue, Hex, RecordDecoder};

use super::{batch_of, exactly};
use crate::dataset::{Input, Places, file_of};
use crate::engine::{Growth, Operator, Runtime, Spread, Stepped, Work};
use crate::error::{Error, Result};
use crate::recording;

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
#[derive(Clone, Debug)]
pub(crate) struct BadValues(Arc<Mutex<BTreeMap<String, u64>>>);

impl Default for BadValues {
    fn default() -> Self {
        let counts = Self(Arc::default());
        recording::register(counts.clone());
        counts
    }
}

impl recording::Finding for BadValues {
    fn counts(&self) -> recording::Counts {
        self.by_field()
    }

    fn add(&self, more: &recording::Counts) {
        let mut counts = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        more.iter().for_each(|(field, count)| *counts.entry(field.clone()).or_default() += count);
    }
}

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
    /// Input columns that are passed on, behind the decoded ones.
    kept: Vec<usize>,
}

/// Lines for the rejects file of each input.
type Rejected = Vec<(Arc<Input>, Vec<u8>)>;

impl Decode {
    pub fn new(groups: Vec<ColumnGroup>, bad_values: BadValues) -> Self {
        let fields: Vec<_> =
            groups.iter().flat_map(|group| group.decoder.schema().fields().to_vec()).collect();
        Self { groups, schema: Arc::new(Schema::new(fields)), bad_values, kept: Vec::new() }
    }

    pub fn keeping(mut self, columns: impl IntoIterator<Item = (usize, Field)>) -> Self {
        let mut fields = self.schema.fields().to_vec();
        for (column, field) in columns {
            self.kept.push(column);
            fields.push(Arc::new(field));
        }
        Self { schema: Arc::new(Schema::new(fields)), ..self }
    }

    /// A short record still gives a cell for every column.
    fn row_growth(&self) -> Growth {
        self.groups.iter().fold(Growth::default(), |growth, group| growth.plus(group.decoder.row_size()))
    }

    fn decode(&self, batch: &RecordBatch) -> Result<(RecordBatch, Rejected)> {
        let mut rejected = Vec::new();
        let mut arrays: Vec<ArrayRef> = Vec::with_capacity(self.schema.fields().len());
        // The earliest row is reported, so that the message does not depend on where batches end.
        let mut first_bad: Option<(BadValue, &ColumnGroup)> = None;
        for group in &self.groups {
            let records = records_of(batch.column(group.bytes))?;
            match group.decoder.decode(&records, group.presence.rows(batch).as_ref()) {
                Ok(decoded) => {
                    self.bad_values.add(&decoded.nulled);
                    arrays.extend(decoded.arrays);
                    if group.has_rejects() {
                        rejected.extend(decoded.nulled.into_iter().map(|bad| (bad, group)));
                    }
                }
                Err(bad) if first_bad.as_ref().is_none_or(|(first, _)| bad.row < first.row) => {
                    first_bad = Some((bad, group));
                }
                Err(_) => {}
            }
        }
        if let Some((bad, group)) = first_bad {
            return Err(group.error(batch, &bad));
        }
        arrays.extend(self.kept.iter().map(|&column| batch.column(column).clone()));
        rejected.sort_by_key(|(bad, _)| bad.row);
        let lines = rejected.iter().filter_map(|(bad, group)| group.reject(batch, bad).transpose());
        Ok((batch_of(&self.schema, arrays, batch.num_rows())?, lines.collect::<Result<_>>()?))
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
    fn has_rejects(&self) -> bool {
        self.places.0.iter().any(|(_, input)| input.rules.rejects.is_some())
    }

    /// Where the field starts in its input's record, from 1.
    fn position(&self, bad: &BadValue) -> Option<usize> {
        self.shift.map(|shift| bad.offset.saturating_add_signed(shift) + 1)
    }

    fn reject(&self, batch: &RecordBatch, bad: &BadValue) -> Result<Option<(Arc<Input>, Vec<u8>)>> {
        let listed = self.places.of_row(batch, bad.row).find(|(input, _)| input.rules.rejects.is_some());
        let Some((input, place)) = listed else { return Ok(None) };
        let (file, record) = input.file_and_record(place);
        let cells = (
            file,
            record,
            &*bad.field,
            self.position(bad),
            Hex(&bad.bytes).to_string(),
            bad.problem.to_string(),
        );
        let mut line = csv::WriterBuilder::new().buffer_capacity(256).from_writer(Vec::new());
        line.serialize(cells).map_err(Error::internal)?;
        Ok(Some((input.clone(), line.into_inner().map_err(Error::internal)?)))
    }

    fn error(&self, batch: &RecordBatch, bad: &BadValue) -> Error {
        let first = self.position(bad);
        let bytes =
            first.map(|first| format!(", bytes {first}-{}", first + bad.bytes.len().saturating_sub(1)));
        let error = Error::data(format!("{}: {}", bad.field, bad.problem))
            .at(self.places.describe(batch, bad.row) + &bytes.unwrap_or_default())
            .found(Hex(&bad.bytes));
        self.places.of_row(batch, bad.row).flat_map(|(input, _)| input.rules.likely_causes()).fold(error, Error::help)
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

    fn spread(&self) -> Spread<'_> {
        if self.groups.iter().any(ColumnGroup::has_rejects) { Spread::InOrder } else { Spread::ByRow }
    }

    fn growth(&self) -> Option<Growth> {
        Some(self.row_growth())
    }

    fn step(&self, batch: RecordBatch) -> Result<Stepped> {
        Ok(self.decode(&batch)?.0.into())
    }

    fn start(
        self: Arc<Self>,
        inputs: Vec<Work<RecordBatch>>,
        runtime: Arc<Runtime>,
    ) -> Result<Work<RecordBatch>> {
        let [input] = exactly(inputs)?;
        let input = input.in_pieces(self.row_growth(), &runtime.pool);
        if let Spread::ByRow = self.spread() {
            return Ok(input.map(move |batch| Ok(self.decode(&batch)?.0)));
        }
        // Rejects are listed in the order of the rows, on any number of threads.
        Ok(Work::ready(input.map(move |batch| self.decode(&batch)).run(&runtime.pool).map(|decoded| {
            let (batch, rejected) = decoded?;
            for (input, line) in rejected {
                input.rules.rejects.iter().try_for_each(|rejects| rejects.append(&line))?;
            }
            Ok(batch)
        })))
    }
}
