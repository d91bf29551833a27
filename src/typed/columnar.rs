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
