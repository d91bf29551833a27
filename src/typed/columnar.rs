//! Parquet and Arrow IPC.

use std::fmt::Display;
use std::io::BufReader;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use arrow::array::{RecordBatch, RecordBatchReader, UInt64Array};
use arrow::datatypes::SchemaRef;
use arrow::ipc::reader::{FileReader, StreamReader};
use parquet::arrow::arrow_reader::{
    ArrowReaderMetadata, ArrowReaderOptions, ParquetRecordBatchReaderBuilder,
};
use parquet::basic::Type;
use parquet::column::page::{Page, PageReader};
use parquet::errors::ParquetError;
use parquet::file::metadata::ColumnChunkMetaData;
use parquet::file::serialized_reader::SerializedPageReader;

use super::{Reader, Rows, in_turn};
use crate::dataset::InputFile;
use crate::engine::{Emit, Runtime, Task, Work};
use crate::error::{Error, Result};
use crate::storage::Seekable;

const BYTES_PER_VALUE: usize = 8;
const BATCHES_PER_TASK: usize = 8;
/// A task that would make this many times the bytes that were reckoned is done a batch at a time.
const MOST_GROWTH: usize = 4;

fn damaged(file: &InputFile, format: &str, cause: impl Display) -> Error {
    Error::data(format!("{file} cannot be read as {format}: {cause}"))
        .help("check that the file is complete, and give format= if its extension is misleading")
}

fn need_plain_file(file: &InputFile, format: &str) -> Result<()> {
    file.size().map(drop).ok_or_else(|| {
        Error::usage(format!("{file} is a pipe or is compressed, and {format} is read from its end"))
            .help("save it as a plain file")
    })
}

fn batch_rows(schema: &SchemaRef, runtime: &Runtime) -> usize {
    (runtime.sizes.read / BYTES_PER_VALUE / schema.flattened_fields().len().max(1)).max(64)
}

fn numbered(batch: &RecordBatch, before: &mut u64) -> Rows {
    let first = *before + 1;
    *before += batch.num_rows() as u64;
    (batch.columns().to_vec(), UInt64Array::from_iter_values(first..=*before))
}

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

/// The file format, or the stream format, which can come down a pipe.
pub(super) struct Arrow {
    file: InputFile,
    schema: SchemaRef,
    batches: Mutex<Option<Box<dyn RecordBatchReader + Send>>>,
}

impl Arrow {
    pub fn open(file: InputFile, head: &[u8]) -> Result<Self> {
        let batches: Result<Box<dyn RecordBatchReader + Send>, _> = if head.starts_with(b"ARROW1") {
            need_plain_file(&file, "an Arrow file")?;
            FileReader::try_new_buffered(file.seekable()?, None).map(|reader| Box::new(reader) as _)
        } else if head.starts_with(&[0xFF; 4]) {
            StreamReader::try_new(BufReader::new(file.reader()?), None).map(|reader| Box::new(reader) as _)
        } else {
            return Err(damaged(&file, "Arrow", "it starts as neither a file nor a stream does"));
        };
        let batches = batches.map_err(|cause| damaged(&file, "Arrow", cause))?;
        Ok(Self { file, schema: batches.schema(), batches: Mutex::new(Some(batches)) })
    }
}

impl Reader for Arrow {
    fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }

    fn rows(self: Arc<Self>, runtime: &Arc<Runtime>) -> Result<Work<Rows>> {
        let batches = self.batches.lock().unwrap_or_else(PoisonError::into_inner).take();
        let batches = batches.ok_or_else(|| Error::internal("an Arrow file is read twice"))?;
        let (most, mut before) = (batch_rows(&self.schema, runtime), 0);
        let check_unchanged = self.file.watch()?;
        // A stream that is cut between two batches just ends, so the end is checked too.
        let pieces =
            batches.map(Some).chain([None]).flat_map(move |batch| match (check_unchanged(), batch) {
                (Err(changed), _) => vec![Err(changed)],
                (_, None) => Vec::new(),
                (_, Some(Ok(batch))) => {
                    let piece = |start| {
                        Ok(numbered(&batch.slice(start, most.min(batch.num_rows() - start)), &mut before))
                    };
                    (0..batch.num_rows()).step_by(most).map(piece).collect()
                }
                (_, Some(Err(cause))) => vec![Err(damaged(&self.file, "Arrow", cause))],
            });
        Ok(in_turn(pieces, runtime))
    }
}
