//! A text file in whatever encoding it was saved, as blocks of whole rows in UTF-8.

use std::io::Read;

use encoding_rs::{Decoder, DecoderResult, Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};
use ironjoin_record::CodePage;

use super::json_array::ArrayToLines;
use crate::dataset::{InputFile, is_ascii};
use crate::engine::Runtime;
use crate::error::{Error, Result};

const BLOCK: usize = 1 << 20;
/// No row of a record is near this, so a longer one is an open quote or not text at all.
const LONGEST_ROW: usize = 64 << 20;
/// A row of this length is read however little memory there is.
const ALWAYS_READ: usize = 8 << 20;

#[derive(Clone)]
pub(super) struct TextFile {
    pub file: InputFile,
    /// `None` is UTF-8.
    encoding: Option<&'static Encoding>,
    mark_length: usize,
    /// Whether it is one JSON array, whose elements are given as lines.
    pub is_array: bool,
}

pub(super) struct Block {
    pub bytes: Vec<u8>,
    /// From 1.
    pub first_line: u64,
}

/// How many bytes at the start of some text are whole rows.
pub(super) type RowsEnd = Box<dyn Fn(&[u8]) -> usize + Send + Sync>;

pub(super) struct Blocks {
    file: InputFile,
    reader: Box<dyn Read + Send>,
    decoder: Option<Decoder>,
    pending: Vec<u8>,
    line: u64,
    at_end: bool,
    longest_row: usize,
    array: Option<ArrayToLines>,
}

impl TextFile {
    /// A byte-order mark wins over `code_page`.
    pub fn new(file: InputFile, head: &[u8], code_page: Option<CodePage>) -> Result<Self> {
        let refuse = |what: &str| {
            Err(Error::data(format!("{file} is {what}")).help("save it as CSV or JSON Lines in UTF-8"))
        };
        let zeros =
            |first: usize| head.iter().skip(first).step_by(2).take(64).filter(|&&byte| byte == 0).count();
        let may_be_wide = code_page.is_none_or(|page| page == CodePage::UTF16);
        let is_wide = |first| may_be_wide && zeros(first) * 2 > (head.len() / 2).min(64);
        let (encoding, mark_length) = match (head, code_page.map(CodePage::ccsid)) {
            ([0xFF, 0xFE, 0, 0, ..] | [0, 0, 0xFE, 0xFF, ..], _) => return refuse("in UTF-32"),
            ([b'P', b'K', 3, 4, ..] | [0xD0, 0xCF, 0x11, 0xE0, ..], _) => {
                return refuse("a workbook or a zip file");
            }
            ([0xEF, 0xBB, 0xBF, ..], _) => (None, 3),
            ([0xFF, 0xFE, ..], _) => (Some(UTF_16LE), 2),
            ([0xFE, 0xFF, ..], _) => (Some(UTF_16BE), 2),
            _ if is_wide(0) && is_wide(1) => return refuse("in UTF-32, or is not text"),
            _ if is_wide(1) => (Some(UTF_16LE), 0),
            _ if is_wide(0) => (Some(UTF_16BE), 0),
            (_, None)
                if is_ascii(head) == Some(false)
                    && !head.contains(&b'\n')
                    && std::str::from_utf8(head).is_err() =>
            {
                return refuse("in EBCDIC");
            }
            (_, None | Some(1208)) => (None, 0),
            (_, Some(1200)) => (Some(UTF_16BE), 0),
            (_, Some(819 | 1252)) => (Some(WINDOWS_1252), 0),
            (_, Some(other)) => {
                return Err(Error::usage(format!("CSV and JSON Lines cannot be read in code page {other}"))
                    .at(&file)
                    .help(
                        "here ccsid is utf8, utf16 or 1252; the code \
                        page of the records goes on their data set",
                    ));
            }
        };
        Ok(Self { file, encoding, mark_length, is_array: false })
    }

    /// Whether the text starts with `[`. `head` is the start of the file.
    pub fn starts_array(&self, head: &[u8]) -> bool {
        let is_padding = |byte: &&u8| byte.is_ascii_whitespace() || **byte == 0;
        head.iter().skip(self.mark_length).find(|byte| !is_padding(byte)) == Some(&b'[')
    }

    /// The text from the start of a line on.
    pub fn blocks_from(&self, line: u64) -> Result<Blocks> {
        let mut blocks = self.blocks()?;
        let one_line: RowsEnd = Box::new(|text| {
            let end = text.iter().position(|&byte| byte == b'\n' || byte == b'\r');
            match end.map(|end| (end, &text[end..])) {
                Some((end, [b'\r', b'\n', ..])) => end + 2,
                // A last CR may be half of a CRLF.
                None | Some((_, [b'\r'])) => 0,
                Some((end, _)) => end + 1,
            }
        });
        while blocks.line < line && blocks.next(&one_line)?.is_some() {}
        Ok(blocks)
    }

    pub fn blocks(&self) -> Result<Blocks> {
        let (file, mut reader) = (self.file.clone(), self.file.reader()?);
        reader.read_exact(&mut [0; 3][..self.mark_length]).map_err(|cause| file.read_error(&cause))?;
        let decoder = self.encoding.map(Encoding::new_decoder_without_bom_handling);
        Ok(Blocks {
            file,
            reader,
            decoder,
            pending: Vec::new(),
            line: 1,
            at_end: false,
            longest_row: LONGEST_ROW,
            array: self.is_array.then(ArrayToLines::default),
        })
    }
}

/// Lines end in LF, CRLF or a lone CR.
pub(super) fn count_lines(text: &[u8]) -> u64 {
    let count = |end: u8| text.iter().filter(|&&byte| byte == end).count();
    let lone_returns = if text.contains(&b'\r') {
        count(b'\r') - text.windows(2).filter(|pair| pair == b"\r\n").count()
    } else {
        0
    };
    (count(b'\n') + lone_returns) as u64
}

pub(super) fn at_line(error: Error, file: &InputFile, line: u64) -> Error {
    error.at(format!("{file}, line {line}"))
}

impl Block {
    /// Smaller blocks of the same rows.
    pub fn cut_by(mut self, rows_end: RowsEnd) -> impl Iterator<Item = Self> + Send {
        std::iter::from_fn(move || {
            let end = Some(rows_end(&self.bytes)).filter(|&end| end > 0).unwrap_or(self.bytes.len());
            let piece = Self { bytes: self.bytes.drain(..end).collect(), first_line: self.first_line };
            self.first_line += count_lines(&piece.bytes);
            (end > 0).then_some(piece)
        })
    }

    pub fn text(&self, file: &InputFile) -> Result<&str> {
        std::str::from_utf8(&self.bytes).map_err(|cause| {
            let at = cause.valid_up_to();
            let error =
                Error::data(format!("the file is not UTF-8: it holds the byte X'{:02X}'", self.bytes[at]));
            at_line(error, file, self.first_line + count_lines(&self.bytes[..at])).help(
                "if it was saved in Windows' Western encoding, add ccsid=1252; if not, save it as UTF-8",
            )
        })
    }
}

impl Blocks {
    /// The number of the next line. After a last line with no end, it is past that one.
    pub fn line(&self) -> u64 {
        self.line + u64::from(self.at_end && self.pending.is_empty())
    }

    /// The first whole lines, which are still to be given.
    pub fn peek(&mut self) -> Result<String> {
        const MOST: usize = 64 << 10;
        self.read_more()?;
        let start = &self.pending[..self.pending.len().min(MOST)];
        let is_all = self.at_end && start.len() == self.pending.len();
        let end = start.iter().rposition(|&byte| byte == b'\n' || byte == b'\r').filter(|_| !is_all);
        Ok(String::from_utf8_lossy(&start[..end.unwrap_or(start.len())]).into_owned())
    }

    fn read_more(&mut self) -> Result<()> {
        let before = self.pending.len();
        let mut raw = Vec::new();
        let target = if self.decoder.is_some() { &mut raw } else { &mut self.pending };
        let count = self.reader.by_ref().take(BLOCK as u64).read_to_end(target);
        self.at_end = count.map_err(|cause| self.file.read_error(&cause))? < BLOCK;
        if let Some(decoder) = &mut self.decoder {
            // No character grows more than threefold.
            let mut text = String::with_capacity(3 * raw.len() + 16);
            let (result, _) = decoder.decode_to_string_without_replacement(&raw, &mut text, self.at_end);
            self.pending.extend_from_slice(text.as_bytes());
            if result != DecoderResult::InputEmpty {
                let error = Error::data(format!("the text is not valid {}", decoder.encoding().name()));
                return Err(at_line(error, &self.file, self.line + count_lines(&self.pending))
                    .help("save the file again as UTF-8"));
            }
        }
        // The end-of-file mark of DOS.
        self.pending.pop_if(|last| self.at_end && *last == 0x1A);
        if let Some(array) = &mut self.array {
            array.rewrite(self.pending.get_mut(before..).unwrap_or_default());
            if self.at_end && !array.is_closed() {
                return Err(Error::data("the JSON array is never closed")
                    .at(&self.file)
                    .help("check that the file is complete"));
            }
        }
        Ok(())
    }

    fn take(&mut self, length: usize) -> Block {
        let rest = self.pending.split_off(length);
        let block = Block { bytes: std::mem::replace(&mut self.pending, rest), first_line: self.line };
        self.line += count_lines(&block.bytes);
        block
    }

    pub fn next(&mut self, rows_end: &RowsEnd) -> Result<Option<Block>> {
        loop {
            let end = match rows_end(&self.pending) {
                0 if self.at_end => self.pending.len(),
                end => end,
            };
            if end > 0 || self.at_end {
                return Ok((end > 0).then(|| self.take(end)));
            }
            if self.pending.len() > self.longest_row {
                return Err(self.row_too_long());
            }
            // The search for a long row's end starts again each time, so it is done ever more seldom.
            let wanted = (self.pending.len() * 3 / 2).min(self.longest_row);
            while !self.at_end && self.pending.len() <= wanted {
                self.read_more()?;
            }
        }
    }

    fn row_too_long(&self) -> Error {
        let error = Error::data(format!("a row is longer than {} MiB", self.longest_row >> 20));
        let error = at_line(error, &self.file, self.line)
            .help("look for a quote that is never closed, and check that this is a text file");
        if self.longest_row < LONGEST_ROW { error.help("if the row is right, raise --memory") } else { error }
    }

    /// Every thread may hold a few copies of a row, so the longest depends on the memory.
    pub fn cut_by(
        mut self,
        rows_end: RowsEnd,
        runtime: &Runtime,
    ) -> impl Iterator<Item = Result<Block>> + Send + use<> {
        self.longest_row = runtime.sizes.key.clamp(ALWAYS_READ, LONGEST_ROW);
        std::iter::from_fn(move || self.next(&rows_end).transpose())
    }
}
