//! A checked join job. Positions count from 1, and include the RDW of a variable-length record.

use std::fmt;

use super::{Filter, KeyFormat, Sourced, Task};
use crate::{Source, Span};

/// Whose rule holds where DFSORT and Syncsort MFX differ. The syntax of both is always accepted.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Dialect {
    #[default]
    Dfsort,
    Mfx,
}

#[derive(Clone, Debug)]
pub struct JoinJob {
    pub sides: [JoinSide; 2],
    /// What is done to each side before the join: its control data set, over its JOINKEYS operands.
    pub subtasks: [Task; 2],
    pub keep: Keep,
    /// `None` only when no pairs are kept.
    pub reformat: Option<Sourced<Reformat>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Side {
    F1,
    F2,
}

impl Side {
    pub const BOTH: [Side; 2] = [Side::F1, Side::F2];

    pub fn index(self) -> usize {
        self as usize
    }
}

impl fmt::Display for Side {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(["F1", "F2"][self.index()])
    }
}

/// One JOINKEYS statement.
#[derive(Clone, Debug)]
pub struct JoinSide {
    pub source: Source,
    pub span: Span,
    /// In upper case.
    pub dd_name: String,
    pub keys: Vec<Key>,
    pub order: InputOrder,
    pub filter: Option<Filter>,
    /// Counts the records that pass the filter.
    pub stop_after: Option<u64>,
    pub record_type: Option<RecordType>,
    pub task_id: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum InputOrder {
    Unsorted,
    Sorted,
    /// SORTED with NOSEQCK.
    SortedUnchecked,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RecordType {
    Fixed,
    Variable,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Key {
    pub span: Span,
    pub position: usize,
    pub length: usize,
    /// `None` if neither the key nor FORMAT= gives one. Such a key compares as BI.
    pub format: Option<KeyFormat>,
    pub descending: bool,
}

/// Which records the join gives.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Keep {
    pub pairs: bool,
    pub unpaired_f1: bool,
    pub unpaired_f2: bool,
}

/// If there are tails, they come last, one at most for each side, and the first item starts with an RDW.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Reformat {
    pub span: Span,
    pub items: Vec<ReformatItem>,
    pub fill: Option<(Span, FillByte)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FillByte {
    Char(char),
    Hex(u8),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ReformatItem {
    Field {
        span: Span,
        side: Side,
        position: usize,
        length: usize,
    },
    /// From a position to the end of a variable-length record.
    Tail {
        span: Span,
        side: Side,
        position: usize,
    },
    /// `?`
    Indicator {
        span: Span,
    },
}

impl ReformatItem {
    pub fn span(&self) -> Span {
        let (Self::Field { span, .. } | Self::Tail { span, .. } | Self::Indicator { span }) = self;
        *span
    }
}

/// The options of a task that can change a result, with the dialect's defaults filled in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Options {
    pub short_fields: ShortFields,
    /// Whether the bytes of a key past the end of its record count as X'00'. If not, they end the run.
    pub pad_short_keys: bool,
    /// SZERO: minus zero is less than plus zero.
    pub signed_zero: bool,
    /// CHALT: CH fields compare as AQ fields do.
    pub chalt: bool,
    /// ZDPRINT: a positive zoned sum has the sign F, and not C.
    pub printable_sums: bool,
    /// The first year of the hundred that two digits stand for.
    pub century_start: i64,
    /// VLLONG.
    pub cut_long_records: bool,
    /// NOSOLRF: SORTOUT takes the input's record length.
    pub keeps_input_length: bool,
    /// ABEND or RC16=ABE: a failure ends the step abnormally, and not with a code.
    pub abends: bool,
    /// NORESET: a VSAM output keeps the records that it has.
    pub keeps_cluster_records: bool,
    /// NVSAMEMT: an empty VSAM input is a failure.
    pub refuses_empty_cluster: bool,
    /// An exact FILSZ or SIZE.
    pub record_count: Option<u64>,
    pub pad: ReturnCode,
    pub truncate: ReturnCode,
    pub overflow: ReturnCode,
    pub null_output: ReturnCode,
    pub null_outfil: ReturnCode,
}

/// What a condition makes of a record that ends before one of its fields does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ShortFields {
    Stop,
    /// The whole condition is false.
    WholeFalse,
    /// The missing bytes count as X'00'.
    PadZero,
    /// Only the comparisons that lack bytes are false.
    ComparisonFalse,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum ReturnCode {
    #[default]
    Rc0,
    Rc4,
    Rc16,
}
