//! What an input's attributes ask beyond its framing, and what is found while it is read.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use ironjoin_record::{Column, DecodeOptions, Invalid, LayoutOptions, TableCheck, TableEvidence};

use super::doubt::{Doubt, Weight};
use super::{DataSet, Input, Member, Rejects};
use crate::engine::Counter;
use crate::error::{Error, Result};
use crate::layout::Described;
use crate::summary::Summary;
use crate::text::counted;

#[derive(Debug)]
pub(crate) struct Rules {
    /// One for each file.
    pub members: Vec<Member>,
    pub rejects: Option<Rejects>,
    pub found: Found,
    /// What was guessed, and what the start of each file suggests is wrong with its attributes.
    doubts: Mutex<Vec<Doubt>>,
    /// Why the files cannot be decoded as one table. Their bytes can still be sorted and copied.
    disagreement: Option<Error>,
    /// Whether the bytes are decoded, or translated to another code page.
    is_decoded: AtomicBool,
    /// Whether a job compares the bytes with characters.
    meets_characters: AtomicBool,
    /// Set once a field is decoded whose place depends on a table.
    table_check: OnceLock<Option<TableCheck>>,
}

/// What the scan counts.
#[derive(Debug, Default)]
pub(crate) struct Found {
    pub header_and_trailer: Counter,
    pub not_selected: Counter,
    /// Lines that hold a line feed, where no attribute says that it is data.
    pub joined_lines: Counter,
    /// Reads of guessed ASCII that held other characters in UTF-8.
    pub utf8_reads: Counter,
    contradicting: Counter,
    suggesting: Counter,
    agreeing: Counter,
}

impl Found {
    pub fn add_table_evidence(&self, evidence: TableEvidence) {
        self.contradicting.add(evidence.contradicting);
        self.suggesting.add(evidence.suggesting);
        self.agreeing.add(evidence.agreeing);
    }

    fn table_evidence(&self) -> TableEvidence {
        TableEvidence {
            contradicting: self.contradicting.value(),
            suggesting: self.suggesting.value(),
            agreeing: self.agreeing.value(),
        }
    }
}

impl Rules {
    /// `members` and `data_sets` go together, and are not empty.
    pub(super) fn new(
        name: &str,
        members: Vec<Member>,
        data_sets: &[&DataSet],
        doubts: Vec<Doubt>,
    ) -> Result<Self> {
        let disagreement = members.iter().zip(data_sets).find_map(|(member, data_set)| {
            let names = member.difference_from(&members[0])?;
            let error = Error::usage(format!("the files of {name} differ in {names}"))
                .at(data_sets[0].path.display())
                .at(data_set.path.display());
            Some(error.help("to be one table they must agree: give each the same, or read them apart"))
        });
        Ok(Self {
            members,
            rejects: rejects(name, data_sets)?,
            found: Found::default(),
            doubts: Mutex::new(doubts),
            disagreement,
            is_decoded: AtomicBool::new(false),
            meets_characters: AtomicBool::new(false),
            table_check: OnceLock::new(),
        })
    }

    /// The layout that the records are decoded by.
    pub fn described(&self) -> Option<&Arc<Described>> {
        self.members.first()?.described.as_ref()
    }

    /// What the scan checks the records with, if anything that is decoded depends on the form of a table.
    pub fn table_check(&self) -> Option<&TableCheck> {
        self.table_check.get()?.as_ref()
    }

    /// For what planning finds.
    pub fn warn(&self, text: String) {
        self.doubts.lock().unwrap_or_else(PoisonError::into_inner).push(Doubt::warning(text));
    }

    pub(super) fn mark_decoded(&self) {
        self.is_decoded.store(true, Ordering::Relaxed);
    }

    /// Says that a job compares the records with characters, so that their code page matters.
    pub fn mark_compared_with_characters(&self) {
        self.meets_characters.store(true, Ordering::Relaxed);
    }

    /// Whether the text looks like that of another family of code pages.
    pub fn doubts_code_page(&self) -> bool {
        self.doubts().iter().any(|doubt| doubt.weight == Weight::OfText)
    }

    fn doubts(&self) -> Vec<Doubt> {
        self.doubts.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }

    /// What looks wrong with the data, however faintly.
    pub fn suspicions(&self) -> Vec<String> {
        let suspicions = self.doubts().into_iter().filter(|doubt| doubt.weight != Weight::Note);
        suspicions.map(|doubt| doubt.text).collect()
    }

    /// What may explain a bad value.
    pub fn likely_causes(&self) -> Vec<String> {
        let mut causes = self.suspicions();
        causes.extend(self.table_check().map(|_| format!("if {}", self.other_table_form())));
        causes
    }

    fn other_table_form(&self) -> &'static str {
        match self.described().and_then(|described| described.full_size_tables) {
            Some(true) => "the items behind a DEPENDING ON table move up, give odo=shifted",
            _ => "a DEPENDING ON table is stored at its full size, give odo=full",
        }
    }

    /// What reading all the records has shown.
    fn doubts_of_scan(&self) -> Vec<Doubt> {
        let mut doubts = Vec::new();
        let evidence = self.found.table_evidence();
        if evidence.is_against() {
            let records = counted((evidence.contradicting + evidence.suggesting) as u64, "record");
            let is_said = self.described().is_some_and(|described| described.full_size_tables.is_some());
            doubts.push(Doubt::warning(format!(
                "in {records}, the fields behind a table seem to be read from the wrong bytes: if {}{}",
                self.other_table_form(),
                if is_said { "" } else { "; if the items behind it do move up, give odo=shifted" },
            )));
        }
        if self.found.joined_lines.value() > 0 {
            doubts.push(Doubt::warning(format!(
                "most lines end in CRLF, so a lone line feed is read as data, in {}: if it ends a line, give \
                 newline=any; if not, give newline=crlf",
                counted(self.found.joined_lines.value() as u64, "line")
            )));
        }
        if self.found.utf8_reads.value() > 0 && self.is_decoded.load(Ordering::Relaxed) {
            doubts.push(Doubt::warning(
                "the lines are read as Latin-1, and look like UTF-8: give ccsid=utf8 or ccsid=ascii",
            ));
        }
        doubts
    }
}

/// One file lists the bad values of the whole input.
fn rejects(name: &str, data_sets: &[&DataSet]) -> Result<Option<Rejects>> {
    let mut named =
        data_sets.iter().filter_map(|data_set| Some((data_set.input.rejects.as_ref()?, *data_set)));
    let Some((path, data_set)) = named.next() else { return Ok(None) };
    if named.any(|(other, _)| other != path) {
        return Err(Error::usage(format!("the files of {name} differ in `rejects=`"))
            .help("give it once: it lists the bad values of them all"));
    }
    if data_set.invalid != Some(Invalid::Null) {
        return Err(
            Error::usage("`rejects=` lists the bad values that are read as null").help("add invalid=null")
        );
    }
    data_sets.iter().try_for_each(|data_set| data_set.refuse_as_output(path))?;
    Rejects::create(path, data_set).map(Some)
}

impl Input {
    /// For the records as the scan gives them, which start with any RDW.
    pub fn decode_options(&self) -> DecodeOptions {
        let common =
            DecodeOptions { code_page: self.code_page, start: self.shape.data_start(), ..Default::default() };
        self.rules.members.first().map_or(common, |first| first.decode_options(common))
    }

    /// Says, before the scan starts, that these columns will be decoded. What was guessed then matters, and
    /// the files must agree in how they are decoded.
    pub fn will_decode<'a>(&self, columns: impl IntoIterator<Item = &'a Column>) -> Result<()> {
        let rules = &self.rules;
        if let Some(disagreement) = &rules.disagreement {
            return Err(disagreement.clone());
        }
        rules.mark_decoded();
        // What odo=shifted says is not checked, since nothing in a record can prove it wrong.
        let Some(described) = rules.described().filter(|described| described.full_size_tables != Some(false))
        else {
            return Ok(());
        };
        let first_table = described.first_varying_table();
        let may_move = |column: &Column| first_table.is_some_and(|at| column.offset() + column.length() > at);
        if rules.table_check.get().is_none() && columns.into_iter().any(may_move) {
            let full_size_tables = described.full_size_tables == Some(true);
            let assumed = LayoutOptions { full_size_tables, ..LayoutOptions::default() };
            let check = TableCheck::new(described.layout.items(), assumed, &self.decode_options())?;
            rules.table_check.get_or_init(|| check);
        }
        Ok(())
    }

    /// Called when the whole command has succeeded: adds what was found, and publishes the rejects.
    pub fn finish(&self, summary: &mut Summary) -> Result<()> {
        self.files.iter().try_for_each(|(file, _)| file.check_after_cluster())?;
        let rules = &self.rules;
        let mut doubts = [rules.doubts_of_scan(), rules.doubts()].concat();
        if let Some(described) = rules.described() {
            let is_new =
                |warning: &&ironjoin_syntax::Diagnostic| !summary.warnings.contains(&warning.to_string());
            let warnings: Vec<_> = described.warnings.iter().filter(is_new).cloned().collect();
            summary.source_warnings(&warnings);
            doubts.extend(described.notes.iter().map(Doubt::note));
        }
        let Found { header_and_trailer, not_selected, .. } = &rules.found;
        for (count, why) in
            [(header_and_trailer, "skipped as header or trailer"), (not_selected, "left out by select=")]
        {
            if count.value() > 0 {
                doubts.push(Doubt::note(format!("{} {why}", counted(count.value() as u64, "record"))));
            }
        }
        let is_text =
            rules.meets_characters.load(Ordering::Relaxed) || rules.is_decoded.load(Ordering::Relaxed);
        for Doubt { text, weight } in doubts {
            let text = format!("{}: {text}", self.name);
            if summary.warnings.iter().any(|earlier| earlier.ends_with(&text)) {
                continue;
            }
            if weight == Weight::Warning || (weight == Weight::OfText && is_text) {
                summary.warn(text);
            } else {
                summary.notes.push(text);
            }
        }
        rules.rejects.as_ref().map_or(Ok(()), |rejects| rejects.publish(summary))
    }
}
