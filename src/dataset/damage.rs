//! What the start of a file shows of how it was transferred. `inspect` and every command's errors use it.

use arrow::array::ArrayRef;
use arrow::buffer::Buffer;
use ironjoin_record::{
    CodePage, Column, DETECTION_BYTES, DecodeOptions, Framing, Invalid, RdwStyle, RecordDecoder, Records,
    Storage, Suspicion, suspect,
};

use super::Member;
use super::doubt::{Doubt, Weight};
use super::framing::Opened;
use crate::error::{Error, Result};

const SAMPLED_RECORDS: usize = 200;
/// Fewer bytes of text show nothing of their code page.
const LEAST_TEXT: usize = 4;

/// Whether blanks, digits and letters are clearly those of ASCII, or clearly those of EBCDIC.
pub(crate) fn is_ascii(head: &[u8]) -> Option<bool> {
    // K to P and a few more are left out: in EBCDIC they are common punctuation.
    let ascii = |byte: &&u8| matches!(**byte, b' ' | b'0'..=b'9' | b'A'..=b'J' | b'Q'..=b'Y' | b'b'..=b'j' | b'p'..=b'y');
    let ebcdic = |byte: &&u8| matches!(**byte, 0x40 | 0xF0..=0xF9 | 0xC1..=0xC9 | 0xD1..=0xD9 | 0xE2..=0xE9 | 0x81..=0x89);
    let head = &head[..head.len().min(32 << 10)];
    let (ascii, ebcdic) = (head.iter().filter(ascii).count(), head.iter().filter(ebcdic).count());
    (ascii.max(ebcdic) > 3 * ascii.min(ebcdic) && ascii.max(ebcdic) * 5 > head.len())
        .then_some(ascii > ebcdic)
}

/// The first records of a file, as its attributes would have them.
pub(super) struct Sample<'a> {
    opened: &'a Opened<'a>,
    columns: &'a [Column],
    framing: Framing,
    options: DecodeOptions,
    records: ArrayRef,
    /// How many records come before them.
    skipped: usize,
}

impl<'a> Sample<'a> {
    pub fn new(
        opened: &'a Opened<'a>,
        member: &'a Member,
        framing: Framing,
        options: DecodeOptions,
    ) -> Result<Self> {
        let mut framer = member.framer(framing, options)?.with_output_limit(DETECTION_BYTES);
        let all = framer.split(Buffer::from(opened.head), opened.head.len() < DETECTION_BYTES).records;
        let skipped = member.attributes.header.min(all.len());
        let count = (all.len() - skipped).saturating_sub(member.attributes.trailer).min(SAMPLED_RECORDS);
        let columns = member.described.as_ref().map_or(&[][..], |described| described.layout.columns());
        Ok(Self { opened, columns, framing, options, records: all.slice(skipped, count), skipped })
    }

    /// Likely mistakes that stop no record from being read.
    pub fn doubts(&self) -> Vec<Doubt> {
        let found = [self.other_format(), self.other_framing(), self.other_line_ends(), self.other_family()];
        let placed = |(text, weight)| Doubt { text: format!("{}: {text}", self.opened.file), weight };
        found.into_iter().flatten().map(placed).collect()
    }

    fn other_format(&self) -> Option<(String, Weight)> {
        let format = match self.opened.head {
            [b'P', b'A', b'R', b'1', 0x15, ..] => "parquet",
            [b'A', b'R', b'R', b'O', b'W', b'1', 0, 0, ..] => "arrow",
            _ => return None,
        };
        let text = format!("the file starts as {format} does: give format={format} or format=records");
        self.opened.data_set.any_of(&["format"]).is_none().then_some((text, Weight::Warning))
    }

    fn other_framing(&self) -> Option<(String, Weight)> {
        let Opened { data_set, head, .. } = *self.opened;
        let Framing::Fixed { length } = self.framing else { return None };
        // Fixed records are said to have no blocks only where ironjoin wrote them, and so knows their framing.
        if data_set.blocks == Some(false) {
            return None;
        }
        let suspicion = suspect(&self.framing, head, head.len() < DETECTION_BYTES)?;
        let runs_on = suspect(&self.framing, head, false) == Some(suspicion);
        let is_founded = match suspicion {
            Suspicion::LineEnds { length, .. } if head.len() <= 2 * length + 2 => return None,
            Suspicion::LineEnds { length, .. } => head.len() > 4 * length || length > 2,
            Suspicion::Compressed("zip") => true,
            Suspicion::Compressed(_) => return None,
            Suspicion::Rdws(style) => {
                let is_standard = style == RdwStyle::Standard && !head.starts_with(&[0, 0]);
                let is_said = data_set.recfm.is_some();
                if head.chunks(length).all(|record| record.get(..4) == head.get(..4)) {
                    // The records are cut rightly either way, so only a layout can be 4 bytes out.
                    !is_said && !self.columns.is_empty() && (is_standard || runs_on)
                } else {
                    is_standard || (!is_said && runs_on)
                }
            }
            _ => runs_on || data_set.recfm.is_none(),
        };
        Some((suspicion.help(), if is_founded { Weight::Warning } else { Weight::Faint }))
    }

    fn other_line_ends(&self) -> Option<(String, Weight)> {
        let Opened { data_set, head, .. } = *self.opened;
        let Framing::Lines { code_page, .. } = self.framing else { return None };
        let ends: &[u8] = if code_page.is_ebcdic() { &[0x15, 0x25] } else { b"\n" };
        let has_only_returns = head.contains(&b'\r') && !head.iter().any(|byte| ends.contains(byte));
        let text = "there are carriage returns and no line feeds, so it is read as one line: change them to \
            line feeds, or give newline=any if they are data";
        (has_only_returns && data_set.input.newline.is_none()).then(|| (text.into(), Weight::Warning))
    }

    fn other_family(&self) -> Option<(String, Weight)> {
        let code_page = self.options.code_page;
        let text = self.characters();
        let count = |wanted: fn(&u8) -> bool| text.iter().filter(|byte| wanted(byte)).count();
        let help = match is_ascii(&text).filter(|_| text.len() >= LEAST_TEXT)? {
            true if code_page.is_ebcdic() => {
                // Packed digits look like ASCII too, and so do the letters of Greek, Thai and Japanese pages.
                let printable = count(|byte| matches!(byte, b' '..=b'~' | b'\t' | b'\r' | b'\n'));
                let ebcdic_controls = count(|byte| matches!(byte, b' '..=b'?'));
                let is_said = self.opened.data_set.code_page.is_some();
                let is_plain = 10 * printable >= 9 * text.len();
                if !is_plain || (is_said && 10 * ebcdic_controls < text.len()) {
                    return None;
                }
                "the text looks like ASCII: try ccsid=ascii"
            }
            false if code_page == CodePage::ASCII => "the text looks like EBCDIC: try ccsid=037",
            _ => return None,
        };
        Some((help.into(), Weight::OfText))
    }

    /// The bytes of the fields that hold characters in the file's code page. With no layout, all bytes.
    fn characters(&self) -> Vec<u8> {
        let Some(records) = Records::of(&self.records) else { return Vec::new() };
        let start = self.options.start;
        if self.columns.is_empty() {
            return records.iter().flat_map(|record| record.iter().skip(start)).copied().collect();
        }
        let is_plain = |column: &&Column| {
            crate::layout::is_characters(column)
                && column.field_type().is_some_and(|kind| kind.code_page.is_none())
        };
        let bytes_of = |column: &Column| {
            let bytes = start + column.offset()..start + column.offset() + column.length();
            records.iter().filter_map(move |record| record.get(bytes.start..bytes.end.min(record.len())))
        };
        self.columns
            .iter()
            .filter(is_plain)
            .flat_map(bytes_of)
            .flatten()
            .copied()
            .take(DETECTION_BYTES)
            .collect()
    }

    /// Refuses packed fields that are bad as they stand and good once translated back to EBCDIC. Not even
    /// `invalid=null` reads such a file, since some changed bytes are still valid.
    pub fn refuse_text_mode(&self) -> Result<()> {
        let is_packed = |column: &&Column| {
            column.field_type().is_some_and(|kind| matches!(kind.storage, Storage::Packed { .. }))
        };
        let packed: Vec<&Column> = self.columns.iter().filter(is_packed).collect();
        if packed.is_empty() || is_ascii(self.opened.head) == Some(false) {
            return Ok(());
        }
        let Some(back) = CodePage::ASCII.translation_to(CodePage::EBCDIC_037) else { return Ok(()) };
        let Some(records) = Records::of(&self.records) else { return Ok(()) };
        let (Records::Fixed { data, .. } | Records::Variable { data, .. }) = records;
        let restored: Vec<u8> = data.iter().map(|&byte| back[usize::from(byte)]).collect();
        let restored = match records {
            Records::Fixed { length, .. } => Records::Fixed { data: &restored, length },
            Records::Variable { offsets, .. } => Records::Variable { data: &restored, offsets },
        };
        let bad_values = |records: &Records, code_page| {
            let options = DecodeOptions { code_page, invalid: Invalid::Null, ..self.options };
            let decoder = RecordDecoder::new(packed.iter().copied(), &options)?;
            Ok::<_, Error>(decoder.decode(records, None).map_err(Error::data)?.nulled)
        };
        let bad = bad_values(&records, CodePage::ASCII)?;
        let still_bad = bad_values(&restored, CodePage::EBCDIC_037)?;
        match bad.first() {
            Some(first)
                if 4 * still_bad.len() <= bad.len()
                    && 4 * bad.len() >= records.len()
                    && is_ascii(&self.characters()) == Some(true) =>
            {
                Err(Error::data("the file was transferred as text, which has changed its packed fields")
                    .at(format!("{}, record {}", self.opened.file, self.skipped + first.row + 1))
                    .found(format!("ASCII text, and {first}"))
                    .help(
                        "transfer it again in binary; some changed bytes \
                        still look valid, so no number can be trusted",
                    ))
            }
            _ => Ok(()),
        }
    }
}
