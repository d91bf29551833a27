//! Numbers edited for people to read.
//!
//! ```text
//! PIC $$,$$9.99CR   -1234.5   "$1,234.50CR"
//! PIC -ZZ9V99       -1.5      "-  150"
//! ```
//!
//! Reading removes the editing, and takes the number wherever it stands in the field, since programs
//! off the mainframe seldom keep to the picture. Writing follows COBOL's rules. Both work on Latin-1.

use std::fmt;
use std::sync::Arc;

use arrow_buffer::i256;

use super::{Digits, MAX_DIGITS, Overflow, write_digits};
use crate::Problem;

const MAX_SYMBOLS: usize = 255;
/// What other code pages show where 037 has `$`.
const CURRENCY_SIGNS: &[u8] = b"$\xA3\xA4\xA5";

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("`{0}` is not the picture of an edited number")]
pub struct BadPicture(pub String);

/// What one byte of the field holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Place {
    Digit,
    /// A digit, or this fill in place of a leading zero.
    Suppressed(u8),
    /// A place that a floating symbol can take. The first of them never holds a digit.
    Floating {
        symbol: u8,
        digit: bool,
    },
    Point(u8),
    Inserted(u8),
    /// A sign or currency symbol that does not move: what a positive and a negative number show.
    Fixed([u8; 2]),
}

impl Place {
    fn holds_digit(self) -> bool {
        matches!(self, Self::Digit | Self::Suppressed(_) | Self::Floating { digit: true, .. })
    }
}

fn shown(symbol: u8) -> [u8; 2] {
    match symbol {
        b'+' => *b"+-",
        b'-' => *b" -",
        other => [other; 2],
    }
}

/// The picture of an edited number, such as `-Z(4)9.99`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct EditedPicture {
    text: Arc<str>,
    places: Arc<[Place]>,
    digits: usize,
    scale: i32,
    point: u8,
    /// Whether the field shows no point, so that its last digit is the unit of the scale.
    implied_point: bool,
    signed: bool,
}

/// Writes out repeat counts: `Z(3)9` is `ZZZ9`.
fn expand(picture: &str) -> Option<Vec<u8>> {
    let mut symbols = Vec::new();
    let mut rest = picture;
    while let Some(&symbol) = rest.as_bytes().first() {
        if symbol == b'(' {
            let (count, after) = rest[1..].split_once(')')?;
            let (repeated, count) = (symbols.pop()?, count.trim().parse::<u8>().ok()?);
            symbols.extend(std::iter::repeat_n(repeated, usize::from(count)));
            rest = after;
        } else {
            symbols.push(symbol.to_ascii_uppercase());
            rest = rest.get(1..)?;
        }
    }
    (symbols.len() <= MAX_SYMBOLS).then_some(symbols)
}

impl EditedPicture {
    /// A comma is the decimal point if `decimal_comma` says so, or if the picture leaves no other reading:
    /// it follows a period, or it is the only one, with no period or `V`, and not three digits follow.
    pub fn new(picture: &str, decimal_comma: bool) -> Result<Self, BadPicture> {
        Self::parse(picture, decimal_comma.then_some(true)).ok_or_else(|| BadPicture(picture.to_owned()))
    }

    /// For a picture whose decimal point is known to be a period, whatever its commas look like.
    pub fn with_period(picture: &str) -> Result<Self, BadPicture> {
        Self::parse(picture, Some(false)).ok_or_else(|| BadPicture(picture.to_owned()))
    }

    fn parse(picture: &str, decimal_comma: Option<bool>) -> Option<Self> {
        let symbols = expand(picture)?;
        let count = |symbol: u8| symbols.iter().filter(|&&other| other == symbol).count();
        let comma_is_point = symbols.iter().rposition(|&symbol| symbol == b',').is_some_and(|comma| {
            let after = &symbols[comma + 1..];
            let decimals = after.iter().filter(|symbol| b"9Z*".contains(symbol)).count();
            let only = count(b',') == 1 && count(b'V') == 0 && !after.contains(&b'.');
            only && (count(b'.') > 0 || (decimals % 3 != 0 && after.starts_with(b"9")))
        });
        let point = if decimal_comma.unwrap_or(comma_is_point) { b',' } else { b'.' };
        let (mut places, mut scale, mut past_point) = (Vec::<Place>::new(), 0, false);
        for (index, &symbol) in symbols.iter().enumerate() {
            let place = match symbol {
                b'S' => continue,
                b'V' => {
                    past_point = true;
                    continue;
                }
                b'P' => {
                    past_point |= !places.iter().any(|place| place.holds_digit());
                    scale += if past_point { 1 } else { -1 };
                    continue;
                }
                b'9' => Place::Digit,
                b'Z' => Place::Suppressed(b' '),
                b'*' => Place::Suppressed(b'*'),
                b'+' | b'-' | b'$' if count(symbol) > 1 => {
                    Place::Floating { symbol, digit: symbols[..index].contains(&symbol) }
                }
                b'+' | b'-' | b'$' => Place::Fixed(shown(symbol)),
                b'C' | b'R' | b'D' => Place::Fixed([b' ', symbol]),
                b'B' if symbols[..index].ends_with(b"D") => Place::Fixed(*b" B"),
                b'B' => Place::Inserted(b' '),
                _ if symbol == point && count(point) == 1 => Place::Point(symbol),
                b',' | b'.' | b'/' | b'0' => Place::Inserted(symbol),
                _ => return None,
            };
            past_point |= matches!(place, Place::Point(_));
            scale += i32::from(past_point && place.holds_digit());
            places.push(place);
        }
        let digits = places.iter().filter(|place| place.holds_digit()).count();
        (1..=MAX_DIGITS).contains(&digits).then(|| Self {
            text: picture.into(),
            implied_point: !places.contains(&Place::Point(point)),
            signed: symbols.iter().any(|symbol| b"+-CD".contains(symbol)),
            point: if count(point) > 1 { 0 } else { point },
            places: places.into(),
            digits,
            scale,
        })
    }

    /// In bytes.
    pub fn length(&self) -> usize {
        self.places.len()
    }

    pub fn digits(&self) -> usize {
        self.digits
    }

    pub fn scale(&self) -> i32 {
        self.scale
    }

    pub fn decode(&self, text: &[u8]) -> Result<i256, Problem> {
        let mut digits = Digits::default();
        let (mut negative, mut decimals) = (None, None);
        let (mut started, mut ended) = (false, false);
        let scale = self.scale.max(0);
        let mut bytes = text.iter().copied().enumerate();
        while let Some((index, byte)) = bytes.next() {
            let out_of_place = Problem::Edited { byte: index };
            if self.places.get(index) == Some(&Place::Inserted(byte)) {
                continue;
            }
            match byte {
                b'0'..=b'9' if !ended => {
                    started = true;
                    match &mut decimals {
                        Some(count) if *count == scale && byte == b'0' => continue,
                        Some(count) if *count == scale => return Err(out_of_place),
                        Some(count) => *count += 1,
                        None => {}
                    }
                    digits.push(byte - b'0');
                }
                _ if byte == self.point && byte != 0 && decimals.is_none() && !ended => decimals = Some(0),
                b',' | b'.' if decimals.is_none() && self.places.contains(&Place::Inserted(byte)) => {}
                b'+' | b'-' if negative.is_none() => (negative, ended) = (Some(byte == b'-'), started),
                b'C' | b'D' if negative.is_none() => {
                    if !matches!((byte, bytes.next()), (b'C', Some((_, b'R'))) | (b'D', Some((_, b'B')))) {
                        return Err(out_of_place);
                    }
                    (negative, ended) = (Some(true), true);
                }
                b' ' => ended = started,
                b'*' if self.places.contains(&Place::Suppressed(b'*')) => ended = started,
                _ if CURRENCY_SIGNS.contains(&byte) => ended = started,
                _ => return Err(out_of_place),
            }
        }
        if !started && !text.contains(&b'*') {
            return Err(Problem::Edited { byte: text.iter().position(|&byte| byte != b' ').unwrap_or(0) });
        }
        let shown_decimals = decimals.unwrap_or(if self.implied_point { scale } else { 0 });
        (shown_decimals..scale).for_each(|_| digits.push(0));
        digits.finish(negative == Some(true))
    }

    /// Fills `out`, which is [`Self::length`] bytes long.
    pub fn encode(&self, value: i256, out: &mut [u8]) -> Result<(), Overflow> {
        let negative = usize::from(value.is_negative());
        if out.len() != self.length() || (value.is_negative() && !self.signed) {
            return Err(Overflow);
        }
        let mut digits = [0; MAX_DIGITS];
        write_digits(value, &mut digits[..self.digits])?;
        let mut digits = digits.iter().map(|digit| b'0' + digit);
        let mut whole_digits = self.digits as i32 - self.scale;
        // `fill` is set while leading zeros are being suppressed.
        let (mut fill, mut floating, mut significant) = (None, None, false);
        for (index, &place) in self.places.iter().enumerate() {
            let digit = if place.holds_digit() { digits.next() } else { None };
            whole_digits -= i32::from(digit.is_some());
            significant |= matches!(place, Place::Digit | Place::Point(_))
                || digit.is_some_and(|digit| digit != b'0' || whole_digits < 0);
            match place {
                _ if significant => {
                    fill = None;
                    if let Some(symbol) = floating.take() {
                        out[index - 1] = shown(symbol)[negative];
                    }
                }
                Place::Suppressed(with) => fill = Some(with),
                Place::Floating { symbol, .. } => (fill, floating) = (Some(b' '), Some(symbol)),
                _ => {}
            }
            out[index] = match place {
                Place::Fixed(shown) => shown[negative],
                Place::Point(byte) | Place::Inserted(byte) => fill.unwrap_or(byte),
                _ => fill.or(digit).unwrap_or(b' '),
            };
        }
        Ok(())
    }
}

impl fmt::Display for EditedPicture {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.text)
    }
}
