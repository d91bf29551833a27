//! Lines of text, which become fixed records padded with blanks.
//!
//! A line ends in LF or CRLF; in EBCDIC, in X'15' or X'25'. The last line needs no end, and a final X'1A'
//! and a leading byte-order mark are dropped. Where most of the first lines end in CRLF, a lone LF is data.

use arrow_buffer::Buffer;

use super::{DETECTION_BYTES, Fault, Progress, fixed_array};
use crate::CodePage;

/// The most bytes of records that one call makes, since many short lines grow when they are padded.
const MAX_OUTPUT: usize = 16 << 20;
/// No record is this long, so the search for the longest line ends at such a line.
const ENDLESS: usize = 1 << 20;
const CARRIAGE_RETURN: u8 = 0x0D;
const END_OF_FILE: u8 = 0x1A;

/// The bytes that end a line. The first is the one that is written.
pub(super) fn line_ends(code_page: CodePage) -> [u8; 2] {
    if code_page.is_ebcdic() { [0x15, 0x25] } else { [b'\n'; 2] }
}

/// What ends a line.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Newline {
    /// A line feed, with or without a carriage return before it.
    Any,
    /// Only the pair. A lone line feed is data.
    Crlf,
}

#[derive(Clone, Copy, Debug)]
struct Splitter {
    ends: [u8; 2],
    needs_return: bool,
}

impl Splitter {
    /// Also gives the length of any byte-order mark.
    fn detect(start: &[u8], code_page: CodePage, newline: Option<Newline>) -> (Self, usize) {
        let (start, ends) = (&start[..start.len().min(DETECTION_BYTES)], line_ends(code_page));
        let votes = memchr::memchr2_iter(ends[0], ends[1], start)
            .map(|end| if start[..end].ends_with(&[CARRIAGE_RETURN]) { 1 } else { -1 });
        let mark = if !code_page.is_ebcdic() && start.starts_with(b"\xEF\xBB\xBF") { 3 } else { 0 };
        let needs_return = newline.map_or_else(|| votes.sum::<i32>() > 0, |known| known == Newline::Crlf);
        (Self { ends, needs_return }, mark)
    }

    /// The first line of `bytes`, and its size with its end.
    #[inline]
    fn next<'a>(&self, bytes: &'a [u8], at_end: bool) -> Option<(&'a [u8], usize)> {
        for end in memchr::memchr2_iter(self.ends[0], self.ends[1], bytes) {
            match bytes[..end].strip_suffix(&[CARRIAGE_RETURN]) {
                Some(line) => return Some((line, end + 1)),
                None if !self.needs_return || (at_end && end + 1 == bytes.len()) => {
                    return Some((&bytes[..end], end + 1));
                }
                None => {}
            }
        }
        let line = bytes.strip_suffix(&[END_OF_FILE]).unwrap_or(bytes);
        (at_end && !line.is_empty()).then_some((line, bytes.len()))
    }
}

/// Changes text from one code page to another.
#[derive(Clone, Debug)]
pub(super) enum Translation {
    None,
    /// With the bytes whose character the target has.
    Table {
        table: Box<[(u8, bool); 256]>,
        from: CodePage,
        to: CodePage,
    },
    Characters {
        from: CodePage,
        to: CodePage,
    },
}

impl Translation {
    pub fn new(from: CodePage, to: CodePage) -> Self {
        match (from.translation_to(to), from.characters().zip(to.characters())) {
            _ if from == to => Self::None,
            (Some(table), Some((source, target))) => {
                let entry = |byte: usize| (table[byte], source[byte] == target[usize::from(table[byte])]);
                Self::Table { table: Box::new(std::array::from_fn(entry)), from, to }
            }
            _ => Self::Characters { from, to },
        }
    }

    pub fn append(&self, text: &[u8], out: &mut Vec<u8>) -> Result<(), Fault> {
        let (from, to) = match *self {
            Self::None => {
                out.extend_from_slice(text);
                return Ok(());
            }
            Self::Table { ref table, .. } if text.iter().all(|&byte| table[usize::from(byte)].1) => {
                out.extend(text.iter().map(|&byte| table[usize::from(byte)].0));
                return Ok(());
            }
            Self::Table { from, to, .. } | Self::Characters { from, to } => (from, to),
        };
        let mut characters = String::new();
        if !from.decode_into(text, &mut characters) {
            return Err(Fault::NotText);
        }
        to.encode_into(&characters, out).map_err(Fault::Untranslatable)
    }
}

#[derive(Debug)]
pub(super) struct LineFramer {
    length: usize,
    code_page: CodePage,
    blank: u8,
    translation: Translation,
    splitter: Option<Splitter>,
    pub newline: Option<Newline>,
    pub output_limit: usize,
    pub with_line_feeds: usize,
}

impl LineFramer {
    pub fn new(length: usize, code_page: CodePage, translate_to: Option<CodePage>) -> Self {
        let target = translate_to.unwrap_or(code_page);
        Self {
            length,
            code_page,
            blank: target.blank(),
            translation: Translation::new(code_page, target),
            splitter: None,
            newline: None,
            output_limit: MAX_OUTPUT,
            with_line_feeds: 0,
        }
    }

    pub fn split(&mut self, block: &[u8], at_end: bool) -> Progress {
        let (splitter, mut consumed) = self
            .splitter
            .map_or_else(|| Splitter::detect(block, self.code_page, self.newline), |known| (known, 0));
        self.splitter = Some(splitter);
        let mut records = Vec::with_capacity(block.len().min(self.output_limit));
        let too_long = Fault::LongLine { length: self.length };
        let mut fault = None;
        while records.len() < self.output_limit {
            let rest = &block[consumed..];
            let Some((line, size)) = splitter.next(rest, at_end) else {
                // Translation shrinks a character from at most 4 bytes to 1, so waiting cannot help.
                fault = (rest.len() > 4 * self.length + 2).then_some(too_long);
                consumed = if at_end { block.len() } else { consumed };
                break;
            };
            let start = records.len();
            fault = self.translation.append(line, &mut records).err();
            if fault.is_some() || records.len() > start + self.length {
                records.truncate(start);
                fault.get_or_insert(too_long);
                break;
            }
            records.resize(start + self.length, self.blank);
            consumed += size;
            if splitter.needs_return && memchr::memchr2(splitter.ends[0], splitter.ends[1], line).is_some() {
                self.with_line_feeds += 1;
            }
        }
        Progress { records: fixed_array(Buffer::from_vec(records), self.length), consumed, fault }
    }
}

/// Finds the longest line of a file, for one that was given no record length.
#[derive(Debug)]
struct LineMeter {
    code_page: CodePage,
    newline: Option<Newline>,
    splitter: Option<Splitter>,
    unmeasured: Vec<u8>,
    longest: usize,
}

impl LineMeter {
    pub fn new(code_page: CodePage, newline: Option<Newline>) -> Self {
        Self { code_page, newline, splitter: None, unmeasured: Vec::new(), longest: 0 }
    }

    /// Takes the next bytes of the file, cut anywhere.
    pub fn feed(&mut self, bytes: &[u8]) {
        self.unmeasured.extend_from_slice(bytes);
        if self.unmeasured.len() >= DETECTION_BYTES.max(2 * self.longest) {
            self.measure(false);
        }
    }

    /// In bytes, without the line end.
    pub fn finish(mut self) -> usize {
        self.measure(true);
        self.longest
    }

    fn measure(&mut self, at_end: bool) {
        let (splitter, mut consumed) = self.splitter.map_or_else(
            || Splitter::detect(&self.unmeasured, self.code_page, self.newline),
            |known| (known, 0),
        );
        self.splitter = Some(splitter);
        while let Some((line, size)) = splitter.next(&self.unmeasured[consumed..], at_end) {
            self.longest = self.longest.max(line.len());
            consumed += size;
        }
        self.unmeasured.drain(..consumed);
        // An unfinished line is at least this long, which spaces out the searches for its end.
        self.longest = self.longest.max(self.unmeasured.len().saturating_sub(1));
    }
}

/// The length of the longest line that `reader` gives, without its end. It is 0 for an empty file. Reading
/// stops once a line has passed 1 MiB.
pub fn longest_line(reader: impl std::io::Read, code_page: CodePage) -> std::io::Result<usize> {
    longest_line_ending_in(reader, code_page, None)
}

/// As [`longest_line`], for a file whose line ends may be known.
pub fn longest_line_ending_in(
    mut reader: impl std::io::Read,
    code_page: CodePage,
    newline: Option<Newline>,
) -> std::io::Result<usize> {
    let mut meter = LineMeter::new(code_page, newline);
    let mut buffer = vec![0; DETECTION_BYTES];
    while meter.longest <= ENDLESS {
        match reader.read(&mut buffer) {
            Ok(0) => return Ok(meter.finish()),
            Ok(count) => meter.feed(&buffer[..count]),
            Err(error) if error.kind() == std::io::ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
    }
    Ok(meter.longest)
}
