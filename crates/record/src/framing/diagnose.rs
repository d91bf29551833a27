//! Guesses from the start of a file what its framing really is.

use super::variable::Descriptor;
use super::{Framing, RdwStyle, Suspicion};

/// Whether headers of `header_length` bytes chain through `start`, to its very end if it is the `whole` file.
/// `size` gives the bytes from one header to the next.
fn chains(start: &[u8], whole: bool, header_length: usize, size: impl Fn(&[u8]) -> Option<usize>) -> bool {
    let (mut position, mut with_data, mut empty) = (0, 0, 0);
    while let Some(header) = start.get(position..position + header_length) {
        let Some(size) = size(header) else { return false };
        position += size;
        with_data += usize::from(size > header_length);
        empty += usize::from(size == header_length);
    }
    // Low-values read as any number of empty records, and a chain from them may run out of the start by chance.
    if whole { with_data > 0 && position == start.len() } else { with_data > empty.max(3) }
}

/// Says what a file that begins with `start` looks like, if that is not `framing`.
pub fn suspect(framing: &Framing, start: &[u8], whole: bool) -> Option<Suspicion> {
    match start {
        [0x1F, 0x8B, 0x08, ..] => return Some(Suspicion::Compressed("gzip")),
        [0x28, 0xB5, 0x2F, 0xFD, ..] => return Some(Suspicion::Compressed("zstd")),
        [b'P', b'K', 3, 4, ..] => return Some(Suspicion::Compressed("zip")),
        _ => {}
    }
    let has_rdws = |&style: &RdwStyle| {
        chains(start, whole, 4, |header| {
            Some(4 + Descriptor::read(header.try_into().ok()?, style)?.data_length)
        })
    };
    let styles =
        [RdwStyle::Standard, RdwStyle::Exclusive, RdwStyle::LittleEndian, RdwStyle::LittleEndianExclusive];
    if matches!(framing, Framing::Variable { rdw, .. } if has_rdws(rdw)) {
        return None;
    }
    if let Some(style) = styles.into_iter().find(has_rdws) {
        return Some(Suspicion::Rdws(style));
    }
    let block_mode = |header: &[u8]| {
        matches!(header[0], 0x80 | 0xC0 | 0x40)
            .then(|| 3 + usize::from(u16::from_be_bytes([header[1], header[2]])))
    };
    if start.first().is_some_and(|&flags| flags >= 0x80) && chains(start, whole, 3, block_mode) {
        return Some(Suspicion::BlockMode);
    }
    let Framing::Fixed { length } = *framing else { return None };
    let ends_every_record = |end: &&[u8]| {
        let mut records = start.chunks_exact(length.saturating_add(end.len()));
        records.len() > 0 && records.all(|record| record.ends_with(end))
    };
    let ends: [&[u8]; 5] = [b"\r\n", b"\n", b"\x0D\x25", b"\x15", b"\x25"];
    ends.into_iter().find(ends_every_record).map(|end| Suspicion::LineEnds { length, extra: end.len() })
}
