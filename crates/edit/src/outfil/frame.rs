//! What goes around the data of an OUTFIL's records: the RDW, carriage control, VLTRIM and VLTRAIL.

use arrow_array::ArrayRef;

use crate::{Fault, Shape, VariableRecords};

#[derive(Debug)]
pub(super) struct Frame {
    pub shape: Shape,
    /// The bytes that skip 0, 1 and 2 lines and that start a page. Empty with no carriage control.
    pub controls: Vec<u8>,
    pub trim: Option<u8>,
    pub trail: Vec<u8>,
    pub blank: u8,
}

/// The records made from one batch.
pub(super) struct Page<'a> {
    frame: &'a Frame,
    records: VariableRecords,
}

impl<'a> Page<'a> {
    pub const EJECT: usize = 3;

    pub fn new(frame: &'a Frame) -> Self {
        Self { frame, records: VariableRecords::with_capacity(0, 0) }
    }

    /// `control` is a number of lines to skip, or [`Self::EJECT`].
    pub fn write(&mut self, control: usize, data: &[u8]) {
        let Frame { shape, controls, trim, trail, blank } = self.frame;
        let length = trim.map_or(data.len(), |trim| {
            data.iter().rposition(|&byte| byte != trim).map_or(1, |last| last + 1)
        });
        self.records.extend(&[0; 4][..shape.data_start()]);
        self.records.extend(controls.get(control..=control).unwrap_or_default());
        self.records.extend(if data.is_empty() { std::slice::from_ref(blank) } else { &data[..length] });
        self.records.push(trail, shape.variable);
    }

    pub fn finish(self) -> Result<ArrayRef, Fault> {
        Ok(self.records.fitted(self.frame.shape, self.frame.blank)?)
    }
}
