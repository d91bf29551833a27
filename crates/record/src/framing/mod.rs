//! Where records start and end in the bytes of a file. The caller does the reading and writing.

mod blocks;
mod diagnose;
mod error;
mod lines;
mod measured;
mod variable;
mod write;

use std::sync::Arc;

use arrow_array::{ArrayRef, FixedSizeBinaryArray, LargeBinaryArray};
use arrow_buffer::{Buffer, OffsetBuffer};
use arrow_schema::DataType;

pub use blocks::{Blocking, blocking};
pub use diagnose::suspect;
pub use error::{Fault, FramingError, Suspicion};
pub use lines::{Newline, longest_line, longest_line_ending_in};
pub use measured::RecordLength;
pub use write::{Unwritable, WriteError, write_records};

use crate::{CodePage, DecodeOptions, LayoutError, RDW_LENGTH};
use lines::LineFramer;
use measured::MeasuredFramer;
use variable::VariableFramer;

/// The least that the first block given to a [`Framer`] holds, unless it is the whole file.
pub const DETECTION_BYTES: usize = 256 << 10;
const MAX_FIXED_LENGTH: usize = 1 << 30;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Framing {
    Fixed {
        length: usize,
    },
    /// `max_length` counts the RDW. Block descriptors are detected, unless [`Framer::with_blocks`] says.
    Variable {
        max_length: usize,
        rdw: RdwStyle,
        spanned: bool,
    },
    /// Lines in `code_page`, which become records of `length` bytes in `translate_to`.
    Lines {
        length: usize,
        code_page: CodePage,
        translate_to: Option<CodePage>,
    },
}

impl Framing {
    /// The type of its records in Arrow.
    pub fn data_type(&self) -> DataType {
        match *self {
            Self::Fixed { length } | Self::Lines { length, .. } => {
                DataType::FixedSizeBinary(length.clamp(1, MAX_FIXED_LENGTH) as i32)
            }
            Self::Variable { .. } => DataType::LargeBinary,
        }
    }
}

/// How an RDW holds its length. Shown for three bytes of data, as written; the length is also read from
/// the other half of the word.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum RdwStyle {
    /// `00 07 00 00`
    #[default]
    Standard,
    /// `00 03 00 00`
    Exclusive,
    /// `07 00 00 00`
    LittleEndian,
    /// `00 00 03 00`
    LittleEndianExclusive,
}

impl RdwStyle {
    fn counts_itself(self) -> bool {
        matches!(self, Self::Standard | Self::LittleEndian)
    }

    fn is_little_endian(self) -> bool {
        matches!(self, Self::LittleEndian | Self::LittleEndianExclusive)
    }
}

#[derive(Debug)]
pub struct Split {
    /// The good records before any error. They share the block's memory where they can.
    pub records: ArrayRef,
    pub consumed: usize,
    pub error: Option<FramingError>,
}

struct Progress {
    records: ArrayRef,
    consumed: usize,
    /// What is wrong at `consumed`.
    fault: Option<Fault>,
}

#[derive(Debug)]
enum Method {
    Fixed(usize),
    Variable(VariableFramer),
    Lines(LineFramer),
    Measured(Box<MeasuredFramer>),
    Impossible(usize),
}

/// Cuts one file into records.
#[derive(Debug)]
pub struct Framer {
    framing: Framing,
    method: Method,
    records: u64,
    offset: u64,
    /// The start of the file and whether that is all of it, kept to explain an error.
    start: Option<(Vec<u8>, bool)>,
}

impl Framer {
    pub fn new(framing: Framing) -> Self {
        let method = match framing {
            Framing::Fixed { length } | Framing::Lines { length, .. }
                if !(1..=MAX_FIXED_LENGTH).contains(&length) =>
            {
                Method::Impossible(length)
            }
            Framing::Fixed { length } => Method::Fixed(length),
            Framing::Variable { max_length, rdw, spanned } => {
                Method::Variable(VariableFramer::new(max_length, rdw, spanned))
            }
            Framing::Lines { length, code_page, translate_to } => {
                Method::Lines(LineFramer::new(length, code_page, translate_to))
            }
        };
        Self { framing, method, records: 0, offset: 0, start: None }
    }

    /// For a file whose records have no header and say their own length. They become V records.
    pub fn measured(length: RecordLength, options: &DecodeOptions) -> Result<Self, LayoutError> {
        let method = Method::Measured(Box::new(MeasuredFramer::new(length, options)?));
        let framing =
            Framing::Variable { max_length: usize::from(u16::MAX), rdw: RdwStyle::Standard, spanned: false };
        Ok(Self { method, ..Self::new(framing) })
    }

    /// Says whether variable records lie in blocks. With `None`, the start of the file decides.
    #[must_use]
    pub fn with_blocks(mut self, blocks: Option<bool>) -> Self {
        if let Method::Variable(framer) = &mut self.method {
            framer.blocked = blocks;
        }
        self
    }

    /// Says what ends a line. With `None`, the start of the file decides.
    #[must_use]
    pub fn with_newline(mut self, newline: Option<Newline>) -> Self {
        if let Method::Lines(framer) = &mut self.method {
            framer.newline = newline;
        }
        self
    }

    /// Limits the bytes of padded lines that one call of [`split`](Self::split) makes.
    #[must_use]
    pub fn with_output_limit(mut self, bytes: usize) -> Self {
        if let Method::Lines(framer) = &mut self.method {
            framer.output_limit = bytes.max(1);
        }
        self
    }

    /// How many lines so far hold a line feed as data, since lines end in CRLF.
    pub fn lines_with_line_feeds(&self) -> usize {
        if let Method::Lines(framer) = &self.method { framer.with_line_feeds } else { 0 }
    }

    /// Whether the file has turned out to have block descriptors.
    pub fn is_blocked(&self) -> bool {
        matches!(&self.method, Method::Variable(framer) if framer.is_blocked())
    }

    /// `block` starts at the first byte not yet consumed, and `at_end` says that it reaches the end of the
    /// file. The first block holds at least [`DETECTION_BYTES`], or the whole file.
    ///
    /// One call makes a bounded amount of padded lines. So the file is finished only when a block
    /// `at_end` has been consumed whole.
    pub fn split(&mut self, block: Buffer, at_end: bool) -> Split {
        let kept = block.len().min(DETECTION_BYTES);
        let (start, whole) =
            self.start.get_or_insert_with(|| (block[..kept].to_vec(), at_end && kept == block.len()));
        let Progress { records, consumed, fault } = match &mut self.method {
            &mut Method::Fixed(length) => {
                let (size, remainder) = (self.offset + block.len() as u64, block.len() % length);
                let consumed = block.len() - remainder;
                let fault = (at_end && remainder > 0).then_some(Fault::Remainder { size, length, remainder });
                Progress {
                    records: fixed_array(block.slice_with_length(0, consumed), length),
                    consumed,
                    fault,
                }
            }
            Method::Variable(framer) => framer.split(&block, at_end),
            Method::Lines(framer) => framer.split(&block, at_end),
            Method::Measured(framer) => framer.split(&block, at_end),
            &mut Method::Impossible(length) => Progress {
                records: arrow_array::new_empty_array(&self.framing.data_type()),
                consumed: 0,
                fault: Some(Fault::ImpossibleLength { length }),
            },
        };
        self.records += records.len() as u64;
        self.offset += consumed as u64;
        let error = fault.map(|fault| {
            let suspicion = suspect(&self.framing, start, *whole);
            FramingError { record: self.records + 1, offset: self.offset, fault, suspicion }
        });
        Split { records, consumed, error }
    }
}

/// `bytes` is a whole number of records, whose `length` is from 1 to [`MAX_FIXED_LENGTH`].
pub(crate) fn fixed_array(bytes: Buffer, length: usize) -> ArrayRef {
    Arc::new(FixedSizeBinaryArray::new(length as i32, bytes, None))
}

pub(crate) fn variable_array(offsets: Vec<i64>, bytes: Buffer) -> ArrayRef {
    Arc::new(LargeBinaryArray::new(OffsetBuffer::new(offsets.into()), bytes, None))
}

struct VariableBuilder {
    bytes: Vec<u8>,
    offsets: Vec<i64>,
}

impl VariableBuilder {
    fn with_capacity(bytes: usize) -> Self {
        Self { bytes: Vec::with_capacity(bytes), offsets: vec![0] }
    }

    #[inline]
    fn push(&mut self, rdw: [u8; RDW_LENGTH], data: &[u8]) {
        self.bytes.extend_from_slice(&rdw);
        self.bytes.extend_from_slice(data);
        self.offsets.push(self.bytes.len() as i64);
    }

    fn finish(self) -> ArrayRef {
        variable_array(self.offsets, Buffer::from_vec(self.bytes))
    }
}
