//! Checks records against the form in which their DEPENDING ON tables are said to be stored.
//!
//! ```text
//! N PIC 9.  T PIC XX OCCURS 0 TO 3 DEPENDING ON N.  Z PIC X.
//!
//! shifted   1 T1 Z
//! full      1 T1 .. .. Z     read as shifted, Z comes from the unused room and its own byte is lost
//! ```

use super::cells::{Report, all_bytes, record_range};
use super::locate::{Found, Locator, Walk};
use crate::{Column, Content, DecodeOptions, Invalid, Item, Layout, LayoutError, LayoutOptions, Records};

/// The records that say something of the form that was assumed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct TableEvidence {
    /// Those that only the other form explains.
    pub contradicting: usize,
    /// Those that the other form explains better. They count only if no record agrees.
    pub suggesting: usize,
    /// Those that the assumed form explains better.
    pub agreeing: usize,
}

impl TableEvidence {
    /// Whether there is good reason to think that the tables are stored in the other form.
    pub fn is_against(&self) -> bool {
        self.contradicting > 0 || (self.suggesting > 0 && self.agreeing == 0)
    }
}

/// Reads records in both forms.
#[derive(Clone, Debug)]
pub struct TableCheck {
    shifted: Locator,
    full: Locator,
    assumes_full: bool,
    length: usize,
    options: DecodeOptions,
}

/// Which of the two readings give a byte to a column.
const SHIFTED: u8 = 1;
const FULL: u8 = 2;

/// Whether a field has a DEPENDING ON table before it, or may have one in an earlier occurrence.
fn has_moving_field(items: &[Item], after_table: &mut bool, in_table: bool) -> bool {
    items.iter().any(|item| {
        let depends = item.occurs.as_ref().is_some_and(|occurs| occurs.depending_on.is_some());
        let moves = match &item.content {
            Content::Field(_) => *after_table && item.name.is_some(),
            Content::Group(inner) => has_moving_field(inner, after_table, in_table || item.occurs.is_some()),
        };
        *after_table |= depends;
        moves || (depends && in_table)
    })
}

/// Marks the bytes of the cells that a walk found in the record at `start`, and forgets the cells.
fn mark(found: &mut [Found], start: usize, reading: u8, readings: &mut [u8]) {
    for entry in found {
        entry.lists.clear();
        for cell in entry.cells.drain(..) {
            readings[cell.start - start..][..cell.length].iter_mut().for_each(|marks| *marks |= reading);
        }
    }
}

impl TableCheck {
    /// `assumed` has the form that the records are read in. `None` if both forms read every record alike.
    pub fn new(
        items: &[Item],
        assumed: LayoutOptions,
        options: &DecodeOptions,
    ) -> Result<Option<Self>, LayoutError> {
        if !has_moving_field(items, &mut false, false) {
            return Ok(None);
        }
        let locator = |full_size_tables| {
            let layout =
                Layout::new(items.to_vec(), LayoutOptions { full_size_tables, ..Default::default() })?;
            let columns: Vec<&Column> = layout.columns().iter().collect();
            Ok::<_, LayoutError>((Locator::new(&layout.tree, &columns, true, options)?, layout.length()))
        };
        let (shifted, length) = locator(false)?;
        let (full, _) = locator(true)?;
        Ok(Some(Self { shifted, full, assumes_full: assumed.full_size_tables, length, options: *options }))
    }

    /// What these records show.
    pub fn evidence(&self, records: &Records) -> TableEvidence {
        let start = self.options.start;
        let report = || Report { records: *records, start, invalid: Invalid::Null, nulled: Vec::new() };
        let mut shifted_report = report();
        let mut full_report = report();
        let mut shifted = Walk::new(&self.shifted, &mut shifted_report);
        let mut full = Walk::new(&self.full, &mut full_report);
        let mut evidence = TableEvidence::default();
        let mut readings = Vec::new();
        for row in 0..records.len() {
            let range = record_range(records, row);
            let shifted_short = shifted.record(row).ok().flatten();
            let full_short = full.record(row).ok().flatten();
            readings.clear();
            readings.resize(range.len(), 0);
            mark(&mut shifted.found, range.start, SHIFTED, &mut readings);
            mark(&mut full.found, range.start, FULL, &mut readings);
            // A count that cannot be read is a bad value, which the decoder reports.
            let Some((shifted_short, full_short)) = shifted_short.zip(full_short) else { continue };
            if shifted_short != full_short {
                let record = Record {
                    bytes: &all_bytes(records)[range],
                    readings: &readings,
                    blank: self.options.code_page.blank(),
                    is_variable: matches!(records, Records::Variable { .. }),
                    shifted_end: (start + self.length).saturating_sub(shifted_short),
                    full_end: (start + self.length).saturating_sub(full_short),
                };
                if self.assumes_full {
                    record.weigh_as_full(&mut evidence);
                } else {
                    record.weigh_as_shifted(&mut evidence);
                }
            }
        }
        evidence
    }
}

/// A record that leaves some occurrences unused.
struct Record<'a> {
    bytes: &'a [u8],
    /// For each byte, the readings that give it to a column.
    readings: &'a [u8],
    blank: u8,
    is_variable: bool,
    shifted_end: usize,
    full_end: usize,
}

impl Record<'_> {
    fn is_data(&self, byte: u8) -> bool {
        byte != self.blank && byte != 0 && byte != 0xFF
    }

    /// Whether some byte that is not padding is given to a column by this reading alone.
    fn has_data_only_in(&self, reading: u8) -> bool {
        self.bytes.iter().zip(self.readings).any(|(&byte, &marks)| marks == reading && self.is_data(byte))
    }

    fn has_data_from(&self, offset: usize) -> bool {
        self.bytes.iter().skip(offset).any(|&byte| self.is_data(byte))
    }

    /// Whether the unused room of the full form is padding, with data behind it.
    fn has_gap(&self) -> bool {
        let room = self.readings.iter().position(|&marks| marks == SHIFTED);
        room.is_some_and(|room| self.has_data_from(room)) && !self.has_data_only_in(SHIFTED)
    }

    fn weigh_as_shifted(&self, evidence: &mut TableEvidence) {
        if self.is_variable && self.bytes.len() <= self.shifted_end {
            evidence.agreeing += 1;
        } else if self.has_data_only_in(FULL)
            || (self.is_variable && self.bytes.len() == self.full_end && self.has_gap())
        {
            evidence.contradicting += 1;
        } else if self.has_gap() {
            evidence.suggesting += 1;
        } else if self.has_data_only_in(SHIFTED) {
            // A record of the full length may be padded, but is likelier to have old data in its unused room.
            if self.is_variable && self.bytes.len() == self.full_end {
                evidence.suggesting += 1;
            } else {
                evidence.agreeing += 1;
            }
        }
    }

    fn weigh_as_full(&self, evidence: &mut TableEvidence) {
        if !self.has_data_only_in(SHIFTED) {
            evidence.agreeing += usize::from(self.has_gap() || self.has_data_only_in(FULL));
        } else if self.is_variable && self.bytes.len() == self.shifted_end {
            evidence.contradicting += 1;
        } else if self.has_data_from(self.shifted_end)
            || (self.is_variable && self.bytes.len() >= self.full_end)
        {
            evidence.agreeing += 1;
        } else {
            evidence.suggesting += 1;
        }
    }
}
