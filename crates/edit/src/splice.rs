//! SPLICE: the first record of a key, with some bytes of later ones laid over it.

use std::ops::Range;

use ironjoin_record::{RDW_LENGTH, Records};
use ironjoin_syntax::control::{Overlays, Splice, SplicedLength};

use crate::Shape;

#[derive(Debug)]
pub(crate) struct Splicer {
    pub splice: Splice,
    pub with: Vec<Range<usize>>,
    pub shape: Shape,
    pub blank: u8,
}

impl Splicer {
    /// Calls `made` once for each row of a key, with the record that takes its place, if any.
    pub fn group(&self, records: &Records, rows: Range<usize>, mut made: impl FnMut(Option<&[u8]>)) {
        let Splice { overlays, keeps_unique, keeps_base, .. } = self.splice;
        let (base, later) = (records.get(rows.start), rows.start + 1..rows.end);
        made((if later.is_empty() { keeps_unique } else { keeps_base }).then_some(base));
        let mut record = base.to_vec();
        for (number, row) in later.enumerate() {
            let (overlay, is_last) = (records.get(row), row + 1 == rows.end);
            match overlays {
                Overlays::Last if !is_last => {}
                Overlays::Last | Overlays::All => {
                    base.clone_into(&mut record);
                    self.lay(overlay, &self.with, &mut record);
                }
                Overlays::Each => {
                    self.lay(overlay, self.with.get(number..=number).unwrap_or_default(), &mut record)
                }
                Overlays::Any => {
                    let is_filled = |bytes: &&Range<usize>| {
                        overlay.iter().take(bytes.end).skip(bytes.start).any(|&byte| byte != self.blank)
                    };
                    self.lay(overlay, self.with.iter().filter(is_filled), &mut record);
                }
            }
            made((is_last || overlays == Overlays::All).then_some(&record));
        }
    }

    /// Bytes that the overlay lacks are blanks, and those past the end of the result are left out.
    fn lay<'a>(
        &self,
        overlay: &[u8],
        fields: impl IntoIterator<Item = &'a Range<usize>>,
        record: &mut Vec<u8>,
    ) {
        let length = match self.splice.length {
            SplicedLength::Base => record.len(),
            SplicedLength::Longest => record.len().max(overlay.len()),
            SplicedLength::Overlay => overlay.len(),
        };
        record.resize(length, self.blank);
        for at in fields.into_iter().flat_map(|bytes| bytes.start..bytes.end.min(length)) {
            record[at] = overlay.get(at).copied().unwrap_or(self.blank);
        }
        if self.shape.variable && length >= RDW_LENGTH {
            record[..2].copy_from_slice(&(length as u16).to_be_bytes());
        }
    }
}
