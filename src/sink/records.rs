//! Records to a file: fitted to the data set's length, in its code page and framing.

use arrow::array::{ArrayRef, RecordBatch};
use arrow::buffer::Buffer;
use ironjoin_edit::{FixedRecords, Shape, VariableRecords, records_of};
use ironjoin_record::{CodePage, Framing, RDW_LENGTH, RdwStyle, Records, write_records};

use super::append::Pieces;
use crate::dataset::{DataSet, Recfm};
use crate::engine::{Growth, Work};
use crate::error::{Error, Result};

const ATTRIBUTES: &[&str] = &["recfm", "lrecl", "ccsid", "rdw", "blocks", "format", "layout"];

/// The records that a plan makes.
#[derive(Clone, Copy, Debug)]
pub(crate) struct RecordsMade {
    pub shape: Shape,
    pub code_page: CodePage,
    /// Whether they are written as lines unless the data set says otherwise.
    pub lines: bool,
    /// Whether they are known to hold packed or binary fields, which no translation may touch.
    pub has_binary_fields: bool,
}

#[derive(Clone, Debug)]
pub(crate) struct RecordSink {
    made: Shape,
    framing: Framing,
    code_page: CodePage,
    /// Fixed records are cut to this or padded with X'00'. Variable ones may not exceed it.
    pub length: usize,
    pub cut_long_records: bool,
    translation: Option<Box<[u8; 256]>>,
}

impl RecordSink {
    pub fn new(data_set: &DataSet, made: RecordsMade) -> Result<Self> {
        data_set.allow_only(ATTRIBUTES, "an output of records")?;
        let refuse =
            |message: String, help: &str| Err(Error::usage(message).at(data_set.path.display()).help(help));
        if data_set.blocks == Some(true) && data_set.any_of(&["blocks"]).is_some() {
            return refuse(
                "records are written without block descriptor words".into(),
                "leave out blocks=yes",
            );
        }
        let own = if made.shape.variable { Recfm::Variable } else { Recfm::Fixed };
        let recfm =
            data_set.recfm.unwrap_or(if made.lines && data_set.rdw.is_none() { Recfm::Lines } else { own });
        let code_page = data_set.code_page.unwrap_or(made.code_page);
        let length = data_set.lrecl.unwrap_or(made.shape.length);
        let framing = match (recfm, made.shape.variable) {
            (Recfm::Variable | Recfm::Spanned, true) if length > RDW_LENGTH || data_set.lrecl.is_none() => {
                let rdw = data_set.rdw.unwrap_or(RdwStyle::Standard);
                Framing::Variable { max_length: length, rdw, spanned: false }
            }
            (Recfm::Fixed, false) if data_set.rdw.is_none() => Framing::Fixed { length },
            (Recfm::Lines, _) if data_set.rdw.is_none() => {
                Framing::Lines { length, code_page, translate_to: None }
            }
            _ => {
                let message =
                    format!("this output's attributes do not fit its records, which are {}", made.shape);
                return refuse(message, "leave out recfm, lrecl and rdw, to write the records as they are");
            }
        };
        let translation = match made.code_page.translation_to(code_page) {
            _ if code_page == made.code_page => None,
            Some(table) if !made.has_binary_fields => Some(Box::new(table)),
            Some(_) => {
                let message =
                    format!("translating these records to {code_page} would ruin their binary fields");
                return refuse(message, "leave out ccsid, or write CSV or Parquet");
            }
            None => {
                let message = format!("records cannot be translated from {} to {code_page}", made.code_page);
                return refuse(
                    message,
                    "choose a single-byte code page with the same characters, or write CSV",
                );
            }
        };
        // Lines end where their text does, so they are never padded.
        let length = if recfm == Recfm::Lines { length.min(made.shape.length) } else { length };
        Ok(Self { made: made.shape, framing, code_page, length, cut_long_records: false, translation })
    }

    /// The attributes with which these records are read back.
    pub fn as_written(&self) -> DataSet {
        let (recfm, rdw) = match self.framing {
            Framing::Fixed { .. } => (Recfm::Fixed, None),
            Framing::Variable { rdw, .. } => (Recfm::Variable, Some(rdw)),
            Framing::Lines { .. } => (Recfm::Lines, None),
        };
        let mut written = DataSet::written(recfm, self.length, self.code_page);
        written.rdw = rdw;
        written
    }

    /// For commands in which nothing may be lost. Only a sort job cuts records to fit.
    pub fn refuse_cutting(&self) -> Result<()> {
        if self.made.variable || self.length >= self.made.length {
            return Ok(());
        }
        Err(Error::usage(format!("lrecl={} would cut records of {} bytes", self.length, self.made.length))
            .help("leave it out"))
    }

    /// Fixed records may be padded to many times their length.
    pub(super) fn growth(&self) -> Growth {
        Growth::per_row(if self.made.variable { 0 } else { self.length })
    }

    pub(super) fn pieces(&self, work: Work<RecordBatch>) -> Pieces {
        let sink = self.clone();
        let body = work.map(move |batch| Ok((sink.encode(batch.column(0))?, batch.num_rows())));
        Pieces { header: Vec::new(), body }
    }

    fn encode(&self, column: &ArrayRef) -> Result<Buffer> {
        let column = self.fit(column)?;
        let records = records_of(&column)?;
        if let (Framing::Fixed { .. }, Records::Fixed { data, .. }) = (&self.framing, records) {
            return Ok(column.to_data().buffers()[0].slice_with_length(0, data.len()));
        }
        let mut bytes = Vec::new();
        write_records(&records, &self.framing, &mut bytes).map_err(Error::data)?;
        Ok(Buffer::from_vec(bytes))
    }

    fn fit(&self, column: &ArrayRef) -> Result<ArrayRef> {
        let records = records_of(column)?;
        let translate = |bytes: &mut [u8]| {
            if let Some(table) = &self.translation {
                bytes.iter_mut().for_each(|byte| *byte = table[usize::from(*byte)]);
            }
        };
        if !self.made.variable {
            if self.length == self.made.length && self.translation.is_none() {
                return Ok(column.clone());
            }
            let mut fitted = FixedRecords::new(records.len(), self.length, 0);
            fitted.copy(&records, 0, self.made.length, 0);
            fitted.rows_mut().for_each(translate);
            return Ok(fitted.finish()?);
        }
        match records.iter().find(|record| record.len() > self.length) {
            Some(long) if !self.cut_long_records => {
                return Err(Error::data("a record is longer than the output's lrecl")
                    .found(format!("{} bytes, and lrecl is {}", long.len(), self.length))
                    .help("give a larger lrecl, or OPTION VLLONG to cut such records"));
            }
            None if self.translation.is_none() => return Ok(column.clone()),
            _ => {}
        }
        let mut fitted = VariableRecords::with_capacity(records.len(), column.get_buffer_memory_size());
        let mut kept = Vec::new();
        for record in records.iter() {
            record[..record.len().min(self.length)].clone_into(&mut kept);
            translate(&mut kept);
            fitted.extend(&kept);
            fitted.end_record();
        }
        Ok(fitted.finish()?)
    }
}
