//! The control statements of DFSORT and Syncsort MFX.
//!
//! ```text
//! sources -> cards -> lexer -> symbols -> cursor -> statements/* -> check -> Step
//! ```
//!
//! `cards` deals with columns, remarks and continuation, so nothing after it does. `gather` settles which
//! source wins. Each file in `statements` parses one statement, and `check` holds the rules between them.

mod calendar;
mod cards;
mod check;
mod columns;
mod condition;
mod cursor;
mod format;
mod gather;
mod icetool;
mod job;
mod lexer;
mod limits;
mod rebuild;
mod statements;
mod step;
mod symbols;
mod verb;

pub use calendar::{Date, RunDate};
pub use check::parse_step;
pub use condition::{
    BitTest, CharacterSet, Comparison, Condition, Constant, ConstantValue, Field, Filter, Predicate, Test,
};
pub use format::{Format, KeyFormat};
pub use gather::{Environment, Sources};
pub use icetool::{Count, Mode, Operation, ToolOperator, parse_icetool};
pub use job::{
    Dialect, FillByte, InputOrder, JoinJob, JoinSide, Keep, Key, Options, RecordType, Reformat, ReformatItem,
    ReturnCode, ShortFields, Side,
};
pub use rebuild::*;
pub use step::*;
pub use symbols::NamedField;
