//! What can be wrong with the framing of a file, and what to do about it.

use std::fmt;

use crate::{BadValue, Hex, RdwStyle, Unencodable};

/// A place in a file where no record can be found.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct FramingError {
    /// From 1.
    pub record: u64,
    /// In the file, from 0.
    pub offset: u64,
    pub fault: Fault,
    pub suspicion: Option<Suspicion>,
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Fault {
    #[error("a record length of {length} is impossible")]
    ImpossibleLength { length: usize },
    #[error(
        "the file's {size} bytes are not a whole number of {length}-byte records: {remainder} are left over"
    )]
    Remainder { size: u64, length: usize, remainder: usize },
    #[error("the file ends after {found} bytes of a record that needs {needed}")]
    CutShort { found: usize, needed: usize },
    #[error("{} is not a record descriptor word", Hex(header))]
    NotRdw { header: [u8; 4] },
    #[error("{} is not a block descriptor word", Hex(header))]
    NotBdw { header: [u8; 4] },
    #[error("a record of {length} bytes does not fit the {left} that are left of its block")]
    BlockOverrun { length: usize, left: usize },
    #[error("the record is {length} bytes long with its RDW, and the most allowed is {max_length}")]
    TooLong { length: usize, max_length: usize },
    #[error("{} starts a segment of a spanned record", Hex(header))]
    Spanned { header: [u8; 4] },
    #[error("the segments of a spanned record are out of order, or its last one is missing")]
    SegmentOrder,
    #[error("the line is longer than the record length of {length}")]
    LongLine { length: usize },
    #[error("the line is not valid text in its code page")]
    NotText,
    #[error("the line cannot be translated: {0}")]
    Untranslatable(Unencodable),
    #[error("the record's length cannot be read: {0}")]
    LengthField(Box<BadValue>),
    #[error("{} does not give a record length from {least} to {most}", Hex(bytes))]
    NoLength { bytes: Vec<u8>, least: usize, most: usize },
}

/// A likelier reading of a file that does not start as it was said to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Suspicion {
    Rdws(RdwStyle),
    /// Records of this length, each followed by this many bytes of line end.
    LineEnds {
        length: usize,
        extra: usize,
    },
    Compressed(&'static str),
    BlockMode,
}

impl FramingError {
    pub fn help(&self) -> Option<String> {
        if let Some(suspicion) = self.suspicion {
            return Some(suspicion.help());
        }
        let is_text = |header: &[u8; 4]| header.iter().all(|&byte| byte >= 0x20);
        let help = match &self.fault {
            Fault::Remainder { .. } => {
                "check lrecl= and the layout; the file may also have been cut short, or transferred as text"
            }
            Fault::NotRdw { header } if self.record == 1 && is_text(header) => {
                "the file starts with data: if its records are fixed, use recfm=FB; if not, the RDWs were removed, \
                 so transfer it again in binary with `QUOTE SITE RDW`"
            }
            Fault::NotRdw { .. } => {
                "check recfm= and rdw= (exclusive, le or le-exclusive), and that the transfer was binary"
            }
            Fault::CutShort { .. } | Fault::SegmentOrder => {
                "the transfer may have been cut short: compare the size with the original's"
            }
            Fault::NotBdw { .. } | Fault::BlockOverrun { .. } => {
                "if the file has blocks, it is damaged here: transfer it again in binary; if not, give blocks=no"
            }
            Fault::TooLong { .. } => "raise lrecl=, which counts the 4 bytes of the RDW",
            Fault::Spanned { .. } => "use recfm=VBS",
            Fault::LongLine { .. } => "raise lrecl=; if the file has no line ends, use recfm=FB",
            Fault::NotText => "check ccsid=",
            _ => return None,
        };
        Some(help.to_owned())
    }
}

impl Suspicion {
    pub fn help(self) -> String {
        match self {
            Self::Rdws(style) => {
                let attribute = match style {
                    RdwStyle::Standard => " with no rdw=",
                    RdwStyle::Exclusive => ",rdw=exclusive",
                    RdwStyle::LittleEndian => ",rdw=le",
                    RdwStyle::LittleEndianExclusive => ",rdw=le-exclusive",
                };
                format!("the file starts with a chain of record descriptor words: try recfm=VB{attribute}")
            }
            Self::LineEnds { length, extra } => format!(
                "a line end follows every {length} bytes: try lrecl={}, or recfm=LS if every field is text",
                length + extra
            ),
            Self::Compressed(tool) => format!("the file is compressed with {tool}: decompress it first"),
            Self::BlockMode => "the file looks like an FTP `MODE B` transfer: transfer \
                    it again in stream mode with `QUOTE SITE RDW`"
                .to_owned(),
        }
    }
}

impl fmt::Display for FramingError {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "record {}, at byte offset {}: {}", self.record, self.offset, self.fault)
    }
}

impl std::error::Error for FramingError {}
