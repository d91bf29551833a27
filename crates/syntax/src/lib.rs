//! Parsers for the source languages of mainframe jobs and record layouts.
//!
//! Every parser takes a [`Source`] and gives a checked model, or all the mistakes it found as
//! [`Diagnostics`]. This crate knows no data, and opens no files.

mod columns;
pub mod control;
pub mod copybook;
pub mod dds;
mod decode;
mod diagnostic;
mod hex;
pub mod jcl;
mod source;
pub mod utility;

pub use diagnostic::{Diagnostic, Diagnostics, Severity, suggest};
pub use source::{Source, Span};
