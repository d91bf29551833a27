//! Settles how one file is cut into records, and guesses what its attributes leave open.

use std::io::BufReader;

use ironjoin_record::{
    Blocking, CodePage, DETECTION_BYTES, Fault, Framing, FramingError, RDW_LENGTH, RdwStyle, blocking,
    longest_line_ending_in, suspect,
};

use super::doubt::Doubt;
use super::{DataSet, Hints, InputFile, Recfm, is_ascii};
use crate::error::{Error, Result};
use crate::recording;

const LONGEST_VARIABLE: usize = 32_760;

/// A file that has been opened, and its first bytes.
pub(super) struct Opened<'a> {
    /// That of the input.
    pub name: &'a str,
    pub data_set: &'a DataSet,
    pub file: &'a InputFile,
    pub head: &'a [u8],
}

pub(super) struct Framed {
    pub framing: Framing,
    pub code_page: CodePage,
    pub blocks: Option<bool>,
    pub doubts: Vec<Doubt>,
}

impl Opened<'_> {
    pub fn recfm(&self, hints: Hints) -> Recfm {
        let variable = hints.variable || self.data_set.implies_variable();
        self.data_set.recfm.unwrap_or(if variable { Recfm::Variable } else { Recfm::Fixed })
    }

    /// `described` is the length of the layout.
    pub fn frame(&self, described: Option<usize>, hints: Hints) -> Result<Framed> {
        let Self { name, data_set, file, .. } = *self;
        let recfm = self.recfm(hints);
        self.check_attributes(recfm)?;
        let mut doubts = Vec::new();
        let code_page = match data_set.code_page {
            None if recfm == Recfm::Lines => self.code_page_of_lines(&mut doubts)?,
            given => given.unwrap_or_default(),
        };
        let stated = data_set.lrecl.or(described);
        let mut blocks = data_set.blocks;
        let framing = match recfm {
            Recfm::Fixed => {
                let length = stated.filter(|&length| length > 0).ok_or_else(|| {
                    Error::usage(format!("the record length of {name} is not known")).at(file).help(
                        "add lrecl=N or layout=COPYBOOK to it, or recfm=VB or recfm=LS if its records vary",
                    )
                })?;
                self.check_size(length)?;
                Framing::Fixed { length }
            }
            Recfm::Variable | Recfm::Spanned => {
                let has_descriptors = data_set.input.length.is_none();
                let by_layout = described.filter(|_| has_descriptors).map(|length| length + RDW_LENGTH);
                let max_length = data_set.lrecl.or(by_layout).unwrap_or(LONGEST_VARIABLE);
                if max_length <= RDW_LENGTH {
                    return Err(Error::usage(format!("lrecl={max_length} leaves no room for data"))
                        .at(file)
                        .help("the lrecl of variable records counts their 4-byte descriptor word"));
                }
                let rdw = data_set.rdw.unwrap_or(RdwStyle::Standard);
                if has_descriptors && blocks.is_none() {
                    blocks = Some(self.has_blocks(max_length, rdw, &mut doubts)?);
                }
                Framing::Variable { max_length, rdw, spanned: recfm == Recfm::Spanned }
            }
            Recfm::Lines => {
                let length = match stated {
                    Some(length) => length,
                    None => self.longest_line(code_page)?.max(hints.line_length),
                };
                Framing::Lines { length: length.max(1), code_page, translate_to: None }
            }
        };
        Ok(Framed { framing, code_page, blocks, doubts })
    }

    fn check_attributes(&self, recfm: Recfm) -> Result<()> {
        let data_set = self.data_set;
        let refuse = |message: &str, help: &str| Err(Error::usage(message).at(self.file).help(help));
        let has_blocks = data_set.blocks == Some(true) && data_set.any_of(&["blocks"]).is_some();
        let has_descriptors = data_set.rdw.is_some() || has_blocks;
        if data_set.input.length.is_some()
            && (has_descriptors || data_set.lrecl.is_some() || recfm != Recfm::Variable)
        {
            let message = "`length=` is for records that vary and have no descriptor word";
            return refuse(message, "leave out recfm, lrecl, rdw and blocks");
        }
        if has_descriptors && matches!(recfm, Recfm::Fixed | Recfm::Lines) {
            let name = if has_blocks { "blocks" } else { "rdw" };
            return refuse(&format!("`{name}=` applies only to variable records"), "give recfm=VB");
        }
        if data_set.input.newline.is_some() && recfm != Recfm::Lines {
            return refuse("`newline=` applies only to lines", "give recfm=LS");
        }
        Ok(())
    }

    fn has_blocks(&self, max_length: usize, rdw: RdwStyle, doubts: &mut Vec<Doubt>) -> Result<bool> {
        let file = self.file;
        let failed = |cause| file.read_error(&cause);
        let mut found = blocking(self.head, max_length, rdw).map_err(failed)?;
        if found == Blocking::Ambiguous && self.head.len() >= DETECTION_BYTES && !file.is_pipe() {
            found = blocking(BufReader::new(file.reader()?), max_length, rdw).map_err(failed)?;
        }
        // The B of VB speaks for blocks, and V alone against blocks of several records.
        let is_said_blocked = self.data_set.typed("recfm").map(|recfm| recfm.contains(['B', 'b']));
        let doubt = match found {
            Blocking::Absent => return Ok(false),
            Blocking::Ambiguous if is_said_blocked == Some(true) => Doubt::warning(format!(
                "{file} is read as blocks of one record each, and may be records that start with their own \
                 length: give blocks=yes if that is right, or blocks=no to keep those 4 bytes"
            )),
            Blocking::Ambiguous => {
                return Err(Error::data("it cannot be told whether the records are in blocks")
                    .at(file)
                    .found("a second descriptor word behind each, for just the rest of the record")
                    .help("if that is data, as in an IMS message, add blocks=no")
                    .help("if each record has a block descriptor word in front, add blocks=yes"));
            }
            Blocking::Abandoned => Doubt::warning(format!(
                "{file} starts as blocks do, but does not go on so, and is read without blocks: give \
                 blocks=no if that is right, or blocks=yes to find the damage"
            )),
            Blocking::Likely if is_said_blocked == Some(false) => Doubt::warning(format!(
                "{file} is read as blocks of several records, which its recfm does not have: give \
                 blocks=yes if that is right, or blocks=no if the inner descriptor words are data"
            )),
            Blocking::Likely | Blocking::Present => Doubt::note(
                "block descriptor words were found, and left out; blocks= says whether there are any",
            ),
        };
        doubts.push(doubt);
        Ok(found != Blocking::Abandoned)
    }

    fn code_page_of_lines(&self, doubts: &mut Vec<Doubt>) -> Result<CodePage> {
        if let [0xFF, 0xFE, ..] | [0xFE, 0xFF, ..] = self.head {
            return Err(Error::data("the lines are in UTF-16, by their byte-order mark")
                .at(self.file)
                .help("save them as UTF-8; if the mark is data, give ccsid="));
        }
        let code_page = if is_ascii_text(self.head) { CodePage::ASCII } else { CodePage::EBCDIC_037 };
        if !self.head.is_empty() {
            doubts.push(Doubt::note(format!("the lines are read as ccsid={code_page}, by the look of them")));
        }
        Ok(code_page)
    }

    fn check_size(&self, length: usize) -> Result<()> {
        let Some(size) = self.file.size().filter(|size| size % length as u64 != 0) else { return Ok(()) };
        let remainder = (size % length as u64) as usize;
        let failure = FramingError {
            record: size / length as u64 + 1,
            offset: size - remainder as u64,
            fault: Fault::Remainder { size, length, remainder },
            suspicion: suspect(&Framing::Fixed { length }, self.head, size == self.head.len() as u64),
        };
        Err(self.file.framing_error(&failure))
    }

    fn longest_line(&self, code_page: CodePage) -> Result<usize> {
        let file = self.file;
        if file.is_pipe() {
            return Err(Error::usage(format!("the length of the lines in {file} is not known"))
                .help("add lrecl=N, the length of the longest line"));
        }
        let newline = self.data_set.input.newline;
        let question = || format!("the longest line of {file} in {code_page}, ending in {newline:?}");
        let measure = || {
            longest_line_ending_in(file.reader()?, code_page, newline)
                .map_err(|cause| file.read_error(&cause))
        };
        Ok(recording::remembered(question, measure)?.min(LONGEST_VARIABLE))
    }
}

/// EBCDIC letters and digits are not valid UTF-8, and its lines do not end in X'0A'.
fn is_ascii_text(head: &[u8]) -> bool {
    let is_utf8 = std::str::from_utf8(head).map_or_else(|error| error.error_len().is_none(), |_| true);
    let has_ebcdic_end = head.contains(&0x15) || head.contains(&0x25);
    if !head.contains(&b'\n') {
        return !head.contains(&0x15) && (is_utf8 || (!has_ebcdic_end && is_ascii(head) == Some(true)));
    }
    let high = head.iter().filter(|byte| !byte.is_ascii()).count();
    // Short EBCDIC lines are mostly blanks and line ends, and a binary field may hold an X'0A'.
    let is_plainly_ebcdic = has_ebcdic_end && is_ascii(head) == Some(false);
    is_utf8 || (!is_plainly_ebcdic && (high * 8 < head.len() || !head.contains(&0x15)))
}
