//! How much a step makes of its records, so that a batch can be sized by what it becomes.

use ironjoin_record::Records;

/// An upper bound on the bytes that a step holds for each record that it is given.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Growth {
    per_row: usize,
    /// For each byte of the record.
    per_byte: usize,
    /// Whatever the record's length.
    most: usize,
}

impl Growth {
    /// So many bytes for each record, whatever its length.
    pub fn per_row(bytes: usize) -> Self {
        Self { per_row: bytes, per_byte: 0, most: bytes }
    }

    /// A copy of each record, of which none is longer than `longest`.
    pub(crate) fn copy(longest: usize) -> Self {
        Self { per_row: 0, per_byte: 1, most: longest }
    }

    /// With so many more bytes for each record.
    pub fn plus(self, bytes: usize) -> Self {
        Self { per_row: self.per_row.saturating_add(bytes), most: self.most.saturating_add(bytes), ..self }
    }

    /// All this, so many times.
    pub fn times(self, count: usize) -> Self {
        Self {
            per_row: self.per_row.saturating_mul(count),
            per_byte: self.per_byte.saturating_mul(count),
            most: self.most.saturating_mul(count),
        }
    }

    /// A bound on both.
    pub(crate) fn or(self, other: Self) -> Self {
        Self {
            per_row: self.per_row.max(other.per_row),
            per_byte: self.per_byte.max(other.per_byte),
            most: self.most.max(other.most),
        }
    }

    pub(crate) fn cut_to(self, bytes: usize) -> Self {
        Self { per_row: self.per_row.min(bytes), most: self.most.min(bytes), ..self }
    }

    /// The bound for one record of any length.
    pub fn most_per_row(self) -> usize {
        self.most
    }

    /// The bound for all these records.
    pub fn of(self, records: &Records) -> usize {
        let bytes = match *records {
            Records::Fixed { data, .. } => data.len(),
            Records::Variable { offsets: [first, .., last], .. } => (last - first) as usize,
            Records::Variable { .. } => 0,
        };
        let by_length = self.per_byte.saturating_mul(bytes);
        let by_count = self.per_row.saturating_mul(records.len());
        by_count.saturating_add(by_length).min(self.most.saturating_mul(records.len()))
    }

    /// How many of the first records make no more than `bytes`. It is 1 if the first alone makes more.
    pub fn rows_within(self, records: &Records, bytes: usize) -> usize {
        let mut fitting = records.len().min(1);
        let mut too_many = records.len() + 1;
        while fitting + 1 < too_many {
            let middle = fitting.midpoint(too_many);
            if self.of(&records.slice(0, middle)) <= bytes {
                fitting = middle;
            } else {
                too_many = middle;
            }
        }
        fitting
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn variable_records_count_by_their_own_lengths() {
        let records = Records::Variable { data: &[0; 130], offsets: &[0, 10, 20, 120, 130] };
        let doubled = Growth::copy(32_767).times(2).plus(5);
        assert_eq!(doubled.of(&records), 2 * 130 + 4 * 5);
        assert_eq!([0, 49, 50, 255, 280].map(|bytes| doubled.rows_within(&records, bytes)), [1, 1, 2, 3, 4]);
    }
}
