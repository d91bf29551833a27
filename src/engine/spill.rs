//! Spill files for DataFusion's own operators. Its default ones have names, and outlive a killed process.

use std::io::{self, Write};
use std::pin::Pin;
use std::sync::Arc;

use bytes::Bytes;
use datafusion::error::Result;
use datafusion::execution::{SpillFile, SpillWriter, TempFileFactory};
use futures::{Stream, StreamExt, stream};
use ironjoin_kernel::SpillFolder;

use crate::error::Error;

const READ_BYTES: usize = 128 << 10;

pub(super) struct UnnamedFiles(pub Arc<SpillFolder>);

struct UnnamedFile(Arc<ironjoin_kernel::SpillFile>);

impl TempFileFactory for UnnamedFiles {
    fn create_temp_file(&self, _purpose: &str) -> Result<Arc<dyn SpillFile>> {
        Ok(Arc::new(UnnamedFile(self.0.create_file().map_err(Error::from)?)))
    }
}

impl SpillFile for UnnamedFile {
    fn size(&self) -> Option<u64> {
        Some(self.0.size())
    }

    /// It may be read while it is still being written, so the end is looked at anew each time.
    fn read_stream(&self) -> Result<Pin<Box<dyn Stream<Item = Result<Bytes>> + Send>>> {
        let (file, mut offset) = (self.0.clone(), 0);
        let pieces = std::iter::from_fn(move || {
            let size = (file.size() - offset).min(READ_BYTES as u64);
            offset += size;
            (size > 0).then(|| Ok(file.read_at(offset - size, size as usize).map_err(Error::from)?.into()))
        });
        Ok(stream::iter(pieces).boxed())
    }

    fn open_writer(&self) -> Result<Box<dyn SpillWriter>> {
        Ok(Box::new(Self(self.0.clone())))
    }
}

impl Write for UnnamedFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.append(bytes).map(|_| bytes.len()).map_err(|error| io::Error::other(Error::from(error)))
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl SpillWriter for UnnamedFile {
    fn finish(&mut self) -> Result<()> {
        Ok(())
    }
}
