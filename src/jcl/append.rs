//! DISP=MOD: adds records behind those that a data set has, unless that would spoil them.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Write};
use std::os::unix::fs::FileExt;
use std::path::Path;

use ironjoin_record::{Blocking, RDW_LENGTH, blocking};

use super::scratch::Scratch;
use crate::dataset::{DataSet, InputFile, Recfm};
use crate::error::{Error, Result};
use crate::storage;

const BLOCK: usize = 1 << 20;
const LONGEST_RECORD: usize = 32_767;

/// Copies a file from the byte `start` on. `write_error` words a failure of the other side.
pub(super) fn copy(
    from: &Path,
    start: u64,
    mut to: impl Write,
    write_error: impl Fn(&io::Error) -> Error,
) -> Result<()> {
    let failed = |cause| Error::io("read", from.display(), &cause);
    let mut input = BufReader::with_capacity(BLOCK, storage::open(from).map_err(failed)?);
    io::copy(&mut input.by_ref().take(start), &mut io::sink()).map_err(failed)?;
    loop {
        let bytes = input.fill_buf().map_err(failed)?;
        if bytes.is_empty() {
            return Ok(());
        }
        to.write_all(bytes).map_err(|cause| write_error(&cause))?;
        let length = bytes.len();
        input.consume(length);
    }
}

/// Refuses a file that could not be read back with records like `added` behind its own.
pub(super) fn check(earlier: &DataSet, added: &DataSet, shown: &str) -> Result<()> {
    let refusal = |found: String| {
        Err(Error::usage(format!("records cannot be appended to {shown}"))
            .found(found)
            .help("copy it to a new data set first, with a step or with `convert`"))
    };
    let input = &earlier.input;
    if input.trailer + input.trailer_bytes > 0
        || input.trailer_count.is_some()
        || input.trailer_total.is_some()
    {
        return refusal("a trailer, which would end up among the records".into());
    }
    if input.length.is_some() {
        return refusal("records with no descriptor words".into());
    }
    let (file, head) = InputFile::open(earlier)?;
    let Some(size) = file.size() else { return refusal("a compressed file".into()) };
    match (added.recfm, added.lrecl) {
        (Some(Recfm::Fixed), Some(length)) if !size.is_multiple_of(length as u64) => {
            Err(Error::usage(format!("records of {length} bytes cannot be appended to {shown}"))
                .found(format!("{size} bytes, which is no whole number of them")))
        }
        (Some(Recfm::Variable | Recfm::Spanned), _) if size > 0 && earlier.blocks != Some(false) => {
            let style = added.rdw.unwrap_or_default();
            let longest = earlier.lrecl.unwrap_or(LONGEST_RECORD);
            let found = blocking(&head[..], longest, style).map_err(|cause| file.read_error(&cause))?;
            if earlier.blocks == Some(true) || found != Blocking::Absent {
                return refusal("block descriptors; if it has none, say blocks=no in its attributes".into());
            }
            let has_descriptor =
                head.get(..RDW_LENGTH).is_some_and(|word| word[3] == 0 || word[..2] == [0, 0]);
            if has_descriptor { Ok(()) } else { refusal("no descriptor word at its start".into()) }
        }
        _ => Ok(()),
    }
}

/// Adds the records of a temporary file. A last line that had no end gets one.
pub(super) fn extend(whole: &Scratch, added: &DataSet) -> Result<()> {
    let failed = |cause: &io::Error| whole.write_error(cause);
    if added.recfm == Some(Recfm::Lines) {
        let [earlier, line_end] =
            [&whole.path, &added.path].map(|path| last_byte(path).map_err(|cause| failed(&cause)));
        // EBCDIC has two line ends, X'15' and X'25'.
        if let (Some(earlier), Some(line_end)) = (earlier?, line_end?)
            && earlier != line_end
            && !(line_end != b'\n' && [0x15, 0x25].contains(&earlier))
        {
            whole.end().and_then(|mut end| end.write_all(&[line_end])).map_err(|cause| failed(&cause))?;
        }
    }
    copy(&added.path, 0, whole.end().map_err(|cause| failed(&cause))?, failed)
}

fn last_byte(path: &Path) -> io::Result<Option<u8>> {
    let file = File::open(path)?;
    let Some(last) = file.metadata()?.len().checked_sub(1) else { return Ok(None) };
    let mut byte = [0];
    file.read_exact_at(&mut byte, last)?;
    Ok(Some(byte[0]))
}
