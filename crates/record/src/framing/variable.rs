//! Variable-length records, each behind a record descriptor word (RDW).
//!
//! ```text
//! "ABC"            00 07 00 00 C1 C2 C3
//! in a block       00 0B 00 00 | 00 07 00 00 C1 C2 C3        a block descriptor word (BDW) comes first
//! spanned          00 06 01 00 C1 C2 | 00 05 02 00 C3        segments: 1 first, 3 middle, 2 last
//! ```

use arrow_buffer::Buffer;

use super::{Blocking, DETECTION_BYTES, Fault, Progress, RdwStyle, VariableBuilder, blocking};
use crate::{RDW_LENGTH, standard_rdw};

const FIRST: u8 = 1;
const LAST: u8 = 2;
/// A block descriptor with this bit holds a 31-bit length.
const LARGE_BLOCK: u32 = 1 << 31;

pub(super) struct Descriptor {
    pub data_length: usize,
    pub segment: u8,
}

impl Descriptor {
    /// The length may be in either half of the word, and the other half is zero.
    #[inline]
    pub fn read(header: [u8; 4], style: RdwStyle) -> Option<Self> {
        let (length, segment) = match (style.is_little_endian(), header) {
            (false, [0, 0, high, low]) | (true, [0, 0, low, high] | [low, high, 0, 0]) => ([high, low], 0),
            (false, [high, low, segment @ 0..=3, 0]) => ([high, low], segment),
            _ => return None,
        };
        let counted = if style.counts_itself() { RDW_LENGTH } else { 0 };
        Some(Self { data_length: usize::from(u16::from_be_bytes(length)).checked_sub(counted)?, segment })
    }
}

/// The bytes that follow a block descriptor in its block.
pub(super) fn block_content(header: [u8; 4], style: RdwStyle) -> Option<usize> {
    let word = u32::from_be_bytes(header);
    if word & LARGE_BLOCK != 0 && style == RdwStyle::Standard {
        return ((word - LARGE_BLOCK) as usize).checked_sub(4);
    }
    Descriptor::read(header, style).filter(|block| block.segment == 0).map(|block| block.data_length)
}

#[derive(Debug)]
pub(super) struct VariableFramer {
    max_length: usize,
    style: RdwStyle,
    spanned: bool,
    /// Unless it is given, the first bytes of the file decide.
    pub blocked: Option<bool>,
    left_in_block: usize,
    /// The segments so far of a record that is not complete.
    unfinished: Option<Vec<u8>>,
}

impl VariableFramer {
    pub fn new(max_length: usize, style: RdwStyle, spanned: bool) -> Self {
        let max_length = max_length.min(usize::from(u16::MAX));
        Self { max_length, style, spanned, blocked: None, left_in_block: 0, unfinished: None }
    }

    pub fn is_blocked(&self) -> bool {
        self.blocked == Some(true)
    }

    pub fn split(&mut self, block: &Buffer, at_end: bool) -> Progress {
        let blocked = *self.blocked.get_or_insert_with(|| {
            let start = &block[..block.len().min(DETECTION_BYTES)];
            let found = blocking(start, self.max_length, self.style);
            matches!(found, Ok(Blocking::Ambiguous | Blocking::Likely | Blocking::Present))
        });
        if !blocked && self.unfinished.is_none() && self.style == RdwStyle::Standard {
            let offsets = self.already_standard(block);
            if let [_, .., end] = offsets[..] {
                let consumed = end as usize;
                let next_is_cut = block[consumed..].first_chunk().is_none_or(|&header| {
                    Descriptor::read(header, self.style)
                        .is_some_and(|next| RDW_LENGTH + next.data_length > block.len() - consumed)
                });
                if consumed == block.len() || (next_is_cut && !at_end) {
                    return Progress {
                        records: super::variable_array(offsets, block.clone()),
                        consumed,
                        fault: None,
                    };
                }
            }
        }
        let (mut records, mut consumed) = (VariableBuilder::with_capacity(block.len()), 0);
        let fault = self.copy(block, at_end, &mut records, &mut consumed).err();
        Progress { records: records.finish(), consumed, fault }
    }

    /// The offsets of the whole records at the start of `bytes` that are in Arrow's form as they stand.
    fn already_standard(&self, bytes: &[u8]) -> Vec<i64> {
        let mut offsets = Vec::with_capacity(bytes.len() / 64 + 2);
        offsets.push(0);
        let mut position = 0;
        while let Some(&[high, low, 0, 0]) = bytes[position..].first_chunk() {
            let length = usize::from(u16::from_be_bytes([high, low]));
            if length < RDW_LENGTH || length > self.max_length.min(bytes.len() - position) {
                break;
            }
            position += length;
            offsets.push(position as i64);
        }
        offsets
    }

    fn copy(
        &mut self,
        bytes: &[u8],
        at_end: bool,
        records: &mut VariableBuilder,
        consumed: &mut usize,
    ) -> Result<(), Fault> {
        let needed = loop {
            let Some((&header, rest)) = bytes[*consumed..].split_first_chunk() else { break RDW_LENGTH };
            if self.is_blocked() && self.left_in_block == 0 {
                self.left_in_block = block_content(header, self.style).ok_or(Fault::NotBdw { header })?;
                *consumed += header.len();
                continue;
            }
            let Descriptor { data_length, segment } =
                Descriptor::read(header, self.style).ok_or(Fault::NotRdw { header })?;
            let size = RDW_LENGTH + data_length;
            let length = size + self.unfinished.as_ref().map_or(0, Vec::len);
            if segment != 0 && !self.spanned {
                return Err(Fault::Spanned { header });
            } else if self.unfinished.is_some() == (segment <= FIRST) {
                return Err(Fault::SegmentOrder);
            } else if length > self.max_length {
                return Err(Fault::TooLong { length, max_length: self.max_length });
            } else if self.is_blocked() && size > self.left_in_block {
                return Err(Fault::BlockOverrun { length: size, left: self.left_in_block });
            }
            let Some(data) = rest.get(..data_length) else { break size };
            if segment == 0 {
                records.push(standard_rdw(length as u16), data);
            } else {
                self.unfinished.get_or_insert_default().extend_from_slice(data);
                if let Some(whole) = self.unfinished.take_if(|_| segment == LAST) {
                    records.push(standard_rdw(length as u16), &whole);
                }
            }
            self.left_in_block = self.left_in_block.saturating_sub(size);
            *consumed += size;
        };
        let found = bytes.len() - *consumed;
        match () {
            () if at_end && (found > 0 || self.left_in_block > 0) => Err(Fault::CutShort { found, needed }),
            () if at_end && self.unfinished.is_some() => Err(Fault::SegmentOrder),
            () => Ok(()),
        }
    }
}
