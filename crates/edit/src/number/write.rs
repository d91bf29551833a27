//! Writes numbers: edited by a mask or a pattern, or converted with `TO=`.
//!
//! ```text
//! -1234 as   M4 "    -12.34"    EDIT=($IIT.TTCR) " $12.34CR"    TO=PD 01 23 4D    TO=FS "-1234"
//! ```

use ironjoin_syntax::control::{Output, Style, Target};
use ironjoin_syntax::{Diagnostic, Span};

use super::Number;
use crate::condition::Context;

/// More than any pattern or length holds.
const ROOM: usize = 96;

/// For M0 to M26: the last characters of the pattern, the thousands separator, and the signs as leading
/// plus and minus, then trailing plus and minus. `_` marks a side with no sign.
#[rustfmt::skip]
const MASKS: [(&str, &str, &str); 27] = [
    ("T", "", "__ -"), ("", "", "__ -"), ("IIT.TT", ",", "__ -"), ("IIT.TT", ",", "____"), ("IIT.TT", ",", "+-__"),
    ("IIT.TT", ",", " ( )"), ("III-TTT-TTTT", "", "____"), ("TTT-TT-TTTT", "", "____"), ("IT:TT:TT", "", "____"),
    ("IT/TT/TT", "", "____"), ("T", "", "____"), ("", "", "____"), ("IIT", ",", " -__"), ("IIT", ".", " -__"),
    ("IIT", " ", " ( )"), ("IIT", " ", "__ -"), ("IIT", " ", " -__"), ("IIT", "'", " -__"), ("IIT.TT", ",", " -__"),
    ("IIT,TT", ".", " -__"), ("IIT,TT", " ", " ( )"), ("IIT,TT", " ", "__ -"), ("IIT,TT", " ", " -__"),
    ("IIT.TT", "'", " -__"), ("IIT,TT", "'", " -__"), ("T", "", " -__"), ("", "", "+-__"),
];

#[derive(Clone, Copy, Debug)]
enum Place {
    Digit { always: bool },
    Text { byte: u8, always: bool },
}

/// Each pair is for plus, then minus.
#[derive(Clone, Debug, Default)]
struct Pattern {
    /// Floats to just before the first digit shown.
    before: [Vec<u8>; 2],
    body: Vec<Place>,
    after: [Vec<u8>; 2],
}

#[derive(Clone, Debug)]
enum Form {
    Edited(Pattern),
    /// The last byte for each digit, with plus and with minus.
    Zoned([[u8; 10]; 2]),
    Packed(u8),
    Binary {
        signed: bool,
    },
}

#[derive(Clone, Debug)]
pub(crate) struct Writer {
    form: Form,
    pub length: usize,
    pub target: Option<Target>,
    zero: u8,
    blank: u8,
    signed_zero: bool,
}

impl Writer {
    /// `digits` is how many the input can have.
    pub fn new(context: &Context, span: Span, output: &Output, digits: usize) -> Result<Self, Diagnostic> {
        let (zero, blank) = (context.byte('0', span)?, context.code_page.blank());
        let binary = if digits <= 9 { 4 } else { 8 };
        let (form, length) = match output.style {
            Style::To(Target::Zoned(plus)) => {
                let mut last = [[0; 10]; 2];
                for (last, marks) in
                    last.iter_mut().zip([if plus == 0xC { "{ABCDEFGHI" } else { "0123456789" }, "}JKLMNOPQR"])
                {
                    let page = if context.code_page.is_ebcdic() {
                        ironjoin_record::CodePage::EBCDIC_037
                    } else {
                        ironjoin_record::CodePage::ASCII
                    };
                    last.iter_mut()
                        .zip(page.encode(marks).unwrap_or_default())
                        .for_each(|(last, mark)| *last = mark);
                }
                (Form::Zoned(last), digits)
            }
            Style::To(Target::Packed(plus)) => (Form::Packed(plus), digits / 2 + 1),
            Style::To(Target::Unsigned) => (Form::Binary { signed: false }, binary),
            Style::To(Target::Signed) => (Form::Binary { signed: true }, binary),
            _ => {
                let pattern = pattern(context, span, output, digits)?;
                let length = pattern.before[0].len() + pattern.body.len() + pattern.after[0].len();
                (Form::Edited(pattern), length)
            }
        };
        let target = if let Style::To(target) = output.style { Some(target) } else { None };
        Ok(Self {
            form,
            length: output.length.unwrap_or(length),
            target,
            zero,
            blank,
            signed_zero: context.signed_zero,
        })
    }

    /// High digits that do not fit in `out` are dropped.
    pub fn write(&self, number: Number, out: &mut [u8]) {
        let minus = usize::from(number.negative && (self.signed_zero || number.size != 0));
        let mut digits = Digits(number.size);
        match &self.form {
            Form::Edited(pattern) => self.edit(pattern, minus, digits, out),
            Form::Zoned(last) => {
                let mut bytes = out.iter_mut().rev();
                bytes.next().into_iter().for_each(|byte| *byte = last[minus][usize::from(digits.take())]);
                bytes.for_each(|byte| *byte = self.zero + digits.take());
            }
            Form::Packed(plus) => {
                let mut sign = Some([*plus, 0xD][minus]);
                for byte in out.iter_mut().rev() {
                    *byte = sign.take().unwrap_or_else(|| digits.take()) | digits.take() << 4;
                }
            }
            Form::Binary { signed } => {
                let mut value = if *signed { number.value() } else { number.size as i128 };
                for byte in out.iter_mut().rev() {
                    *byte = value as u8;
                    value >>= 8;
                }
            }
        }
    }

    fn edit(&self, pattern: &Pattern, minus: usize, mut digits: Digits, out: &mut [u8]) {
        let (before, after) = (&pattern.before[minus], &pattern.after[minus]);
        let (mut text, end) = ([self.blank; ROOM], ROOM - after.len());
        let mut first = end;
        for (at, place) in (0..end).rev().zip(pattern.body.iter().rev()) {
            let (byte, shown) = match *place {
                Place::Digit { always } => {
                    let digit = digits.take();
                    (self.zero + digit, always || digit != 0)
                }
                Place::Text { byte, always } => (byte, always),
            };
            text[at] = byte;
            first = if shown { at } else { first };
        }
        text[..first].fill(self.blank);
        if first < end {
            text[first - before.len()..first].copy_from_slice(before);
            text[end..].copy_from_slice(after);
        }
        out.copy_from_slice(&text[ROOM - out.len()..]);
    }
}

/// Gives decimal digits from the lowest up.
struct Digits(u128);

impl Digits {
    #[inline]
    fn take(&mut self) -> u8 {
        // Dividing 128 bits is many times slower, and few numbers need it.
        let (rest, digit) = match u64::try_from(self.0) {
            Ok(small) => (u128::from(small / 10), (small % 10) as u8),
            Err(_) => (self.0 / 10, (self.0 % 10) as u8),
        };
        self.0 = rest;
        digit
    }
}

fn mask_body(mask: usize, digits: usize) -> String {
    let (end, separator, _) = MASKS[mask];
    let length = match (mask, end.len()) {
        (6..=9, length) => length,
        (_, 6) => digits + digits / 3,
        (_, 3) => digits + (digits - 1) / 3,
        _ => digits,
    };
    let group = if end.is_empty() { "TTT" } else { "III" };
    let whole = format!("{group}{separator}").repeat(15) + end;
    whole[whole.len() - length..].to_owned()
}

fn pattern(context: &Context, span: Span, output: &Output, digits: usize) -> Result<Pattern, Diagnostic> {
    let given = output.signs.unwrap_or_default();
    let (text, letters, signs): (Vec<char>, _, Vec<char>) = match &output.style {
        Style::Pattern { text, insignificant, significant } => {
            let (mut text, letter) = (text.as_str(), output.sign_letter);
            let mut signs = vec!['_'; 4];
            if let Some(rest) = letter.and_then(|letter| text.strip_prefix(letter)) {
                (text, signs[0], signs[1]) = (rest, ' ', ' ');
            }
            if let Some(rest) = letter.and_then(|letter| text.strip_suffix(letter)) {
                (text, signs[2], signs[3]) = (rest, ' ', ' ');
            }
            (text.chars().collect(), [*insignificant, *significant], signs)
        }
        other => {
            let (mask, digits) = if let Style::Mask(mask) = *other {
                (mask.min(26), digits)
            } else {
                (25, digits.max(output.length.unwrap_or(0)))
            };
            let text = mask_body(mask, digits) + if mask == 3 { "CR" } else { "" };
            (text.chars().collect(), ['I', 'T'], MASKS[mask].2.chars().collect())
        }
    };
    let is_digit = |letter: &char| letters.contains(letter);
    let (first, end) = (
        text.iter().position(is_digit).unwrap_or(0),
        text.iter().rposition(is_digit).map_or(0, |last| last + 1),
    );
    let first = if matches!(output.style, Style::Pattern { .. }) { first } else { 0 };
    let bytes =
        |text: &[char]| text.iter().map(|&letter| context.byte(letter, span)).collect::<Result<Vec<u8>, _>>();
    let sign =
        |index: usize| bytes((signs[index] != '_').then(|| given[index].unwrap_or(signs[index])).as_slice());
    let body = &text[first..end];
    // In a pattern, a lone point with only digits after it is a decimal point, and always shows.
    let point =
        body.iter().position(|&letter| letter == '.').filter(|&at| body[at + 1..].iter().all(is_digit));
    let point = point.filter(|_| matches!(output.style, Style::Pattern { .. }));
    let place = |(at, (letter, byte)): (usize, (&char, u8))| match is_digit(letter) {
        true => Place::Digit { always: *letter == letters[1] },
        false => Place::Text { byte, always: point == Some(at) },
    };
    let (prefix, suffix) = (bytes(&text[..first])?, bytes(&text[end..])?);
    Ok(Pattern {
        before: [[sign(0)?, prefix.clone()].concat(), [sign(1)?, prefix].concat()],
        body: body.iter().zip(bytes(body)?).enumerate().map(place).collect(),
        after: [
            [vec![context.code_page.blank(); suffix.len()], sign(2)?].concat(),
            [suffix, sign(3)?].concat(),
        ],
    })
}
