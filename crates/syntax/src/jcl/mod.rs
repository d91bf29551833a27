//! Job control language.
//!
//! ```text
//! cards -> expand (symbols, procedures, INCLUDE, overrides) -> dd, condition -> Job
//! ```

mod cards;
mod condition;
mod dd;
mod expand;
mod job_statement;
mod model;
mod operands;
mod procedure;
mod variables;

pub use condition::{Comparison, Cond, Expression, Outcome};
pub use expand::{Library, parse_job};
pub use model::*;
pub(crate) use operands::{split, sublist, unquoted};
pub use variables::is_control_dd;

use crate::Source;

/// Whether the text is a job, and not bare control statements.
pub fn is_jcl(source: &Source) -> bool {
    source.text().trim_start().starts_with("//")
}
