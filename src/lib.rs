//! Runs mainframe joins on mainframe files, off the mainframe.
//!
//! `docs/architecture.md` has the map of this crate and those under it.

pub mod cli;
mod compare;
mod convert;
mod dataset;
mod dds;
mod engine;
mod error;
mod execution;
mod generate;
mod inspect;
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
