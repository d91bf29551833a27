//! Loads, stores and copies of a few bytes whose number is known only at run time. Two overlapping
//! moves of constant size are much faster than a call to `memcpy`.

#[inline(always)]
pub(super) fn copy(to: &mut [u8], from: &[u8]) {
    #[inline(always)]
    fn ends<const N: usize>(to: &mut [u8], from: &[u8]) {
        let tail = from.len() - N;
        to[..N].copy_from_slice(&from[..N]);
        to[tail..][..N].copy_from_slice(&from[tail..][..N]);
    }
    match from.len() {
        1 => ends::<1>(to, from),
        2..4 => ends::<2>(to, from),
        4..8 => ends::<4>(to, from),
        8..16 => ends::<8>(to, from),
        16..=32 => ends::<16>(to, from),
        _ => to.copy_from_slice(from),
    }
}

/// Up to 8 bytes as a big-endian number.
#[inline(always)]
pub(super) fn load(bytes: &[u8]) -> u64 {
    match (bytes.first_chunk(), bytes.last_chunk()) {
        (Some(head), Some(tail)) => {
            u64::from(u32::from_be_bytes(*head)) << (8 * (bytes.len() - 4))
                | u64::from(u32::from_be_bytes(*tail))
        }
        _ => bytes.iter().fold(0, |number, &byte| number << 8 | u64::from(byte)),
    }
}

/// The low bytes of `number`, big-endian, into up to 8 bytes.
#[inline(always)]
pub(super) fn store(bytes: &mut [u8], number: u64) {
    let len = bytes.len();
    if len >= 4 {
        bytes[..4].copy_from_slice(&((number >> (8 * (len - 4))) as u32).to_be_bytes());
        bytes[len - 4..].copy_from_slice(&(number as u32).to_be_bytes());
    } else {
        for (index, byte) in bytes.iter_mut().rev().enumerate() {
            *byte = (number >> (8 * index)) as u8;
        }
    }
}
