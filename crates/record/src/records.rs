//! A borrowed batch of records, as Arrow holds them.
//!
//! F and LS records are `FixedSizeBinary(lrecl)`. V records are `LargeBinary`, and each starts with a
//! standard RDW whatever the file had: `00 07 00 00 C1 C2 C3` is "ABC".

use arrow_array::Array;
use arrow_array::cast::AsArray;

/// The bytes of a record descriptor word.
pub const RDW_LENGTH: usize = 4;

#[derive(Clone, Copy, Debug)]
pub enum Records<'a> {
    /// `data` holds exactly the records, end to end.
    Fixed { data: &'a [u8], length: usize },
    /// Record `i` is `data[offsets[i]..offsets[i + 1]]`. The first offset need not be 0.
    Variable { data: &'a [u8], offsets: &'a [i64] },
}

impl<'a> Records<'a> {
    /// Views a `FixedSizeBinary` or `LargeBinary` array. Nulls are the caller's concern.
    pub fn of(array: &'a dyn Array) -> Option<Self> {
        if let Some(fixed) = array.as_fixed_size_binary_opt() {
            let length = usize::try_from(fixed.value_length()).ok()?;
            return Some(Self::Fixed { data: fixed.value_data().get(..fixed.len() * length)?, length });
        }
        let variable = array.as_binary_opt::<i64>()?;
        Some(Self::Variable { data: variable.value_data(), offsets: variable.value_offsets() })
    }

    #[inline]
    pub fn len(&self) -> usize {
        match *self {
            Self::Fixed { data, length } => data.len().checked_div(length).unwrap_or(0),
            Self::Variable { offsets, .. } => offsets.len().saturating_sub(1),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Panics if `index` is out of range, as indexing a slice does.
    #[inline]
    pub fn get(&self, index: usize) -> &'a [u8] {
        match *self {
            Self::Fixed { data, length } => &data[index * length..][..length],
            Self::Variable { data, offsets } => &data[offsets[index] as usize..offsets[index + 1] as usize],
        }
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = &'a [u8]> + Clone + use<'a> {
        let records = *self;
        (0..records.len()).map(move |index| records.get(index))
    }

    /// The `count` records from `first` on. Panics if they are out of range.
    pub fn slice(&self, first: usize, count: usize) -> Self {
        match *self {
            Self::Fixed { data, length } => {
                Self::Fixed { data: &data[first * length..][..count * length], length }
            }
            Self::Variable { data, offsets } => {
                Self::Variable { data, offsets: &offsets[first..=first + count] }
            }
        }
    }
}

/// The standard RDW of a record of `length` bytes, the RDW among them.
#[inline]
pub fn standard_rdw(length: u16) -> [u8; RDW_LENGTH] {
    let [high, low] = length.to_be_bytes();
    [high, low, 0, 0]
}
