//! Runs mainframe joins on mainframe files, off the mainframe.
//!
//! `docs/architecture.md` has the map of this crate and those under it.

pub mod cli;
mod dataset;
mod dds;
mod engine;
mod error;
mod execution;
mod generate;
mod job;
mod layout;
mod operators;
mod scan;
mod sink;
mod source;
mod summary;
#[cfg(test)]
mod testing;
mod text;

use error::Error;
