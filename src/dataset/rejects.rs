//! `rejects=`: a CSV file of the bad values that became null.

use std::fmt;
use std::path::Path;
use std::sync::{Mutex, PoisonError};

use super::DataSet;
use crate::error::{Error, Result};
use crate::recording;
use crate::sink::{Destination, OutputFile};
use crate::summary::Summary;

pub(crate) struct Rejects(Mutex<Option<OutputFile>>);

impl Rejects {
    pub(super) fn create(path: &Path, input: &DataSet) -> Result<Self> {
        if recording::is_on() {
            return Err(
                Error::usage("`rejects=` cannot be written from a cluster").help("leave out one of the two")
            );
        }
        input.refuse_as_output(path)?;
        let destination = Destination::at(path);
        if destination == Destination::Standard {
            return Err(Error::usage("`rejects=` needs a file of its own").help("write rejects=PATH"));
        }
        let mut file = destination.create()?;
        file.append(b"file,record,field,position,bytes,problem\n")?;
        Ok(Self(Mutex::new(Some(file))))
    }

    pub fn append(&self, lines: &[u8]) -> Result<()> {
        self.0
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .as_mut()
            .map_or(Ok(()), |file| file.append(lines))
    }

    /// The file is named together with the outputs.
    pub(super) fn publish(&self, summary: &mut Summary) -> Result<()> {
        let file = self.0.lock().unwrap_or_else(PoisonError::into_inner).take();
        file.map_or(Ok(()), |file| summary.publish(file))
    }
}

impl fmt::Debug for Rejects {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("Rejects")
    }
}
