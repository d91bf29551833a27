//! INCLUDE and OMIT conditions, compiled once and run on batches of records.
//!
//! Each test makes one pass over the batch and gives a bitmap; AND and OR combine the bitmaps.
//! Every test sees every record, so a short record is noticed whatever the other tests say.

mod check;
mod compile;
mod decimal;
mod set;
#[cfg(test)]
mod tests;
mod tree;

use arrow_buffer::BooleanBuffer;
use ironjoin_record::{CodePage, Records};
use ironjoin_syntax::control::{Filter, ShortFields};
use ironjoin_syntax::{Diagnostics, Source};

use check::Check;
pub(crate) use decimal::{Decimal, DecimalField};
use set::Members;

/// What a condition needs to know about the job and its data.
#[derive(Clone, Copy, Debug)]
pub struct Context<'a> {
    pub source: &'a Source,
    pub code_page: CodePage,
    /// Whether ASCII text compares in the order of code page 037. ALTSEQ then maps 037's bytes.
    pub ebcdic_order: bool,
    pub altseq: Option<&'a [u8; 256]>,
    pub chalt: bool,
    /// The LRECL. A field past it is a mistake in the statement.
    pub record_length: usize,
    pub short_fields: ShortFields,
    pub signed_zero: bool,
    /// The first year of the hundred that two digits stand for.
    pub century_start: i64,
}

#[derive(Clone, Debug)]
pub struct Selector {
    root: Node,
    omit: bool,
    short_fields: ShortFields,
    /// The length of the shortest record that has every field.
    needed: usize,
    /// What missing bytes count as, under [`ShortFields::PadZero`].
    pad: u8,
}

#[derive(Clone, Debug)]
pub struct Selection {
    /// The records to keep, with OMIT already applied.
    pub keep: BooleanBuffer,
    /// Under [`ShortFields::Stop`], the first record that is too short. `keep` is valid before it.
    pub short: Option<ShortRecord>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ShortRecord {
    pub row: usize,
    pub length: usize,
    pub needed: usize,
}

#[derive(Clone, Debug)]
enum Node {
    Always(bool),
    And(Vec<Node>),
    Or(Vec<Node>),
    Test {
        check: Check,
        needed: usize,
    },
    /// Many tests of one field for EQ, or if `negated` for NE.
    Among {
        members: Box<Members>,
        negated: bool,
        needed: usize,
    },
}

impl Selector {
    pub fn compile(filter: &Filter, context: &Context) -> Result<Selector, Diagnostics> {
        Ok(Selector {
            root: tree::compile(&filter.condition, context)?,
            omit: filter.omit,
            short_fields: context.short_fields,
            needed: filter.last_position(),
            pad: 0,
        })
    }

    /// For IFTHEN, which pads short records whatever the options say.
    pub(crate) fn padding_with(self, pad: u8) -> Selector {
        Selector { short_fields: ShortFields::PadZero, pad, ..self }
    }

    pub fn select(&self, records: &Records) -> Selection {
        let mut holds =
            self.root.evaluate(records, (self.short_fields == ShortFields::PadZero).then_some(self.pad));
        let mut short = None;
        let is_whole = |row| records.get(row).len() >= self.needed;
        match (self.short_fields, records) {
            (_, Records::Fixed { length, .. }) if *length >= self.needed => {}
            (ShortFields::Stop, _) => {
                let row = (0..records.len()).find(|&row| !is_whole(row));
                short =
                    row.map(|row| ShortRecord { row, length: records.get(row).len(), needed: self.needed });
            }
            (ShortFields::WholeFalse, _) => {
                holds = &holds & &BooleanBuffer::collect_bool(records.len(), is_whole)
            }
            (ShortFields::PadZero | ShortFields::ComparisonFalse, _) => {}
        }
        Selection { keep: if self.omit { !&holds } else { holds }, short }
    }
}

impl Node {
    fn evaluate(&self, records: &Records, pad: Option<u8>) -> BooleanBuffer {
        let (set, unset) =
            (|| BooleanBuffer::new_set(records.len()), || BooleanBuffer::new_unset(records.len()));
        match self {
            Node::Always(true) => set(),
            Node::Always(false) => unset(),
            Node::And(parts) => parts.iter().fold(set(), |all, part| &all & &part.evaluate(records, pad)),
            Node::Or(parts) => parts.iter().fold(unset(), |any, part| &any | &part.evaluate(records, pad)),
            Node::Test { check, needed } => check.run(Pass { records, needed: *needed, pad }),
            Node::Among { members, negated, needed } => {
                members.run(Pass { records, needed: *needed, pad }, *negated)
            }
        }
    }
}

/// One test's pass over a batch.
struct Pass<'a> {
    records: &'a Records<'a>,
    needed: usize,
    /// What a short record is padded with. With nothing, the test is false for it.
    pad: Option<u8>,
}

impl Pass<'_> {
    /// `holds` gets at least `needed` bytes.
    fn each(self, mut holds: impl FnMut(&[u8]) -> bool) -> BooleanBuffer {
        let Pass { records, needed, pad } = self;
        if let Records::Fixed { data, length } = *records
            && length >= needed
        {
            return BooleanBuffer::collect_bool(records.len(), |row| holds(&data[row * length..][..length]));
        }
        let mut padded = Vec::new();
        BooleanBuffer::collect_bool(records.len(), |row| {
            let record = records.get(row);
            let Some(pad) = pad.filter(|_| record.len() < needed) else {
                return record.len() >= needed && holds(record);
            };
            record.clone_into(&mut padded);
            padded.resize(needed, pad);
            holds(&padded)
        })
    }
}
