//! Records as lines of text, and lines as cards.

use std::io::{BufWriter, Read, Write};

use arrow::buffer::Buffer;
use ironjoin_edit::records_of;
use ironjoin_record::{CodePage, Framer, Framing, RDW_LENGTH};
use ironjoin_syntax::Source;
use ironjoin_syntax::jcl::InStream;

use super::scratch::Scratch;
use crate::dataset::{DataSet, InputFile, Recfm};
use crate::error::{Error, Result};
use crate::sink::Destination;
use crate::source;
use crate::text::printable;

pub(super) const CARD_LENGTH: usize = 80;
const LONGEST_RECORD: usize = 32_767;
const BLOCK: usize = 1 << 20;
pub(super) const LARGEST_CONTROL: usize = 16 << 20;

/// Writes in-stream data as fixed records.
pub(super) fn write_cards(data: &InStream, length: usize, code_page: CodePage, to: &Scratch) -> Result<()> {
    let failed = |cause| to.write_error(&cause);
    let mut output = BufWriter::with_capacity(BLOCK, to.end().map_err(failed)?);
    let mut card = Vec::new();
    for (number, line) in (data.first_line..).zip(data.lines()) {
        let place = || format!("{}:{number}", data.file);
        card.clear();
        let encoded = code_page.encode_into(line, &mut card);
        encoded
            .map_err(|cause| Error::data(cause).at(place()).help("name the job's code page with --ccsid"))?;
        if card.len() > length {
            let error = Error::data(format!("this line of in-stream data is longer than {length} bytes"));
            return Err(error.at(place()).help("shorten it, or give the DD a larger LRECL"));
        }
        card.resize(length, code_page.blank());
        output.write_all(&card).map_err(failed)?;
    }
    output.flush().map_err(failed)
}

/// Gives the text a block at a time, each record a line without its trailing blanks.
fn lines(data_set: &DataSet, mut each: impl FnMut(&str) -> Result<()>) -> Result<()> {
    let (file, _) = InputFile::open(data_set)?;
    let (code_page, length) = (data_set.code_page.unwrap_or(CodePage::EBCDIC_037), data_set.lrecl);
    let (framing, start) = match data_set.recfm {
        Some(recfm @ (Recfm::Variable | Recfm::Spanned)) => {
            let (max_length, rdw) = (length.unwrap_or(LONGEST_RECORD), data_set.rdw.unwrap_or_default());
            (Framing::Variable { max_length, rdw, spanned: recfm == Recfm::Spanned }, RDW_LENGTH)
        }
        Some(Recfm::Lines) => {
            (Framing::Lines { length: length.unwrap_or(LONGEST_RECORD), code_page, translate_to: None }, 0)
        }
        _ => (Framing::Fixed { length: length.unwrap_or(CARD_LENGTH) }, 0),
    };
    let (mut framer, mut reader, mut held) = (
        Framer::new(framing)
            .with_blocks(data_set.blocks)
            .with_newline(data_set.input.newline)
            .with_output_limit(BLOCK),
        file.reader()?,
        Vec::new(),
    );
    loop {
        let wanted = BLOCK - held.len().min(BLOCK - 1);
        let read = reader.by_ref().take(wanted as u64).read_to_end(&mut held);
        let at_end = read.map_err(|cause| file.read_error(&cause))? < wanted;
        let split = framer.split(Buffer::from(held.as_slice()), at_end);
        split.error.as_ref().map_or(Ok(()), |failure| Err(file.framing_error(failure)))?;
        let mut text = String::new();
        for record in records_of(&split.records)?.iter() {
            let line = code_page.decode(record.get(start..).unwrap_or_default());
            text.extend([&*printable(line.trim_end_matches([' ', '\0'])), "\n"]);
        }
        each(&text)?;
        held.drain(..split.consumed);
        if at_end && held.is_empty() {
            return Ok(());
        }
    }
}

pub(super) fn print(data_set: &DataSet) -> Result<()> {
    let mut output = Destination::Standard.create()?;
    lines(data_set, |text| output.append(text.as_bytes()))
}

/// A control data set is a text file, unless its attributes say that it holds records.
pub(super) fn control(name: &str, data_set: &DataSet) -> Result<Source> {
    if data_set.lrecl.is_none() && matches!(data_set.recfm, None | Some(Recfm::Lines)) {
        return source::read(&data_set.path);
    }
    let mut all = String::new();
    lines(data_set, |text| {
        all += text;
        match all.len() > LARGEST_CONTROL {
            true => Err(Error::usage(format!("{name} is over 16 MiB, which is too large for statements"))),
            false => Ok(()),
        }
    })?;
    Ok(Source::new(name, all))
}
