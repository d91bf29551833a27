//! The control statements of DFSORT and Syncsort MFX.
//!
//! ```text
//! source -> cards -> lexer -> cursor -> statements/* -> check -> JoinJob
//! ```
//!
//! `cards` deals with columns, remarks and continuation, so nothing after it does. Each file in
//! `statements` parses one statement, and `check` holds the rules between statements.

mod cards;
mod check;
mod condition;
mod cursor;
mod format;
mod job;
mod lexer;
mod statements;
mod verb;

pub use check::parse_join_job;
pub use condition::{
    BitTest, CharacterSet, Comparison, Condition, Constant, ConstantValue, Field, Filter, Predicate, Test,
};
pub use format::{Format, KeyFormat};
pub use job::{
    Dialect, FillByte, InputOrder, JoinJob, JoinSide, Keep, Key, MainTask, Options, RecordType, Reformat,
    ReformatItem, ReturnCode, ShortFields, Side,
};
