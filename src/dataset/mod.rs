//! Data sets: how users name them, and what is known of an input before it is read.

mod attributes;
mod bindings;
mod concatenation;
mod damage;
mod doubt;
mod file;
mod framing;
mod input;
mod member;
mod places;
mod rejects;
mod rules;
mod selection;
mod spec;
mod stored;
mod travel;
mod watched;

pub(crate) use self::attributes::{FieldChange, LayoutAttributes, OF_COLUMNS, OF_COPYBOOK, OF_FIELDS};
pub(crate) use self::bindings::Bindings;
pub(crate) use self::damage::is_ascii;
pub(crate) use self::file::{InputFile, changed};
pub(crate) use self::input::{Hints, Input};
pub(crate) use self::member::Member;
pub(crate) use self::places::{Places, file_of, first_place};
pub(crate) use self::rejects::Rejects;
pub(crate) use self::selection::{FieldReader, Selection};
pub(crate) use self::spec::{Compression, DataSet, Format, Recfm};
pub(crate) use self::stored::{Contents, StoredAttributes};
