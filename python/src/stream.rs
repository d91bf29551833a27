//! Both directions of the Arrow C stream interface. Neither copies the data.

use std::ffi::CStr;

use arrow::array::{RecordBatch, RecordBatchReader};
use arrow::datatypes::SchemaRef;
use arrow::error::ArrowError;
use arrow::ffi_stream::{ArrowArrayStreamReader, FFI_ArrowArrayStream};
use ironjoin::embed::{Reader, Rows};
use pyo3::exceptions::PyKeyboardInterrupt;
use pyo3::prelude::*;
use pyo3::types::PyCapsule;

use crate::{exception, interrupt};

const CAPSULE_NAME: &CStr = c"arrow_array_stream";

type Failure = Box<dyn std::error::Error + Send + Sync>;

struct Exported {
    schema: SchemaRef,
    /// Gone after the last batch or an error, so that its threads and files do not wait for the taker.
    reader: Option<Reader>,
    finished: Py<PyAny>,
}

pub fn export(py: Python, reader: Reader, finished: Py<PyAny>) -> PyResult<Bound<PyCapsule>> {
    let exported = Exported { schema: reader.schema(), reader: Some(reader), finished };
    PyCapsule::new_with_value(py, FFI_ArrowArrayStream::new(Box::new(exported)), CAPSULE_NAME)
}

/// Takes every batch, since a query may scan a table twice and a stream can be read only once.
#[allow(unsafe_code)]
pub fn import(capsule: &Bound<PyCapsule>) -> PyResult<Rows> {
    let pointer = capsule.pointer_checked(Some(CAPSULE_NAME))?;
    // SAFETY: a capsule of this name holds a stream, and the protocol lets its taker move that out.
    let stream = unsafe { FFI_ArrowArrayStream::from_raw(pointer.as_ptr().cast()) };
    let rows = capsule.py().detach(|| {
        let reader = ArrowArrayStreamReader::try_new(stream)?;
        Ok(Rows::Batches { schema: reader.schema(), batches: reader.collect::<Result<_, ArrowError>>()? })
    });
    rows.map_err(exception)
}

impl Exported {
    fn advance(&mut self) -> Result<Option<RecordBatch>, Failure> {
        let Some(mut reader) = self.reader.take() else { return Ok(None) };
        let batch = reader.next_batch();
        if let Some(raised) = interrupt::take() {
            if Python::attach(|py| raised.is_instance_of::<PyKeyboardInterrupt>(py)) {
                interrupt::repeat();
                return Err("interrupted".into());
            }
            return Err(text_of(&raised));
        }
        if let Some(batch) = batch? {
            self.reader = Some(reader);
            return Ok(Some(batch));
        }
        let summary = reader.finish()?;
        let told = Python::try_attach(|py| self.finished.call1(py, (summary,)).map(drop));
        told.transpose().map(|_| None).map_err(|raised| text_of(&raised))
    }
}

/// The interface carries a message as a C string.
fn text_of(raised: &PyErr) -> Failure {
    raised.to_string().replace('\0', " ").into()
}

impl Iterator for Exported {
    type Item = Result<RecordBatch, ArrowError>;

    fn next(&mut self) -> Option<Self::Item> {
        self.advance().map_err(ArrowError::ExternalError).transpose()
    }
}

impl RecordBatchReader for Exported {
    fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }
}
