//! SPLICE: the first record of a key, with some bytes of later ones laid over it.

use std::ops::Range;

use ironjoin_record::RDW_LENGTH;
use ironjoin_syntax::control::{Overlays, Splice, SplicedLength};

use crate::Shape;

#[derive(Debug)]
pub(crate) struct Splicer {
    pub splice: Splice,
    pub with: Vec<Range<usize>>,
    pub shape: Shape,
    pub blank: u8,
}

/// The first record of a key, and what has been made of it so far.
#[derive(Debug, Default)]
pub(crate) struct Spliced {
    base: Vec<u8>,
    record: Vec<u8>,
}

impl Splicer {
    /// Takes the record that has `before` records of its key before it and `after` behind it. Gives the
    /// record that takes its place, if any.
    pub fn next<'a>(
        &self,
        overlay: &[u8],
        before: usize,
        after: usize,
        state: &'a mut Spliced,
    ) -> Option<&'a [u8]> {
        let Splice { overlays, keeps_unique, keeps_base, .. } = self.splice;
        let Spliced { base, record } = state;
        let is_last = after == 0;
        if before == 0 {
            overlay.clone_into(base);
            overlay.clone_into(record);
            return (if is_last { keeps_unique } else { keeps_base }).then_some(base);
        }
        match overlays {
            Overlays::Last if !is_last => {}
            Overlays::Last | Overlays::All => {
                record.clone_from(base);
                self.lay(overlay, &self.with, record);
            }
            Overlays::Each => self.lay(overlay, self.with.get(before - 1), record),
            Overlays::Any => {
                let is_filled = |bytes: &&Range<usize>| {
                    overlay.iter().take(bytes.end).skip(bytes.start).any(|&byte| byte != self.blank)
                };
                self.lay(overlay, self.with.iter().filter(is_filled), record);
            }
        }
        (is_last || overlays == Overlays::All).then_some(record)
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
