//! The two steps of text decoding for any processor.

use super::{NOT_ASCII, Text};

/// The length of `field` without its trailing blanks and low-values.
#[inline]
pub(super) fn trimmed_length(field: &[u8], blank: u8) -> usize {
    // Both blanks, X'40' and X'20', are a single bit, so a byte is padding if it has no other.
    let content = u64::from_ne_bytes([!blank; 8]);
    let mut rest = field;
    while let Some((before, &last)) = rest.split_last_chunk() {
        let word = u64::from_le_bytes(last) & content;
        if word != 0 {
            return rest.len() - word.leading_zeros() as usize / 8;
        }
        rest = before;
    }
    rest.iter().rposition(|byte| byte & !blank != 0).map_or(0, |last| last + 1)
}

pub(super) fn gather(data: &[u8], fields: impl Iterator<Item = (usize, usize)>, blank: u8, text: &mut Text) {
    for (end, (start, length)) in text.offsets[1..].iter_mut().zip(fields) {
        let field = &data[start..][..length];
        text.bytes.extend_from_slice(&field[..trimmed_length(field, blank)]);
        *end = text.bytes.len() as i32;
    }
}

/// Translates a prefix of `bytes` that is all ASCII, and returns its length.
pub(super) fn translate(bytes: &mut [u8], table: &[u8; 256]) -> usize {
    let mut done = 0;
    for word in bytes.as_chunks_mut::<8>().0 {
        let translated = word.map(|byte| table[usize::from(byte)]);
        if u64::from_ne_bytes(translated) & u64::from_ne_bytes([NOT_ASCII; 8]) != 0 {
            break;
        }
        *word = translated;
        done += 8;
    }
    for byte in &mut bytes[done..] {
        if table[usize::from(*byte)] == NOT_ASCII {
            break;
        }
        *byte = table[usize::from(*byte)];
        done += 1;
    }
    done
}
