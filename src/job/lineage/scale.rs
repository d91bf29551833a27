//! The decimal point of a number that a build list makes of other numbers.

use std::collections::{BTreeSet, HashMap};

use ironjoin_edit::{Holds, Stretch};
use ironjoin_record::{Column, Sign, Storage};

use super::{Lineage, Traced};

/// The scales of the fields that give a number its value. With none it is a constant.
#[derive(Default)]
pub(super) struct Scales(BTreeSet<i32>);

impl Scales {
    /// No one decimal point is right if the fields differ, so the digits are then given as a whole number.
    pub fn common(&self) -> i32 {
        self.0.first().filter(|_| !self.differ()).copied().unwrap_or(0)
    }

    pub fn differ(&self) -> bool {
        self.0.len() > 1
    }
}

/// The scale of the `length` bytes from offset `start` of a field, read as a number.
fn scale_of_part(storage: &Storage, start: usize, length: usize, is_binary: bool) -> Option<i32> {
    let (_, scale) = storage.digits_and_scale()?;
    let cut = storage.length().checked_sub(start + length)?;
    match storage {
        _ if is_binary != matches!(storage, Storage::Binary { .. }) => None,
        _ if cut == 0 => Some(scale),
        // The leading digits of a zoned number lack some of its decimals.
        Storage::Zoned { sign, .. } => {
            let digits_cut = cut - usize::from(*sign == Sign::TrailingSeparate);
            Some((scale - digits_cut as i32).max(scale.min(0)))
        }
        _ => None,
    }
}

impl Lineage {
    /// For the numbers that the stretches make of this record, by their offset and length.
    pub(super) fn scales(&self, stretches: &[Stretch]) -> HashMap<(usize, usize), Scales> {
        let mut numbers: HashMap<_, Scales> = HashMap::new();
        for &Stretch { at, length: size, holds } in stretches {
            let scales = match holds {
                Holds::ValueOf { from, length, is_binary } => self.scales_at(from, length, is_binary),
                Holds::WholeValue => vec![0],
                _ => continue,
            };
            numbers.entry((at, size)).or_default().0.extend(scales);
        }
        numbers
    }

    /// One for each view that has a number there. Fields that are read whole go before those read in part.
    fn scales_at(&self, from: usize, length: usize, is_binary: bool) -> Vec<i32> {
        let mut whole = Vec::new();
        let mut in_part = Vec::new();
        for Traced { column, at, .. } in self.typed.iter().chain(&self.hidden) {
            let Some(offset) = from.checked_sub(*at).filter(|&offset| offset < column.length()) else {
                continue;
            };
            for (start, kind) in column.fields_at(offset).into_iter().filter(|(_, kind)| kind.date.is_none())
            {
                let Some(start) = offset.checked_sub(start + kind.prefix_length()) else { continue };
                let scales = if length == kind.storage.length() { &mut whole } else { &mut in_part };
                scales.extend(scale_of_part(&kind.storage, start, length, is_binary));
            }
        }
        [whole, in_part].into_iter().find(|scales| !scales.is_empty()).unwrap_or(vec![0])
    }
}

impl Traced {
    /// A number that a build list makes.
    pub(super) fn number(at: usize, storage: Storage) -> Self {
        let column = Column::new("number", 0, storage);
        Self { column, at, source: None, declared: false, is_changed: false, has_mixed_scales: false }
    }
}
