//! Leaves out a file's header and trailer records, and checks the trailer's count and total.

use std::collections::VecDeque;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray};
use arrow::compute::{CastOptions, cast_with_options, filter, sum_checked};
use arrow::datatypes::{DataType, Decimal256Type, DecimalType, i256};
use ironjoin_edit::records_of;
use ironjoin_record::{Column, Hex};

use super::read::Numbered;
use crate::dataset::{FieldReader, Input, Member, Selection};
use crate::error::{Error, Result};

const DIGITS: u8 = Decimal256Type::MAX_PRECISION;

struct Total {
    stated: FieldReader,
    amount: FieldReader,
    scale: i8,
    sum: i256,
    selection: Option<Arc<Selection>>,
}

pub(super) struct Body {
    input: Arc<Input>,
    file: String,
    /// In records.
    header: usize,
    trailer: usize,
    /// The latest records, any of which may turn out to be the trailer.
    held: VecDeque<Numbered>,
    seen: u64,
    given: u64,
    count: Option<FieldReader>,
    total: Option<Total>,
}

fn scale_of(field: &Column) -> Result<i8> {
    let scale = field
        .field_type()
        .filter(|kind| kind.date.is_none())
        .and_then(|kind| kind.storage.digits_and_scale());
    let not_a_number =
        || Error::usage(format!("{} is not an exact number, so it cannot be checked", field.source_name()));
    Ok(scale.ok_or_else(not_a_number)?.1.max(0) as i8)
}

fn sum(values: &ArrayRef, scale: i8) -> Result<Option<i256>> {
    let exactly = CastOptions { safe: false, ..CastOptions::default() };
    let values = cast_with_options(values, &DataType::Decimal256(DIGITS, scale), &exactly)?;
    Ok(sum_checked(values.as_primitive::<Decimal256Type>())?)
}

impl Body {
    pub fn new(input: &Arc<Input>, member: &Member, file: String) -> Result<Self> {
        let options = member.decode_options(input.decode_options());
        let reader = |name: &String| {
            let field = member.field(name)?;
            Ok::<_, Error>((scale_of(&field)?, FieldReader::new(&field, options)?))
        };
        let total = |(stated, amount): &(String, String)| {
            let ((first, stated), (second, amount)) = (reader(stated)?, reader(amount)?);
            Ok::<_, Error>(Total {
                stated,
                amount,
                scale: first.max(second),
                sum: i256::ZERO,
                selection: member.selection(options)?,
            })
        };
        let attributes = &member.attributes;
        let count = attributes.trailer_count.as_ref().map(reader).transpose()?.map(|(_, reader)| reader);
        let total = attributes.trailer_total.as_ref().map(total).transpose()?;
        Ok(Self {
            input: input.clone(),
            file,
            header: attributes.header,
            trailer: attributes.trailer,
            held: VecDeque::new(),
            seen: 0,
            given: 0,
            count,
            total,
        })
    }

    pub fn push(&mut self, (records, before): Numbered) {
        let skipped = (self.header as u64).saturating_sub(before).min(records.len() as u64);
        self.seen += records.len() as u64;
        if skipped < records.len() as u64 {
            self.held.push_back((
                records.slice(skipped as usize, records.len() - skipped as usize),
                before + skipped,
            ));
        }
    }

    /// Records that are known to be data.
    pub fn pop(&mut self) -> Result<Option<Numbered>> {
        let held: usize = self.held.iter().map(|(records, _)| records.len()).sum();
        let spare = held.saturating_sub(self.trailer);
        let Some((records, before)) = (spare > 0).then(|| self.held.pop_front()).flatten() else {
            return Ok(None);
        };
        if spare < records.len() {
            self.held.push_front((records.slice(spare, records.len() - spare), before + spare as u64));
        }
        let records = records.slice(0, spare.min(records.len()));
        self.given += records.len() as u64;
        if let Some(total) = &mut self.total {
            let mut amounts = total.amount.values(&records_of(&records)?)?;
            if let Some(selection) = &total.selection {
                amounts = filter(&amounts, &selection.matches(&records)?)?;
            }
            let added = total.sum.checked_add(sum(&amounts, total.scale)?.unwrap_or(i256::ZERO));
            total.sum =
                added.ok_or_else(|| Error::data("the total has more than 76 digits").at(&self.file))?;
        }
        Ok(Some((records, before)))
    }

    pub fn finish(&self) -> Result<()> {
        let around = (self.header + self.trailer) as u64;
        if self.seen < around {
            return Err(Error::data(format!(
                "the file has {} records, and its header and trailer take {around}",
                self.seen
            ))
            .at(&self.file)
            .help("check header= and trailer=; the file may also have been cut short"));
        }
        self.input.rules.found.header_and_trailer.add(around as usize);
        if let Some(count) = &self.count {
            self.check(count, i256::from_i128(self.given.into()), 0, "the number of data records")?;
        }
        self.total.as_ref().map_or(Ok(()), |total| {
            self.check(
                &total.stated,
                total.sum,
                total.scale,
                &format!("the sum of {}", total.amount.field.source_name()),
            )
        })
    }

    fn check(&self, field: &FieldReader, found: i256, scale: i8, what: &str) -> Result<()> {
        let Some((records, _)) = self.held.back() else { return Ok(()) };
        let last = records_of(records)?.slice(records.len() - 1, 1);
        let stated = sum(&field.values(&last)?, scale)?;
        if stated == Some(found) {
            return Ok(());
        }
        let show = |value| Decimal256Type::format_decimal(value, DIGITS, scale);
        let stated = stated.map_or_else(
            || format!("not a number ({})", Hex(field.bytes(last.get(0)).unwrap_or_default())),
            show,
        );
        Err(Error::data("the trailer does not agree with the data")
            .at(format!("{}, record {}", self.file, self.seen))
            .found(format!("{} is {stated}, and {what} is {}", field.field.source_name(), show(found)))
            .help("records may have been lost or added in transfer; also check header= and trailer="))
    }
}
