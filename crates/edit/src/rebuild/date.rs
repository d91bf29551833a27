//! Date items: conversion, arithmetic, weekdays and differences.

use ironjoin_syntax::control::{Date, DateItem, DateOutput, DateStep, Format, Output, Style, Target};
use ironjoin_syntax::{Diagnostic, Span};

use super::item::{Calculation, Row, Slot};
use super::list::Compiler;
use crate::Problem;
use crate::condition::Decimal;
use crate::date::{DateField, Reading};
use crate::number::Writer;

const FRIDAY: i64 = 5;
/// More days than the calendar has.
const FURTHEST: i128 = 4_000_000;

#[derive(Debug)]
pub(super) struct DateOp {
    slot: Slot,
    field: DateField,
    step: Option<(DateStep, Option<Calculation>)>,
    form: Form,
    /// `0`, `*`, `+`, `-` and a blank, in the data's code page.
    marks: [u8; 5],
}

#[derive(Debug)]
enum Form {
    /// With `converts`, the date must be a real one.
    Digits {
        converts: bool,
        year_digits: u32,
        rest_digits: u32,
        year_first: bool,
        separator: Option<u8>,
        number: Option<Writer>,
    },
    Weekday(Vec<Vec<u8>>),
    Difference(Slot, DateField),
}

impl Compiler<'_> {
    pub(super) fn date(&mut self, item: &DateItem, span: Span) -> Result<(DateOp, usize), Diagnostic> {
        let (context, slot) = (self.context, self.slot(item.area, span)?);
        let field = DateField::new(context, span, slot.length, item.format)?;
        let whole = |field: DateField| match field.rest_digits {
            3.. => Ok(field),
            _ => Err(context.error(span, "this needs a whole date, with a day")),
        };
        let digits = |converts,
                      year_digits: u32,
                      rest_digits: u32,
                      year_first,
                      separator: Option<char>,
                      number: Option<&Output>| {
            let count = (year_digits + rest_digits) as usize;
            let number = number.map(|output| Writer::new(context, span, output, count)).transpose()?;
            let separators = if separator.is_some() { [0, 1, 1, 1, 2][rest_digits as usize] } else { 0 };
            let length = number.as_ref().map_or(count + separators, |writer| writer.length);
            let separator = separator.map(|separator| context.byte(separator, span)).transpose()?;
            Ok::<_, Diagnostic>((
                Form::Digits { converts, year_digits, rest_digits, year_first, separator, number },
                length,
            ))
        };
        let (form, length) = match item.output {
            DateOutput::Widened(separator) => {
                digits(false, 4, field.rest_digits, field.is_year_first(), separator, None)?
            }
            DateOutput::Number(ref output) => {
                digits(false, 4, field.rest_digits, field.is_year_first(), None, Some(output))?
            }
            DateOutput::Convert {
                format: Format::Date { century, letter: letter @ ('T'..='Y') },
                julian,
                separator,
            } => {
                whole(field)?;
                let packed = Output { style: Style::To(Target::Packed(0xC)), ..Output::default() };
                let number = (!matches!(letter, 'T' | 'W') && separator.is_none()).then_some(&packed);
                digits(
                    true,
                    if century { 4 } else { 2 },
                    if julian { 3 } else { 4 },
                    letter < 'W',
                    separator,
                    number,
                )?
            }
            DateOutput::Convert { format, .. } => {
                return Err(context.error(span, format!("a date cannot be converted to {format}")));
            }
            DateOutput::Weekday(length) => {
                whole(field)?;
                let names = ["SUNDAY", "MONDAY", "TUESDAY", "WEDNESDAY", "THURSDAY", "FRIDAY", "SATURDAY"]
                    .into_iter()
                    .zip(1..);
                let text = |(name, number): (&str, u8)| {
                    if length == 1 { number.to_string() } else { format!("{name:length$.length$}") }
                };
                (
                    Form::Weekday(
                        names.map(|day| context.encode(&text(day), span)).collect::<Result<_, _>>()?,
                    ),
                    length,
                )
            }
            DateOutput::Difference(area, format) => {
                let other = self.slot(area, span)?;
                whole(field)?;
                (Form::Difference(other, whole(DateField::new(context, span, other.length, format)?)?), 8)
            }
        };
        let amount = match &item.step {
            Some(DateStep::Days(amount, _) | DateStep::Months(amount, _)) => {
                Some(self.calculation(amount, span)?)
            }
            _ => None,
        };
        let mut marks = [0; 5];
        for (mark, character) in marks.iter_mut().zip("0*+- ".chars()) {
            *mark = context.byte(character, span)?;
        }
        Ok((DateOp { slot, field, step: item.step.clone().map(|step| (step, amount)), form, marks }, length))
    }
}

impl DateOp {
    /// `None` if the date is impossible, before the step or after it.
    fn stepped(&self, reading: Reading, row: &Row, scratch: &mut Decimal) -> Result<Option<Date>, Problem> {
        let (date, Some((step, amount))) = (self.field.date(reading), &self.step) else {
            return Ok(self.field.date(reading));
        };
        let amount = amount.as_ref().map(|amount| amount.number(row, scratch)).transpose()?;
        let amount = amount.map_or(0, |amount| amount.value().clamp(-FURTHEST, FURTHEST) as i64);
        let step = |date: Date| match *step {
            DateStep::Days(_, unit) => date.plus_days(amount * unit),
            DateStep::Months(_, unit) => date.plus_months(amount * unit),
            DateStep::Next(day) => date.plus_days((day - date.weekday() - 1).rem_euclid(7) + 1),
            DateStep::Previous(day) => date.plus_days(-(date.weekday() - day - 1).rem_euclid(7) - 1),
            DateStep::WeekEnd => date.plus_days((FRIDAY - date.weekday()).rem_euclid(7)),
            DateStep::PeriodEnd(months) => {
                Date::month_end(date.year, (date.month + months - 1) / months * months)
            }
        };
        Ok(date.map(step).filter(|date| date.is_valid()))
    }

    pub fn write(&self, row: &Row, scratch: &mut Decimal, out: &mut [u8]) -> Result<(), Problem> {
        let ([zero, star, plus, minus, blank], bytes) = (self.marks, self.slot.of(row));
        let reading = self.field.read(bytes);
        if reading == Reading::Invalid {
            return Err(Problem::NotANumber { position: self.slot.offset + 1, bytes: bytes.to_vec() });
        }
        let date = self.stepped(reading, row, scratch)?;
        let decimal = |mut number: u64, out: &mut [u8]| {
            for byte in out.iter_mut().rev() {
                (*byte, number) = (zero + (number % 10) as u8, number / 10);
            }
        };
        match (&self.form, reading, date) {
            (Form::Difference(slot, field), ..) => match date.zip(field.date(field.read(slot.of(row)))) {
                Some((first, second)) => {
                    out[0] = if first.number() < second.number() { minus } else { plus };
                    decimal(first.number().abs_diff(second.number()), &mut out[1..]);
                }
                None => out.fill(star),
            },
            (_, Reading::Low, _) => out.fill(0),
            (_, Reading::Blanks, _) => out.fill(blank),
            (_, Reading::High, _) => out.fill(0xFF),
            (Form::Weekday(_), Reading::Zeros, _) => out.fill(zero),
            (Form::Weekday(_), Reading::Nines, _) => out.fill(zero + 9),
            (Form::Weekday(names), _, Some(date)) => out.copy_from_slice(&names[date.weekday() as usize]),
            (Form::Weekday(_), _, None)
            | (Form::Digits { converts: true, .. }, Reading::Date { .. }, None) => out.fill(star),
            (&Form::Digits { converts, year_digits, rest_digits, year_first, separator, ref number }, ..) => {
                let (year, rest) = match (reading, date.filter(|_| converts)) {
                    (_, Some(date)) if rest_digits == 3 => (date.year as u64, date.day_of_year() as u64),
                    (_, Some(date)) => (date.year as u64, (date.month * 100 + date.day) as u64),
                    (Reading::Date { year, rest }, _) => (year, rest),
                    (Reading::Nines, _) => (9999, 9999),
                    _ => (0, 0),
                };
                let (year, split) = ((year, year_digits), rest_digits == 4);
                let rest = if split { [(rest / 100, 2), (rest, 2)] } else { [(rest, rest_digits), (0, 0)] };
                let parts = if year_first { [year, rest[0], rest[1]] } else { [rest[0], rest[1], year] };
                if let Some(writer) = number {
                    let all = parts
                        .iter()
                        .fold(0, |all, &(part, digits)| all * 10_u64.pow(digits) + part % 10_u64.pow(digits));
                    writer.write(i128::from(all).into(), out);
                    return Ok(());
                }
                out.fill(separator.unwrap_or(blank));
                let mut at = 0;
                for (part, digits) in parts.into_iter().filter(|&(_, digits)| digits > 0) {
                    decimal(part, &mut out[at..][..digits as usize]);
                    at += digits as usize + usize::from(separator.is_some());
                }
            }
        }
        Ok(())
    }
}
