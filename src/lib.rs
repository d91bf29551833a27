#![doc = include_str!("../docs/library.md")]

pub mod cli;
mod compare;
mod convert;
mod dataset;
mod dds;
#[doc(hidden)]
pub mod embed;
mod engine;
mod error;
mod execution;
mod generate;
mod inspect;
mod jcl;
mod job;
mod layout;
mod library;
mod operators;
mod route;
mod scan;
mod sink;
mod source;
mod sql;
mod summary;
mod table;
#[cfg(test)]
mod testing;
mod text;
mod typed;

pub use error::{Error, ErrorKind};
pub use library::{read_dds, register, run_job, table};
