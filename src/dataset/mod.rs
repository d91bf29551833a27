//! Data sets: how users name them, and what is known of an input before it is read.

mod bindings;
mod file;
mod input;
mod places;
mod spec;

pub(crate) use self::bindings::Bindings;
pub(crate) use self::file::InputFile;
pub(crate) use self::input::{Hints, Input};
pub(crate) use self::places::{Places, file_of, first_place};
pub(crate) use self::spec::{Compression, DataSet, Format, Recfm};
