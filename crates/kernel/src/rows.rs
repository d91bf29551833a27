use std::ops::Range;

use arrow_array::{ArrayRef, UInt32Array};

use crate::order::sorted_order;
use crate::{Arena, Error, Keys, copy, gather};

/// Keys, and the columns that travel with them.
#[derive(Clone, Debug)]
pub struct Rows {
    keys: Keys,
    columns: Vec<ArrayRef>,
}

impl Rows {
    pub fn new(keys: Keys, columns: Vec<ArrayRef>) -> Result<Self, Error> {
        if columns.iter().any(|column| column.len() != keys.len()) {
            return Err(Error::Mismatch);
        }
        if keys.len() >= u32::MAX as usize {
            return Err(Error::RangeTooLarge(keys.len()));
        }
        Ok(Self { keys, columns })
    }

    pub fn len(&self) -> usize {
        self.keys.len()
    }

    pub fn is_empty(&self) -> bool {
        self.keys.is_empty()
    }

    pub fn keys(&self) -> &Keys {
        &self.keys
    }

    pub fn columns(&self) -> &[ArrayRef] {
        &self.columns
    }

    pub(crate) fn into_parts(self) -> (Keys, Vec<ArrayRef>) {
        (self.keys, self.columns)
    }

    /// The keys, and then the other columns.
    pub fn into_columns(mut self) -> Result<Vec<ArrayRef>, Error> {
        self.columns.insert(0, self.keys.into_array()?);
        Ok(self.columns)
    }

    pub fn memory_size(&self) -> usize {
        self.keys.bytes().len() + self.columns.iter().map(gather::size_of).sum::<usize>()
    }

    /// A copy in key order. Rows with equal keys keep their order.
    pub fn sorted(&self, arena: Option<&Arena>) -> Result<Self, Error> {
        let order = UInt32Array::from(sorted_order(self.keys.whole()));
        let columns = self.columns.iter().map(|column| gather::take(column, &order, arena));
        Ok(Self { keys: self.take_keys(order.values(), arena), columns: columns.collect::<Result<_, _>>()? })
    }

    pub(crate) fn take_keys(&self, rows: &[u32], arena: Option<&Arena>) -> Keys {
        let words = self.keys.words();
        Keys::new(copy::take(self.keys.bytes(), words * 8, rows, arena), words)
    }

    pub(crate) fn slice(&self, rows: Range<usize>) -> Self {
        let columns = self.columns.iter().map(|column| column.slice(rows.start, rows.len())).collect();
        Self { keys: self.keys.slice(rows.start, rows.len()), columns }
    }

    pub(crate) fn has_shape_of(&self, other: &Self) -> bool {
        let types = |rows: &Self| rows.columns.iter().map(|c| c.data_type().clone()).collect::<Vec<_>>();
        self.keys.words() == other.keys.words() && types(self) == types(other)
    }

    /// Stretches of rows shaped like `self`, end to end.
    pub(crate) fn concat(&self, parts: &[(&Self, Range<usize>)]) -> Result<Self, Error> {
        let words = self.keys.words();
        let keys: Vec<_> = parts.iter().map(|(part, rows)| (part.keys.bytes(), rows.clone())).collect();
        let keys = Keys::new(copy::concat(words * 8, &keys), words);
        let columns = self.columns.iter().enumerate().map(|(index, like)| {
            let parts: Vec<_> =
                parts.iter().map(|(part, rows)| (&part.columns[index], rows.clone())).collect();
            gather::concat(like, &parts)
        });
        Self::new(keys, columns.collect::<Result<_, _>>()?)
    }
}
