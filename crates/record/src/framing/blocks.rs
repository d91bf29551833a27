//! Whether variable records lie in blocks.
//!
//! A block descriptor looks like a record descriptor, so a block can also be read as one record whose data
//! starts with its own length, as an IMS message does:
//!
//! ```text
//! 00 0B 00 00 | 00 07 00 00 C1 C2 C3     a block that holds "ABC", or one record of 7 bytes
//! ```

use std::io::{self, Read};

use super::variable::{Descriptor, block_content};
use super::{DETECTION_BYTES, RdwStyle};
use crate::RDW_LENGTH;

/// So many records in whole blocks are no accident.
const CONVINCING: usize = 4;
/// No more of one block is looked at. Only a large block is longer, and that cannot be a record.
const LOOKED_AT: usize = 64 << 10;

/// What the bytes of a file say of block descriptors.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Blocking {
    /// It can only be read as records.
    Absent,
    /// It starts as blocks do, and goes on as only records can. It may be blocks that are damaged.
    Abandoned,
    /// It is as well blocks of one record each, as records that start with their own length.
    Ambiguous,
    /// It could be read as records, but several records fill a block exactly.
    Likely,
    /// It can only be read as blocks.
    Present,
}

/// The records inside what may be a block.
#[derive(Default)]
struct Inside {
    with_data: usize,
    longest: usize,
    has_segments: bool,
}

/// `None` unless records fill the `content` bytes of a block exactly. `bytes` may end before the block does.
fn inside(bytes: &[u8], content: usize, style: RdwStyle) -> Option<Inside> {
    let mut found = Inside::default();
    let mut position = 0;
    while let Some(&header) = bytes.get(position..).and_then(<[u8]>::first_chunk) {
        // Data that starts with a small binary number must not pass for the `00 00 HH LL` form.
        let is_plain = style != RdwStyle::Standard || header[..2] != [0, 0];
        let record = Descriptor::read(header, style).filter(|_| is_plain)?;
        position += RDW_LENGTH + record.data_length;
        found.with_data += usize::from(record.data_length > 0);
        found.longest = found.longest.max(RDW_LENGTH + record.data_length);
        found.has_segments |= record.segment != 0;
    }
    (position == content || (position < content && bytes.len() < content)).then_some(found)
}

/// Reads until the answer is clear, which for an ambiguous file is to its end. `max_length` counts the RDW.
pub fn blocking(mut reader: impl Read, max_length: usize, style: RdwStyle) -> io::Result<Blocking> {
    let mut verdict = Blocking::Ambiguous;
    let mut records = 0;
    let mut seen = 0;
    let mut bytes = Vec::new();
    loop {
        bytes.clear();
        reader.by_ref().take(RDW_LENGTH as u64).read_to_end(&mut bytes)?;
        let Some(&header) = bytes.first_chunk() else { break };
        let Some(content) = block_content(header, style).filter(|&content| content >= RDW_LENGTH) else {
            return Ok(after_misfit(verdict, records));
        };
        bytes.clear();
        reader.by_ref().take(content.min(LOOKED_AT) as u64).read_to_end(&mut bytes)?;
        let Some(found) = inside(&bytes, content, style) else { return Ok(after_misfit(verdict, records)) };
        records += found.with_data;
        seen += RDW_LENGTH + content;
        let is_no_record = Descriptor::read(header, style).is_none_or(|outer| outer.data_length != content)
            || (RDW_LENGTH + content > max_length && found.longest <= max_length);
        if is_no_record || found.has_segments {
            verdict = Blocking::Present;
        } else if found.with_data > 1 && verdict == Blocking::Ambiguous {
            verdict = Blocking::Likely;
        }
        let is_clear = match verdict {
            Blocking::Present => records >= CONVINCING,
            Blocking::Likely => seen >= DETECTION_BYTES,
            _ => false,
        };
        if is_clear || bytes.len() < content {
            break;
        }
    }
    Ok(if records == 0 { Blocking::Absent } else { verdict })
}

/// For a file in which `records` filled blocks before something did not.
fn after_misfit(so_far: Blocking, records: usize) -> Blocking {
    match so_far {
        Blocking::Ambiguous if records < CONVINCING => Blocking::Absent,
        _ if records < 2 => Blocking::Absent,
        Blocking::Ambiguous => Blocking::Abandoned,
        _ if records < CONVINCING => Blocking::Abandoned,
        // The misfit is damage, which reading the blocks will name.
        _ => so_far,
    }
}
