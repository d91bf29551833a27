//! Guesses the record format, length and family of code pages from the start of a file.

use arrow::buffer::Buffer;
use ironjoin_record::{
    Blocking, CodePage, DETECTION_BYTES, Fault, Framer, Framing, RDW_LENGTH, RdwStyle, Records, Suspicion,
    blocking, longest_line, suspect,
};

use crate::dataset::{DataSet, InputFile, Recfm, is_ascii};
use crate::error::{Error, Result};
use crate::text::printable;

const LONGEST: usize = 32_760;
/// Lengths above this are tried only if they divide the file.
const LONGEST_COMMON: usize = 2048;
const SAMPLED_EDGES: usize = 2000;

pub(super) struct Proposal {
    recfm: Recfm,
    lrecl: Option<usize>,
    rdw: Option<RdwStyle>,
    /// Only where the data leaves it open.
    blocks: Option<bool>,
    code_page: CodePage,
    reasons: Vec<String>,
    /// Signs that the file is not as it left the mainframe, though it can be read.
    pub damage: Vec<String>,
}

impl Proposal {
    /// `described` is the length of the layout, if there is one.
    pub fn of(file: &InputFile, head: &[u8], described: Option<usize>) -> Result<Self> {
        let whole = head.len() < DETECTION_BYTES;
        let size = file.size().or(whole.then_some(head.len() as u64));
        let unknown = |what: &str| Error::data(format!("the record format cannot be told: {what}")).at(file);
        let (code_page, reason) = match is_ascii(head) {
            Some(true) => (CodePage::ASCII, "the text is ASCII"),
            Some(false) => (
                CodePage::EBCDIC_037,
                "the text is EBCDIC; its code pages differ only in punctuation and national letters",
            ),
            None => (CodePage::EBCDIC_037, "too little is text to tell the code page"),
        };
        let mut found = Self {
            recfm: Recfm::Fixed,
            lrecl: None,
            rdw: None,
            blocks: None,
            code_page,
            reasons: vec![reason.into()],
            damage: Vec::new(),
        };
        match suspect(&Framing::Fixed { length: head.len() + 1 }, head, whole) {
            _ if head.is_empty() => return Err(unknown("the file is empty").help("give recfm= and lrecl=")),
            Some(Suspicion::Rdws(style)) => found.variable(style, head, whole, described),
            Some(damage) => return Err(unknown("the file is not plain records").help(damage.help())),
            None if starts_with_descriptors(head, described) => {
                found.variable(RdwStyle::Standard, head, whole, described)
            }
            None if is_lines(head, code_page) => {
                found.recfm = Recfm::Lines;
                found.reasons.push("it is all text, with line ends".into());
                if described.is_none() {
                    let longest = match file.is_pipe() {
                        true if whole => longest_line(head, code_page),
                        true => Ok(LONGEST),
                        false => longest_line(file.reader()?, code_page),
                    };
                    found.lrecl = Some(longest.map_err(|cause| file.read_error(&cause))?.clamp(1, LONGEST));
                }
            }
            None => found.fixed(head, size, described).ok_or_else(|| {
                unknown(
                    "nothing in it repeats at a fixed distance, \
                    and it has no descriptor words or line ends",
                )
                .help(
                    "if its records vary, the transfer removed their RDWs: transfer it again \
                        in binary with `QUOTE SITE RDW`, or give length=; if not, give lrecl=",
                )
            })?,
        }
        Ok(found)
    }

    fn variable(&mut self, rdw: RdwStyle, head: &[u8], whole: bool, described: Option<usize>) {
        let split = |spanned| {
            let mut framer = Framer::new(Framing::Variable { max_length: LONGEST, rdw, spanned });
            (framer.split(Buffer::from(head), whole), framer.is_blocked())
        };
        let spanned = split(false).0.error.is_some_and(|error| matches!(error.fault, Fault::Spanned { .. }));
        let (split, blocked) = split(spanned);
        let longest = Records::of(&split.records)
            .and_then(|records| records.iter().map(<[u8]>::len).max())
            .unwrap_or(0);
        self.recfm = if spanned { Recfm::Spanned } else { Recfm::Variable };
        self.rdw = (rdw != RdwStyle::Standard).then_some(rdw);
        self.lrecl =
            described.filter(|length| longest > length + 4).map(|_| if whole { longest } else { LONGEST });
        let blocks = if blocked { ", in blocks that have descriptors too" } else { "" };
        self.reasons.push(format!(
            "each record has a descriptor word{blocks}; the longest near the start has {longest} bytes"
        ));
        if matches!(blocking(head, LONGEST, rdw), Ok(Blocking::Ambiguous)) {
            self.blocks = Some(true);
            self.reasons.push(
                "each block has one record; if the records start with their own length, give blocks=no"
                    .into(),
            );
        }
    }

    fn fixed(&mut self, head: &[u8], size: Option<u64>, described: Option<usize>) -> Option<()> {
        let divides = |length: usize| size.is_none_or(|size| size % length as u64 == 0);
        let with_line_end = |length| match suspect(&Framing::Fixed { length }, head, false) {
            Some(Suspicion::LineEnds { extra, .. }) if divides(length + extra) => Some(length + extra),
            _ => None,
        };
        let by_layout =
            described.and_then(|length| with_line_end(length).or(divides(length).then_some(length)));
        let repeating = by_layout.is_none().then(|| period(head, size)).flatten();
        let repeating = repeating.filter(|found| described.is_none_or(|least| found.length >= least));
        let length = by_layout.or(repeating.map(|found| found.length)).or(described)?;
        if let Some(best) = repeating.and_then(|found| found.far_better) {
            self.damage.push(format!(
                "the data repeats best every {best} bytes, which do not divide the file: it may have been cut \
                 short; if record types take turns, give lrecl={length}"
            ));
        }
        self.lrecl = Some(length);
        self.reasons.push(match described == Some(length) {
            true => format!("the layout has {length} bytes"),
            false => format!("the data repeats its pattern every {length} bytes"),
        });
        if let Some(data) = [2, 1]
            .into_iter()
            .filter_map(|extra| length.checked_sub(extra))
            .find(|&data| with_line_end(data) == Some(length))
        {
            self.reasons.push(format!(
                "a line end follows each {data} bytes of data, as a transfer in text mode leaves"
            ));
            if described == Some(data) {
                self.damage.push(format!(
                    "a line end follows each record, so the file may have been transferred as text; if it \
                     belongs there, give lrecl={length}"
                ));
            }
        }
        Some(())
    }

    pub fn attributes(&self) -> String {
        let recfm = match self.recfm {
            Recfm::Fixed => "FB",
            Recfm::Variable => "VB",
            Recfm::Spanned => "VBS",
            Recfm::Lines => "LS",
        };
        let rdw = match self.rdw.unwrap_or_default() {
            RdwStyle::Standard => "",
            RdwStyle::Exclusive => ",rdw=exclusive",
            RdwStyle::LittleEndian => ",rdw=le",
            RdwStyle::LittleEndianExclusive => ",rdw=le-exclusive",
        };
        let lrecl = self.lrecl.map(|length| format!(",lrecl={length}")).unwrap_or_default();
        let blocks = if self.blocks == Some(true) { ",blocks=yes" } else { "" };
        format!("recfm={recfm}{lrecl}{rdw},ccsid={}{blocks}", self.code_page)
    }

    pub fn describe(&self, data_set: &DataSet) -> String {
        let layout = data_set
            .layout
            .as_ref()
            .map(|layout| format!(",layout={}", layout.display()))
            .unwrap_or_default();
        let mut attributes = self.attributes();
        if let Some(given) = data_set.code_page {
            attributes = attributes.replace(&format!("ccsid={}", self.code_page), &format!("ccsid={given}"));
        }
        let binding = format!("NAME={}{layout},{attributes}", data_set.path.display());
        let is_plain = binding.chars().all(|c| c.is_alphanumeric() || "=,./_-".contains(c));
        let binding = if is_plain { binding } else { format!("'{}'", binding.replace('\'', "'\\''")) };
        let reasons: String = self.reasons.iter().map(|reason| format!("  {reason}\n")).collect();
        format!("Proposed: -d {}\n{reasons}\n", printable(&binding))
    }

    pub fn apply_to(&self, data_set: &mut DataSet) {
        (data_set.recfm, data_set.lrecl, data_set.rdw) = (Some(self.recfm), self.lrecl, self.rdw);
        data_set.blocks = self.blocks;
        data_set.code_page.get_or_insert(self.code_page);
    }

    pub fn differs_from(&self, data_set: &DataSet) -> bool {
        self.recfm != data_set.recfm.unwrap_or(Recfm::Fixed)
            || self.rdw != data_set.rdw
            || (self.recfm == Recfm::Fixed && self.lrecl != data_set.lrecl)
    }
}

/// Whether it starts with a chain of RDWs too long for chance, though the chain breaks off. Records of the
/// layout's own length do not count, since they may be fixed ones that start with a length.
fn starts_with_descriptors(mut head: &[u8], described: Option<usize>) -> bool {
    const CONVINCING: usize = 2;
    for _ in 0..CONVINCING {
        let [high, low, 0, 0, ..] = *head else { return false };
        let length = usize::from(u16::from_be_bytes([high, low]));
        if length <= RDW_LENGTH || Some(length) == described {
            return false;
        }
        head = head.get(length..).unwrap_or_default();
    }
    true
}

/// Packed and binary fields hold bytes that look like line ends, but they hold other controls too.
fn is_lines(head: &[u8], code_page: CodePage) -> bool {
    let (ends, others): (&[u8], &[u8]) =
        if code_page.is_ebcdic() { (b"\x15\x25", b"\x05\x0C\x0D") } else { (b"\n", b"\t\x0C\r\x1A") };
    let is_text = |byte: &u8| *byte >= code_page.blank() || ends.contains(byte) || others.contains(byte);
    head.iter().all(is_text) && head.iter().any(|byte| ends.contains(byte))
}

#[derive(Clone, Copy)]
struct Period {
    /// The record length that it suggests.
    length: usize,
    /// A multiple of it that does not divide the file, though the data repeats far better there.
    far_better: Option<usize>,
}

/// The shortest distance at which the edges between kinds of byte recur. Fields end at the same places in
/// every record, whatever they hold.
fn period(head: &[u8], size: Option<u64>) -> Option<Period> {
    let kind = |byte: u8| match byte {
        0x40 | b' ' => 0,
        0xF0..=0xF9 | b'0'..=b'9' => 1,
        0..0x20 => 2,
        _ => 3,
    };
    let pairs: Vec<[u8; 2]> = head.windows(2).map(|pair| [kind(pair[0]), kind(pair[1])]).collect();
    let edges: Vec<usize> =
        (0..pairs.len()).filter(|&at| pairs[at][0] != pairs[at][1]).take(SAMPLED_EDGES).collect();
    let divides = |length: usize| size.is_some_and(|size| size % length as u64 == 0);
    let score = |length: usize| {
        let comparable = &edges[..edges.partition_point(|at| at + length < pairs.len())];
        // A few more in the divisor keep a handful of lucky edges from winning.
        comparable.iter().filter(|&&at| pairs[at] == pairs[at + length]).count() as f64
            / (comparable.len() + 2) as f64
    };
    let lengths = (2..=LONGEST.min(head.len() / 2))
        .filter(|&length| length <= LONGEST_COMMON || size.is_none() || divides(length));
    let scores: Vec<(usize, f64)> = lengths.map(|length| (length, score(length))).collect();
    let best = scores.iter().map(|(_, score)| *score).fold(0.0, f64::max);
    let good =
        || scores.iter().filter(|(_, score)| best >= 0.3 && *score >= 0.8 * best).map(|(length, _)| *length);
    // Record types that take turns repeat best only every few records.
    let part_of = |length: usize| {
        let parts = scores
            .iter()
            .filter(|(part, score)| length.is_multiple_of(*part) && divides(*part) && *score >= 0.3 * best);
        let (part, score) = parts.max_by(|a, b| a.1.total_cmp(&b.1)).copied().unwrap_or((length, best));
        Period { length: part, far_better: (score < 0.5 * best).then_some(length) }
    };
    let dividing = good().find(|&length| divides(length));
    dividing.map(|length| Period { length, far_better: None }).or_else(|| good().next().map(part_of))
}
