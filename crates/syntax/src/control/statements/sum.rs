//! SUM, and MFX's DUPKEYS.

use super::expression::{self, Formats};
use crate::control::cursor::{Cursor, Parsed};
use crate::control::verb::Verb;
use crate::control::{Duplicates, Field, Format, Statistic, Survivors};

const SUM: &[&str] = &["FIELDS", "FORMAT", "XSUM"];
const DUPKEYS: &[&str] =
    &["FIELDS", "FORMAT", "XDUP", "SUM", "MIN", "MAX", "AVG", "ALLDUPS", "FIRSTDUP", "LASTDUP", "NODUPS"];

pub(super) fn parse(cursor: &mut Cursor) -> Option<Duplicates> {
    let formats = Formats::Default(cursor.look_ahead("FORMAT", expression::format));
    let known = if cursor.verb == Verb::Sum { SUM } else { DUPKEYS };
    let (mut fields, mut discard, mut reduces) = (Vec::new(), None, false);
    let seen = cursor.operands(|cursor, name| {
        let kind = match name.text.as_str() {
            word if !known.contains(&word) => return Err(cursor.unknown_operand(name, known)),
            "FORMAT" => return cursor.value(expression::format).map(drop),
            "FIELDS" | "SUM" => Statistic::Total,
            "MIN" => Statistic::Min,
            "MAX" => Statistic::Max,
            "AVG" => Statistic::Average,
            word => {
                discard = discard.take().or(word.starts_with('X').then(|| format!("SORT{word}")));
                return Ok(());
            }
        };
        reduces = true;
        if cursor.peek_word(1).or(cursor.peek_word(2)) == Some("NONE") {
            return cursor.value(|cursor| cursor.word("NONE")).map(drop);
        }
        fields.extend(cursor.list(|cursor| Ok((kind, field(cursor, formats, kind)?)))?);
        Ok(())
    });
    let has = |name: &str| seen.iter().any(|word| word.text == name);
    let (unique, all) = (has("NODUPS"), has("ALLDUPS"));
    let (first, last) = (all || has("FIRSTDUP"), all || has("LASTDUP"));
    cursor.at_most_one(&seen, &["ALLDUPS", "FIRSTDUP", "LASTDUP"]);
    let span = cursor.since(cursor.verb_span);
    let keep = match (reduces, unique || first || last) {
        (true, false) => Some(Survivors::One),
        (false, true) => Some(Survivors::Chosen { unique, first, middle: all, last }),
        (false, false) => None,
        (true, true) => {
            cursor.errors.push(cursor.error(span, "ALLDUPS, FIRSTDUP, LASTDUP and NODUPS take no fields"));
            None
        }
    };
    let keep = cursor.require(keep, "`FIELDS=NONE`, or fields as in `FIELDS=(21,4,PD)`")?;
    Some(Duplicates { span, keep, fields, discard })
}

fn field(cursor: &mut Cursor, formats: Formats, kind: Statistic) -> Parsed<Field> {
    let field = expression::field(cursor, formats)?;
    let is_compared = matches!(kind, Statistic::Min | Statistic::Max);
    let suits = match field.format {
        Format::Fl if kind == Statistic::Total && [4, 8].contains(&field.length) => true,
        Format::Fl => return Err(cursor.unsupported(field.span, "FL, other than in a sum of 4 or 8 bytes,")),
        Format::Ch | Format::Bi if is_compared => field.length <= 256,
        Format::Bi | Format::Fi => [2, 4, 8].contains(&field.length),
        Format::Pd => field.length <= 16,
        Format::Zd => field.length <= 31,
        _ => false,
    };
    let error = || cursor.error(field.span, format!("{field} cannot be summed"));
    suits.then_some(field).ok_or_else(|| {
        error().help("sums are BI or FI of 2, 4 or 8 bytes, PD of up to 16, or ZD of up to 31")
    })
}
