use std::ops::Range;
use std::sync::Arc;

use arrow_array::{ArrayRef, UInt32Array};

use crate::gather::Pieces;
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

    /// The first column is the keys.
    pub fn from_columns(columns: &[ArrayRef]) -> Result<Self, Error> {
        let (keys, columns) = columns.split_first().ok_or(Error::Mismatch)?;
        Self::new(Keys::from_array(keys)?, columns.to_vec())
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
        let words = self.keys.words();
        let keys = Keys::new(copy::take(self.keys.bytes(), words * 8, order.values(), arena), words);
        let columns = self.columns.iter().map(|column| gather::take(column, &order, arena));
        Ok(Self { keys, columns: columns.collect::<Result<_, _>>()? })
    }

    pub(crate) fn slice(&self, rows: Range<usize>) -> Self {
        let columns = self.columns.iter().map(|column| column.slice(rows.start, rows.len())).collect();
        Self { keys: self.keys.slice(rows.start, rows.len()), columns }
    }

    pub(crate) fn has_shape_of(&self, other: &Self) -> bool {
        let types = |rows: &Self| rows.columns.iter().map(|c| c.data_type().clone()).collect::<Vec<_>>();
        self.keys.words() == other.keys.words() && types(self) == types(other)
    }
}

/// Batches of one shape, from which stretches are put end to end.
#[derive(Debug)]
pub(crate) struct Batches(pub Vec<Arc<Pieces>>);

impl Batches {
    pub fn new(like: &Rows, batches: &[Rows]) -> Result<Self, Error> {
        let batches =
            batches.iter().map(|rows| rows.clone().into_columns()).collect::<Result<Vec<_>, _>>()?;
        let pieces = |(index, like): (usize, &ArrayRef)| {
            Pieces::new(like, batches.iter().map(|columns| columns[index].clone()).collect())
        };
        Ok(Self(like.clone().into_columns()?.iter().enumerate().map(pieces).map(Arc::new).collect()))
    }

    /// Each stretch is the number of a batch, and rows of it.
    pub fn concat(&self, stretches: &[(usize, Range<usize>)]) -> Result<Rows, Error> {
        let columns = self.0.iter().map(|pieces| pieces.concat(stretches)).collect::<Result<Vec<_>, _>>()?;
        Rows::from_columns(&columns)
    }
}
