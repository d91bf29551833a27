//! Writes one value as the bytes of one field.

use arrow_buffer::i256;

use super::value::{IsoPatterns, Value, parse_decimal, parse_hex, rescale};
use super::{EncodeOptions, Unfit};
use crate::codec::{Digits, power_of_ten};
use crate::layout::tree::Leaf;
use crate::scalar::Scalar;
use crate::{
    DatePattern, LayoutError, NullIndicator, Overflow, PlusSign, Storage, Varying, binary, float, packed,
    zoned,
};

#[derive(Clone, Debug)]
pub(super) struct FieldEncoder {
    pub scalar: Scalar,
    plus: PlusSign,
    iso: Option<IsoPatterns>,
}

impl FieldEncoder {
    pub fn new(leaf: &Leaf, options: &EncodeOptions) -> Result<Self, LayoutError> {
        let scalar = Scalar::new(leaf, options.code_page, options.overpunch)?;
        let iso = leaf.field_type.date.as_ref().map(|pattern| IsoPatterns::new(pattern.kind()));
        Ok(Self { scalar, plus: options.plus_sign, iso })
    }

    fn storage(&self) -> &Storage {
        &self.scalar.field_type.storage
    }

    fn is_text(&self) -> bool {
        matches!(self.storage(), Storage::Text { .. } | Storage::Graphic { .. }) && self.iso.is_none()
    }

    /// Empty text is null unless the field is text, since CSV has no other way to say so.
    pub fn settle<'a>(&self, value: Value<'a>) -> Value<'a> {
        match value {
            Value::Text(text) if !self.is_text() && text.trim().is_empty() => Value::Null,
            Value::Text(text) if !self.is_text() => Value::Text(text.trim()),
            value => value,
        }
    }

    /// Whether what is written for null reads back as null, or as empty text.
    pub fn can_be_null(&self) -> bool {
        let field_type = &self.scalar.field_type;
        let every_pattern_is_a_value =
            matches!(self.storage(), Storage::Binary { .. } | Storage::Float { .. });
        field_type.null_indicator.is_some() || field_type.date.is_some() || !every_pattern_is_a_value
    }

    /// Replaces `out` with the bytes of the field. Returns how many of them the value alone decides: the
    /// others are padding, or one of several ways to write the number.
    pub fn encode(&self, value: Value, out: &mut Vec<u8>) -> Result<usize, Unfit> {
        let field_type = &self.scalar.field_type;
        let (prefix, capacity) = (field_type.prefix_length(), self.storage().length());
        out.clear();
        out.resize(prefix, 0);
        let is_characters = self.is_text() || matches!(self.storage(), Storage::Bytes { .. });
        if is_characters {
            self.characters(value, out)?;
        } else {
            out.resize(prefix + capacity, self.scalar.code_page.blank());
            self.fixed_width(value, &mut out[prefix..])?;
        }
        let (decided, length) = (out.len(), out.len() - prefix);
        let units = u16::try_from(length / field_type.varying_unit());
        match (field_type.varying, units) {
            _ if length > capacity => return Err(Unfit::TooLong { length, capacity }),
            (Some(_), Ok(units)) => out[prefix - 2..prefix].copy_from_slice(&units.to_be_bytes()),
            (Some(_), Err(_)) => return Err(Unfit::TooLong { length, capacity: usize::from(u16::MAX) }),
            (None, _) => {}
        }
        if field_type.varying != Some(Varying::Unpadded) {
            let padding = if self.is_text() { self.scalar.code_page.padding() } else { [0; 2] };
            out.extend((length..capacity).map(|index| padding[index % 2]));
        }
        match (field_type.null_indicator, value) {
            (Some(NullIndicator::Before), Value::Null) => out[0] = 0xFF,
            (Some(NullIndicator::After), _) => out.push(if value == Value::Null { 0x6F } else { 0 }),
            _ => {}
        }
        Ok(if is_characters || matches!(self.storage(), Storage::Binary { .. }) { decided } else { 0 })
    }

    fn characters(&self, value: Value, out: &mut Vec<u8>) -> Result<(), Unfit> {
        match value {
            Value::Null => {}
            Value::Text(text) if self.is_text() => {
                let text =
                    if self.scalar.field_type.varying.is_some() { text } else { text.trim_end_matches(' ') };
                self.scalar.code_page.encode_into(text, out)?;
            }
            Value::Text(text) => out.extend(parse_hex(text).ok_or(Unfit::NotA("hexadecimal string"))?),
            Value::Bytes(bytes) if !self.is_text() => out.extend_from_slice(bytes),
            _ => return Err(Unfit::NotA(if self.is_text() { "string" } else { "string of bytes" })),
        }
        Ok(())
    }

    /// `out` starts as blanks.
    fn fixed_width(&self, value: Value, out: &mut [u8]) -> Result<(), Unfit> {
        let field_type = &self.scalar.field_type;
        match (value, &field_type.date, self.storage()) {
            (Value::Null, _, _) if field_type.null_indicator.is_some() => out.fill(0),
            (Value::Null, Some(_), storage) if storage.digits_and_scale().is_some() => {
                self.number(i256::ZERO, out)?
            }
            (Value::Null, _, _) => {}
            (_, Some(pattern), _) => self.moment(value, pattern, out)?,
            (_, None, &Storage::Float { format, .. }) => {
                let number = match value {
                    Value::Float(number) => Some(number),
                    Value::Text(text) => text.parse().ok(),
                    Value::Decimal(unscaled, scale) => format!("{unscaled}e{}", -scale).parse().ok(),
                    _ => None,
                };
                float::encode(number.ok_or(Unfit::NotA("number"))?, format, out)?;
            }
            (_, None, _) => match self.unscaled(value)? {
                i256::ZERO if field_type.blank_when_zero => {}
                unscaled => self.number(unscaled, out)?,
            },
        }
        Ok(())
    }

    /// The value at the scale of this field, which is an exact number.
    pub fn unscaled(&self, value: Value) -> Result<i256, Unfit> {
        let exact = match value {
            Value::Decimal(unscaled, scale) => Some((unscaled, scale)),
            Value::Text(text) => parse_decimal(text),
            // The shortest decimal that is this float, so 0.1 is one tenth.
            Value::Float(number) => parse_decimal(&format!("{number:e}")),
            _ => None,
        };
        let (unscaled, from) = exact.ok_or(Unfit::NotA("number"))?;
        let to = self.storage().digits_and_scale().map_or(0, |(_, scale)| scale);
        rescale(unscaled, from, to).ok_or(if to < from { Unfit::TooPrecise } else { Unfit::OutOfRange })
    }

    fn number(&self, value: i256, out: &mut [u8]) -> Result<(), Overflow> {
        let digits = self.storage().digits_and_scale().map_or(0, |(digits, _)| digits);
        if value.checked_abs().is_none_or(|magnitude| magnitude >= power_of_ten(digits)) {
            return Err(Overflow);
        }
        match *self.storage() {
            Storage::Zoned { sign, .. } => zoned::encode(value, sign, self.scalar.zones, self.plus, out),
            Storage::Packed { signed: true, .. } => packed::encode(value, self.plus, out),
            Storage::Packed { .. } if !value.is_negative() => packed::encode(value, PlusSign::F, out),
            Storage::SignlessPacked { .. } => packed::encode_signless(value, out),
            Storage::Binary { signed, order, .. } => binary::encode(value.as_i128(), signed, order, out),
            Storage::Edited(ref picture) => picture.encode(value, out).and_then(|()| self.translate(out)),
            _ => Err(Overflow),
        }
    }

    fn moment(&self, value: Value, pattern: &DatePattern, out: &mut [u8]) -> Result<(), Unfit> {
        let microseconds = match value {
            Value::Moment(nanoseconds) if nanoseconds % 1000 != 0 => return Err(Unfit::TooPrecise),
            Value::Moment(nanoseconds) => i64::try_from(nanoseconds / 1000).ok(),
            Value::Text(text) => self.iso.as_ref().and_then(|iso| iso.parse(text, pattern)),
            _ => None,
        };
        let microseconds = microseconds.ok_or(Unfit::NotA("date or time"))?;
        if let Storage::Text { .. } = self.storage() {
            let text = &mut out[..pattern.length()];
            return Ok(pattern.encode(microseconds, text).and_then(|()| self.translate(text))?);
        }
        let (mut text, mut digits) = (vec![0; pattern.length()], Digits::default());
        pattern.encode(microseconds, &mut text)?;
        text.iter().for_each(|digit| digits.push(digit & 0xF));
        Ok(self.number(digits.finish(false).map_err(|_| Overflow)?, out)?)
    }

    /// From ASCII to the code page, in place.
    fn translate(&self, text: &mut [u8]) -> Result<(), Overflow> {
        let table = self.scalar.code_page.single_byte();
        for byte in text {
            *byte = table.byte_of(char::from(*byte)).ok_or(Overflow)?;
        }
        Ok(())
    }

    /// Whether `found` reads as the same value as `own`, the bytes that [`Self::encode`] gave.
    pub fn reads_alike(&self, own: &[u8], decided: usize, found: &[u8]) -> bool {
        let field_type = &self.scalar.field_type;
        let storage =
            field_type.prefix_length()..(field_type.prefix_length() + self.storage().length()).min(own.len());
        let (own_storage, found_storage) = (&own[storage.clone()], &found[storage]);
        match *self.storage() {
            _ if own == found => true,
            _ if own[..decided] != found[..decided] => false,
            Storage::Float { format, .. } => {
                float::decode(own_storage, format) == float::decode(found_storage, format)
            }
            _ if self.is_text() => {
                let is_padding = |&byte: &u8| byte == 0 || byte == self.scalar.code_page.blank();
                field_type.varying.is_some() || found[decided..].iter().all(is_padding)
            }
            Storage::Text { .. } | Storage::Bytes { .. } => false,
            _ => self.scalar.number(own_storage) == self.scalar.number(found_storage),
        }
    }
}
