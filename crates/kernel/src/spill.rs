//! Rows on disk, in blocks of Arrow IPC.
//!
//! A spill file has no name, so only this process can read it, and it vanishes however the process ends.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use arrow_array::RecordBatch;
use arrow_buffer::Buffer;
use arrow_ipc::reader::StreamDecoder;
use arrow_ipc::writer::StreamWriter;

use crate::{Error, Rows};

/// Where spill files go, and how much has gone there.
#[derive(Debug)]
pub struct SpillFolder {
    path: PathBuf,
    written: AtomicU64,
}

impl SpillFolder {
    pub fn new(path: impl Into<PathBuf>) -> Arc<Self> {
        Arc::new(Self { path: path.into(), written: AtomicU64::new(0) })
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn bytes_written(&self) -> u64 {
        self.written.load(Ordering::Relaxed)
    }

    pub fn create_file(self: &Arc<Self>) -> Result<Arc<SpillFile>, Error> {
        let file = tempfile::tempfile_in(&self.path).map_err(|cause| self.error(cause))?;
        Ok(Arc::new(SpillFile {
            file,
            end: AtomicU64::new(0),
            written: AtomicU64::new(0),
            folder: self.clone(),
        }))
    }

    fn error(&self, cause: io::Error) -> Error {
        Error::Spill { folder: self.path.clone(), cause }
    }
}

/// Any number of threads may write to it at once. Its space is freed with the last of its blocks.
#[derive(Debug)]
pub struct SpillFile {
    file: File,
    end: AtomicU64,
    written: AtomicU64,
    folder: Arc<SpillFolder>,
}

/// Rows that have been written. It is never empty.
#[derive(Clone, Debug)]
pub struct Block {
    file: Arc<SpillFile>,
    offset: u64,
    size: usize,
    pub(crate) rows: usize,
    pub(crate) first_key: Box<[u8]>,
}

impl SpillFile {
    /// Writes rows as blocks of about `block_bytes`.
    pub fn write(self: &Arc<Self>, rows: &Rows, block_bytes: usize) -> Result<Vec<Block>, Error> {
        let block_rows = rows.len().div_ceil(rows.memory_size().div_ceil(block_bytes.max(1)).max(1)).max(1);
        let starts = (0..rows.len()).step_by(block_rows);
        starts.map(|start| self.write_block(rows.slice(start..rows.len().min(start + block_rows)))).collect()
    }

    fn write_block(self: &Arc<Self>, rows: Rows) -> Result<Block, Error> {
        let (count, first_key) = (rows.len(), rows.keys().whole().get(0).as_flattened().into());
        let mut bytes = Vec::with_capacity(rows.memory_size() + (4 << 10));
        let batch = RecordBatch::try_from_iter(rows.into_columns()?.into_iter().map(|column| ("", column)))?;
        StreamWriter::try_new(&mut bytes, &batch.schema())?.write(&batch)?;
        Ok(Block {
            file: self.clone(),
            offset: self.append(&bytes)?,
            size: bytes.len(),
            rows: count,
            first_key,
        })
    }

    /// Gives the offset at which the bytes were put.
    pub fn append(&self, bytes: &[u8]) -> Result<u64, Error> {
        let offset = self.end.fetch_add(bytes.len() as u64, Ordering::Relaxed);
        self.file.write_all_at(bytes, offset).map_err(|cause| self.folder.error(cause))?;
        self.written.fetch_add(bytes.len() as u64, Ordering::Release);
        self.folder.written.fetch_add(bytes.len() as u64, Ordering::Relaxed);
        Ok(offset)
    }

    /// The bytes whose writes have finished.
    pub fn size(&self) -> u64 {
        self.written.load(Ordering::Acquire)
    }

    pub fn read_at(&self, offset: u64, size: usize) -> Result<Vec<u8>, Error> {
        let mut bytes = vec![0; size];
        self.file.read_exact_at(&mut bytes, offset).map(|()| bytes).map_err(|cause| self.folder.error(cause))
    }
}

impl Block {
    pub fn read(&self) -> Result<Rows, Error> {
        let failed = |cause| self.file.folder.error(cause);
        let bytes = self.file.read_at(self.offset, self.size)?;
        let batch = StreamDecoder::new().decode(&mut Buffer::from_vec(bytes))?;
        let batch = batch.filter(|batch| batch.num_rows() == self.rows);
        let batch = batch.ok_or_else(|| failed(io::ErrorKind::InvalidData.into()))?;
        Rows::from_columns(batch.columns())
    }
}
