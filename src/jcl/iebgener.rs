//! IEBGENER's RECORD fields, as the statements of a copy.

use std::fmt::Write;

use ironjoin_record::RDW_LENGTH;
use ironjoin_syntax::utility::Piece;

use super::store::Stored;
use super::work::Reader;
use crate::dataset::{DataSet, Recfm};
use crate::error::Result;
use crate::job::DdNames;

/// A build list repeats a constant no more often.
const LONGEST_ITEM: usize = 4000;

fn is_variable(recfm: Recfm) -> bool {
    matches!(recfm, Recfm::Variable | Recfm::Spanned)
}

impl Reader<'_> {
    /// What continues `OPTION COPY`. Positions count from the first byte of data, behind any RDW.
    pub fn editing(&self, pieces: &[Piece]) -> Result<String> {
        let implied = |input: &DataSet| input.rdw.is_some() || input.input.length.is_some();
        let input = self.data_sets("SYSUT1").into_iter().next();
        let reads_variable =
            input.as_ref().is_some_and(|input| input.recfm.map_or(implied(input), is_variable));
        let output = self.store.locate(self.index, "SYSUT2").into_iter().next();
        let stated = output.as_ref().map(|output| self.store.dcb_anywhere(output)).transpose()?;
        let existing = output.as_ref().and_then(|output| Some(self.store.current(output).ok()??.dcb()));
        let typed =
            Stored { files: output.map(|output| output.bound).unwrap_or_default(), ..Stored::default() };
        let dcb = typed.dcb().or(stated.unwrap_or_default()).or(existing.unwrap_or_default());
        let writes_variable = dcb.recfm.map_or(reads_variable, is_variable);

        let reach = pieces.iter().map(|piece| piece.to + piece.length - 1).max().unwrap_or(1);
        let needed = reach + if writes_variable { RDW_LENGTH } else { 0 };
        let lrecl = dcb.lrecl.filter(|length| *length >= needed).ok_or_else(|| {
            self.place().error(format!("with these RECORD fields, SYSUT2 needs an LRECL of {needed} or more"))
        })?;
        let length = if writes_variable { reach } else { lrecl };
        let list = build_list(pieces, length, if reads_variable { RDW_LENGTH } else { 0 });
        Ok(match (reads_variable, writes_variable) {
            (false, false) => format!("\n OUTREC BUILD=({list})"),
            (false, true) => format!("\n OUTFIL FNAMES=SYSUT2,FTOV,BUILD=({list})"),
            (true, false) => format!("\n OUTFIL FNAMES=SYSUT2,VTOF,VLFILL=X'00',\n BUILD=({list})"),
            (true, true) => format!("\n OUTFIL FNAMES=SYSUT2,VLFILL=X'00',\n BUILD=(1,4,{list})"),
        })
    }
}

/// A later field covers an earlier one, and other bytes are X'00'. The input's data starts after `skipped` bytes.
fn build_list(pieces: &[Piece], length: usize, skipped: usize) -> String {
    let mut owners = vec![None; length];
    for (index, piece) in pieces.iter().enumerate() {
        owners[piece.to - 1..][..piece.length].fill(Some(index));
    }
    let mut list = String::new();
    let mut at = 1;
    for run in owners.chunk_by(PartialEq::eq).flat_map(|run| run.chunks(LONGEST_ITEM)) {
        let item = match run[0].map(|index| &pieces[index]) {
            None => format!("{}Z", run.len()),
            Some(Piece { literal: Some(text), to, .. }) => {
                let part: String = text.chars().skip(at - to).take(run.len()).collect();
                format!("C'{}'", part.replace('\'', "''"))
            }
            Some(Piece { from, to, .. }) => format!("{},{}", skipped + from + at - to, run.len()),
        };
        let _ = write!(list, "{}{item}", if at == 1 { "" } else { ",\n " });
        at += run.len();
    }
    list
}
