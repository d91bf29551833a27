//! Records to the bytes of a file. V records are written with RDWs and no block descriptors.

use super::lines::{Translation, line_ends};
use super::{Fault, Framing, RdwStyle};
use crate::{CodePage, RDW_LENGTH, Records};

/// The most that one segment of a spanned record holds.
const MAX_SEGMENT_DATA: usize = 32_756 - RDW_LENGTH;

/// A record that the output's format cannot hold.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{reason}")]
pub struct WriteError {
    /// From 0 within the batch.
    pub row: usize,
    pub reason: Unwritable,
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Unwritable {
    #[error("the record has {found} bytes of data, and the output's fixed records have {length}")]
    WrongLength { found: usize, length: usize },
    #[error("the record is {length} bytes long, and the output allows {max_length}")]
    TooLong { length: usize, max_length: usize },
    #[error("byte {} of the record is a line end (X'{byte:02X}'), so it cannot be written as a line", offset + 1)]
    LineEnd { offset: usize, byte: u8 },
    #[error(transparent)]
    Text(Fault),
}

/// Appends `records` to `out`, undoing what a [`Framer`](super::Framer) of the same framing does. So lines
/// lose their trailing blanks, and are translated from `translate_to` back to `code_page`.
pub fn write_records(records: &Records, to: &Framing, out: &mut Vec<u8>) -> Result<(), WriteError> {
    let skip = if let Records::Variable { .. } = records { RDW_LENGTH } else { 0 };
    let each = |write: &mut dyn FnMut(&[u8]) -> Result<(), Unwritable>| {
        records.iter().enumerate().try_for_each(|(row, record)| {
            write(record.get(skip..).unwrap_or_default()).map_err(|reason| WriteError { row, reason })
        })
    };
    match (*to, *records) {
        (Framing::Fixed { length }, Records::Fixed { data, length: found }) if length == found => {
            out.extend_from_slice(data);
            Ok(())
        }
        (Framing::Fixed { length }, _) => each(&mut |data| {
            if data.len() != length {
                return Err(Unwritable::WrongLength { found: data.len(), length });
            }
            out.extend_from_slice(data);
            Ok(())
        }),
        (Framing::Variable { max_length, rdw, spanned }, _) => {
            let max_length = max_length.min(usize::from(u16::MAX));
            each(&mut |data| write_variable(data, max_length, rdw, spanned, out))
        }
        (Framing::Lines { length, code_page, translate_to }, _) => {
            let source = translate_to.unwrap_or(code_page);
            let translation = Translation::new(source, code_page);
            each(&mut |data| {
                let kept = data.iter().rposition(|&byte| byte != source.blank()).map_or(0, |last| last + 1);
                if kept > length {
                    return Err(Unwritable::TooLong { length: kept, max_length: length });
                }
                write_line(&data[..kept], &translation, code_page, out)
            })
        }
    }
}

fn write_variable(
    data: &[u8],
    max_length: usize,
    style: RdwStyle,
    spanned: bool,
    out: &mut Vec<u8>,
) -> Result<(), Unwritable> {
    if RDW_LENGTH + data.len() > max_length {
        return Err(Unwritable::TooLong { length: RDW_LENGTH + data.len(), max_length });
    }
    let mut write = |data: &[u8], segment: u8| {
        let [high, low] =
            ((data.len() + if style.counts_itself() { RDW_LENGTH } else { 0 }) as u16).to_be_bytes();
        out.extend(match style {
            RdwStyle::Standard | RdwStyle::Exclusive => [high, low, segment, 0],
            RdwStyle::LittleEndian => [low, high, 0, 0],
            RdwStyle::LittleEndianExclusive => [0, 0, low, high],
        });
        out.extend_from_slice(data);
    };
    if !spanned || style.is_little_endian() || data.len() <= MAX_SEGMENT_DATA {
        write(data, 0);
        return Ok(());
    }
    let last = (data.len() - 1) / MAX_SEGMENT_DATA;
    for (index, segment) in data.chunks(MAX_SEGMENT_DATA).enumerate() {
        write(segment, u8::from(index < last) | u8::from(index > 0) << 1);
    }
    Ok(())
}

fn write_line(
    text: &[u8],
    translation: &Translation,
    code_page: CodePage,
    out: &mut Vec<u8>,
) -> Result<(), Unwritable> {
    let (start, ends) = (out.len(), line_ends(code_page));
    translation.append(text, out).map_err(Unwritable::Text)?;
    let line = &out[start..];
    // A final carriage return would be read back as part of the line end.
    let final_return = || line.ends_with(b"\r").then(|| line.len() - 1);
    if let Some(offset) = memchr::memchr2(ends[0], ends[1], line).or_else(final_return) {
        let byte = line[offset];
        out.truncate(start);
        return Err(Unwritable::LineEnd { offset, byte });
    }
    out.push(ends[0]);
    Ok(())
}
