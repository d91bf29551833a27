//! One file of an input, and the attributes that are its own.

use std::sync::Arc;

use ironjoin_record::{Column, DecodeOptions, Framer, Framing, Invalid, Overpunch, RecordLength};

use super::DataSet;
use super::attributes::{InputAttributes, LengthAttribute};
use super::selection::{Selection, bytes_of};
use crate::error::{Error, Result};
use crate::layout::{Described, literal};

#[derive(Debug)]
pub(crate) struct Member {
    pub attributes: InputAttributes,
    pub described: Option<Arc<Described>>,
    pub(super) overpunch: Overpunch,
    pub(super) invalid: Invalid,
    pub(super) blocks: Option<bool>,
    /// Whether it is lines that were taken to be ASCII, with no `ccsid=` to say so.
    pub is_guessed_ascii: bool,
}

impl Member {
    pub(super) fn new(data_set: &DataSet, described: Option<Arc<Described>>) -> Self {
        let mut attributes = data_set.input.clone();
        if attributes.trailer_count.is_some() || attributes.trailer_total.is_some() {
            attributes.trailer = attributes.trailer.max(1);
        }
        Self {
            attributes,
            described,
            overpunch: data_set.columns.overpunch,
            invalid: data_set.invalid.unwrap_or_default(),
            blocks: data_set.blocks,
            is_guessed_ascii: false,
        }
    }

    /// Whether no record is a header or a trailer.
    pub fn is_all_data(&self) -> bool {
        self.attributes.header + self.attributes.trailer == 0
    }

    /// The attributes that make its records decode otherwise than those of `other`, if any do.
    pub(super) fn difference_from(&self, other: &Self) -> Option<&'static str> {
        let has_same_columns = match (&self.described, &other.described) {
            (Some(own), Some(theirs)) => Arc::ptr_eq(own, theirs) || own.has_columns_of(theirs),
            _ => true,
        };
        let differences = [
            (!has_same_columns, "`layout=`, or in what shapes its columns, such as `view=` and `select=`"),
            (self.invalid != other.invalid, "`invalid=`"),
            (self.overpunch != other.overpunch, "`overpunch=`"),
            (self.attributes.low_value != other.attributes.low_value, "`low-values=`"),
        ];
        differences.into_iter().find(|(differs, _)| *differs).map(|(_, names)| names)
    }

    /// `common` has what all the files of the input share.
    pub fn decode_options(&self, common: DecodeOptions) -> DecodeOptions {
        DecodeOptions {
            invalid: self.invalid,
            overpunch: self.overpunch,
            low_value: self.attributes.low_value,
            ..common
        }
    }

    pub fn field(&self, name: &str) -> Result<Column> {
        self.described()?.field(name)
    }

    fn described(&self) -> Result<&Described> {
        self.described
            .as_deref()
            .ok_or_else(|| Error::usage("an attribute names a field").help("add layout="))
    }

    /// `LEN`, `LEN+4` or `LEN-4`, where the last may also be a name.
    fn length_field(&self, text: &str) -> Result<(Column, i64)> {
        let adjusted = text.rfind(['+', '-']).and_then(|at| Some((&text[..at], text[at..].parse().ok()?)));
        match (self.field(text), adjusted) {
            (Err(_), Some((name, adjustment))) => Ok((self.field(name)?, adjustment)),
            (field, _) => Ok((field?, 0)),
        }
    }

    pub fn framer(&self, framing: Framing, common: DecodeOptions) -> Result<Framer> {
        let options = DecodeOptions { start: 0, ..self.decode_options(common) };
        Ok(match &self.attributes.length {
            None => Framer::new(framing).with_blocks(self.blocks).with_newline(self.attributes.newline),
            Some(LengthAttribute::Layout) => {
                Framer::measured(RecordLength::Layout(&self.described()?.whole), &options)?
            }
            Some(LengthAttribute::Field(text)) => {
                let (column, adjustment) = self.length_field(text)?;
                Framer::measured(RecordLength::Field { column: &column, adjustment }, &options)?
            }
            Some(LengthAttribute::ByType(name, types)) => {
                let column = self.field(name)?;
                let lengths = types
                    .iter()
                    .map(|(kind, length)| Ok((bytes_of(&column, &literal(kind), options)?, *length)));
                let lengths = lengths.collect::<Result<_>>()?;
                Framer::measured(RecordLength::ByType { column: &column, lengths }, &options)?
            }
        })
    }

    pub fn selection(&self, common: DecodeOptions) -> Result<Option<Arc<Selection>>> {
        let selecting = self.described.as_ref().filter(|described| !described.conditions.is_empty());
        selecting
            .map(|described| {
                Selection::compile(&described.conditions, self.decode_options(common)).map(Arc::new)
            })
            .transpose()
    }
}
