//! Binary integers (`COMP`, `COMP-4`, `COMP-5`) of 1 to 8 bytes, two's complement if signed.
//!
//! ```text
//! PIC S9(4) COMP   -2   FF FE      little-endian: FE FF
//! ```
//!
//! Every pattern of bytes is a number, and may be larger than the picture.

use super::Overflow;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum ByteOrder {
    #[default]
    Big,
    Little,
}

pub fn decode(bytes: &[u8], signed: bool, order: ByteOrder) -> i128 {
    let top = if order == ByteOrder::Big { bytes.first() } else { bytes.last() };
    let extension = -i128::from(signed && top.is_some_and(|&byte| byte >= 0x80));
    let append = |value: i128, &byte: &u8| value << 8 | i128::from(byte);
    match order {
        ByteOrder::Big => bytes.iter().fold(extension, append),
        ByteOrder::Little => bytes.iter().rev().fold(extension, append),
    }
}

pub fn encode(value: i128, signed: bool, order: ByteOrder, out: &mut [u8]) -> Result<(), Overflow> {
    out.copy_from_slice(value.to_le_bytes().get(..out.len()).ok_or(Overflow)?);
    if order == ByteOrder::Big {
        out.reverse();
    }
    if decode(out, signed, order) == value { Ok(()) } else { Err(Overflow) }
}
