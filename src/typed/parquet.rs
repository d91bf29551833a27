//! Parquet.

use std::fmt::Display;
use std::sync::{Arc, OnceLock};

use arrow::datatypes::SchemaRef;
use parquet::arrow::arrow_reader::{
    ArrowReaderMetadata, ArrowReaderOptions, ParquetRecordBatchReaderBuilder,
};
use parquet::basic::Type;
use parquet::column::page::{Page, PageReader};
use parquet::errors::ParquetError;
use parquet::file::metadata::ColumnChunkMetaData;
use parquet::file::serialized_reader::SerializedPageReader;

use super::columnar::{BYTES_PER_VALUE, batch_rows, damaged, need_plain_file, numbered};
use super::{Reader, Rows, in_turn};
use crate::dataset::InputFile;
use crate::engine::{Emit, Runtime, Task, Work};
use crate::error::Result;
use crate::storage::Seekable;

const BATCHES_PER_TASK: usize = 8;
/// A task that would make this many times the bytes that were reckoned is done a batch at a time.
const MOST_GROWTH: usize = 4;

pub(super) struct Parquet {
    file: InputFile,
    metadata: ArrowReaderMetadata,
}

impl Parquet {
    pub fn open(file: InputFile) -> Result<Self> {
        need_plain_file(&file, "Parquet")?;
        let data = file.seekable()?;
        let metadata = ArrowReaderMetadata::load(&data, ArrowReaderOptions::new());
        Ok(Self { metadata: metadata.map_err(|cause| damaged(&file, "Parquet", cause))?, file })
    }
}

/// About the bytes that a column of a row group becomes. A dictionary makes long values of very few.
fn decoded_bytes(column: &ColumnChunkMetaData, rows: usize, data: &Seekable) -> Result<usize, ParquetError> {
    let size = |number: i64| usize::try_from(number).unwrap_or(0);
    let values = size(column.num_values());
    let contents = match (column.column_type(), column.unencoded_byte_array_data_bytes()) {
        (Type::FIXED_LEN_BYTE_ARRAY, _) => {
            values.saturating_mul(size(column.column_descr().type_length().into()))
        }
        (Type::BYTE_ARRAY, Some(bytes)) => size(bytes),
        (Type::BYTE_ARRAY, None) if column.dictionary_page_offset().is_some() => {
            match SerializedPageReader::new(Arc::new(data.clone()), column, rows, None)?.get_next_page()? {
                Some(Page::DictionaryPage { buf, num_values, .. }) => {
                    values.saturating_mul(buf.len() / num_values.max(1) as usize)
                }
                _ => 0,
            }
        }
        _ => 0,
    };
    Ok(contents.max(size(column.uncompressed_size())).max(values.saturating_mul(BYTES_PER_VALUE)))
}

/// What the tasks that read one Parquet file share.
struct ParquetReading {
    parquet: Arc<Parquet>,
    data: Seekable,
    check_unchanged: Box<dyn Fn() -> Result<()> + Send + Sync>,
    runtime: Arc<Runtime>,
    batch_rows: usize,
}

/// Some rows of one row group.
#[derive(Clone)]
struct Stretch {
    group: usize,
    offset: usize,
    /// The rows before it in the file.
    before: u64,
    /// Of its group, once a task has worked it out.
    row_bytes: Arc<OnceLock<usize>>,
}

impl ParquetReading {
    /// A file that has changed is not damaged, though it looks so.
    fn checked<T>(&self, read: Result<T, impl Display>) -> Result<T> {
        (self.check_unchanged)()?;
        read.map_err(|cause| damaged(&self.parquet.file, "Parquet", cause))
    }

    fn row_bytes(&self, stretch: &Stretch) -> Result<usize> {
        if let Some(&known) = stretch.row_bytes.get() {
            return Ok(known);
        }
        let group = self.parquet.metadata.metadata().row_group(stretch.group);
        let rows = usize::try_from(group.num_rows()).unwrap_or(0).max(1);
        let mut bytes = 0_usize;
        for column in group.columns() {
            bytes = bytes.saturating_add(self.checked(decoded_bytes(column, rows, &self.data))?);
        }
        Ok(*stretch.row_bytes.get_or_init(|| (bytes / rows).max(1)))
    }

    fn read(self: Arc<Self>, stretch: &Stretch, emit: Emit<Rows>) -> Result<Option<Work<Rows>>> {
        let fitting_rows = (self.runtime.sizes.read / self.row_bytes(stretch)?).max(1);
        let is_wide = fitting_rows.saturating_mul(MOST_GROWTH) < self.batch_rows;
        let metadata = self.parquet.metadata.clone();
        let builder = ParquetRecordBatchReaderBuilder::new_with_metadata(self.data.clone(), metadata)
            .with_row_groups(vec![stretch.group])
            .with_offset(stretch.offset)
            .with_limit(self.batch_rows * BATCHES_PER_TASK)
            .with_batch_size(if is_wide { fitting_rows } else { self.batch_rows });
        let runtime = self.runtime.clone();
        let mut before = stretch.before;
        let batches = self.checked(builder.build())?;
        let mut batches = batches.map(move |batch| Ok(numbered(&self.checked(batch)?, &mut before)));
        if is_wide {
            return Ok(Some(in_turn(batches, &runtime)));
        }
        batches.try_for_each(|rows| emit(rows?)).map(|()| None)
    }
}

impl Reader for Parquet {
    fn schema(&self) -> SchemaRef {
        self.metadata.schema().clone()
    }

    fn value_bytes(&self) -> Vec<usize> {
        let mut greatest = vec![0; self.schema().fields().len()];
        for group in self.metadata.metadata().row_groups() {
            let mut own = vec![0_usize; greatest.len()];
            for (leaf, column) in group.columns().iter().enumerate() {
                let bytes =
                    column.unencoded_byte_array_data_bytes().unwrap_or(0).max(column.uncompressed_size());
                if let Some(sum) = own.get_mut(group.schema_descr().get_column_root_idx(leaf)) {
                    *sum = sum.saturating_add(usize::try_from(bytes / group.num_rows().max(1)).unwrap_or(0));
                }
            }
            greatest.iter_mut().zip(own).for_each(|(greatest, own)| *greatest = own.max(*greatest));
        }
        greatest
    }

    /// A task takes a stretch of one row group, since other writers' groups can be of any size.
    fn rows(self: Arc<Self>, runtime: &Arc<Runtime>) -> Result<Work<Rows>> {
        let batch_rows = batch_rows(&self.schema(), runtime);
        let task_rows = batch_rows * BATCHES_PER_TASK;
        let (mut groups, mut total) = (Vec::new(), 0_u64);
        for (index, group) in self.metadata.metadata().row_groups().iter().enumerate() {
            let rows =
                usize::try_from(group.num_rows()).map_err(|cause| damaged(&self.file, "Parquet", cause))?;
            groups.push((index, rows, total));
            total = total.saturating_add(rows as u64);
        }
        let stretches = groups.into_iter().flat_map(move |(group, rows, before)| {
            let row_bytes = Arc::new(OnceLock::new());
            (0..rows).step_by(task_rows).map(move |offset| Stretch {
                group,
                offset,
                before: before + offset as u64,
                row_bytes: row_bytes.clone(),
            })
        });
        let reading = Arc::new(ParquetReading {
            data: self.file.seekable()?,
            check_unchanged: Box::new(self.file.watch()?),
            parquet: self,
            runtime: runtime.clone(),
            batch_rows,
        });
        Ok(Work::from_tasks(stretches.map(move |stretch| {
            let reading = reading.clone();
            Task::new(move |emit| reading.read(&stretch, emit))
        })))
    }
}
