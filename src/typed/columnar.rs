//! Arrow IPC, and what it shares with Parquet.

use std::fmt::Display;
use std::io::BufReader;
use std::sync::{Arc, Mutex, PoisonError};

use arrow::array::{RecordBatch, RecordBatchReader, UInt64Array};
use arrow::datatypes::SchemaRef;
use arrow::ipc::reader::{FileReader, StreamReader};

use super::{Reader, Rows, in_turn};
use crate::dataset::InputFile;
use crate::engine::{Runtime, Work};
use crate::error::{Error, Result};

pub(super) const BYTES_PER_VALUE: usize = 8;

pub(super) fn damaged(file: &InputFile, format: &str, cause: impl Display) -> Error {
    Error::data(format!("{file} cannot be read as {format}: {cause}"))
        .help("check that the file is complete, and give format= if its extension is misleading")
}

pub(super) fn need_plain_file(file: &InputFile, format: &str) -> Result<()> {
    file.size().map(drop).ok_or_else(|| {
        Error::usage(format!("{file} is a pipe or is compressed, and {format} is read from its end"))
            .help("save it as a plain file")
    })
}

pub(super) fn batch_rows(schema: &SchemaRef, runtime: &Runtime) -> usize {
    (runtime.sizes.read / BYTES_PER_VALUE / schema.flattened_fields().len().max(1)).max(64)
}

pub(super) fn numbered(batch: &RecordBatch, before: &mut u64) -> Rows {
    let first = *before + 1;
    *before += batch.num_rows() as u64;
    (batch.columns().to_vec(), UInt64Array::from_iter_values(first..=*before))
}

/// The file format, or the stream format, which can come down a pipe.
pub(super) struct Arrow {
    file: InputFile,
    schema: SchemaRef,
    is_stream: bool,
    /// The rest of a pipe. A file is closed until it is read.
    piped: Mutex<Option<Batches>>,
}

type Batches = Box<dyn RecordBatchReader + Send>;

fn batches_of(file: &InputFile, is_stream: bool) -> Result<Batches> {
    let batches = match is_stream {
        true => {
            StreamReader::try_new(BufReader::new(file.reader()?), None).map(|reader| Box::new(reader) as _)
        }
        false => FileReader::try_new_buffered(file.seekable()?, None).map(|reader| Box::new(reader) as _),
    };
    batches.map_err(|cause| damaged(file, "Arrow", cause))
}

impl Arrow {
    pub fn open(file: InputFile, head: &[u8]) -> Result<Self> {
        let is_stream = head.starts_with(&[0xFF; 4]);
        if head.starts_with(b"ARROW1") {
            need_plain_file(&file, "an Arrow file")?;
        } else if !is_stream {
            return Err(damaged(&file, "Arrow", "it starts as neither a file nor a stream does"));
        }
        let batches = batches_of(&file, is_stream)?;
        let schema = batches.schema();
        Ok(Self { schema, is_stream, piped: Mutex::new(file.is_pipe().then_some(batches)), file })
    }
}

impl Reader for Arrow {
    fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }

    fn rows(self: Arc<Self>, runtime: &Arc<Runtime>) -> Result<Work<Rows>> {
        let piped = self.piped.lock().unwrap_or_else(PoisonError::into_inner).take();
        let batches = piped.map_or_else(|| batches_of(&self.file, self.is_stream), Ok)?;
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
