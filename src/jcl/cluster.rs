//! A VSAM cluster arrives as a plain file of records, which does not say what it was. Where the job suggests a
//! cluster, and a program would treat one differently, the step is refused.

use ironjoin_syntax::control::{RecordType, Task};
use ironjoin_syntax::jcl::{Organisation, Target};
use ironjoin_syntax::utility::Repro;

use super::store::{Located, Store, Stored};
use crate::dataset::Recfm;
use crate::error::Result;

/// The last qualifiers by which sites mark a cluster.
const QUALIFIERS: &[&str] = &["KSDS", "ESDS", "RRDS", "VSAM", "CLUSTER"];

impl Located {
    /// A member, a generation and a temporary data set cannot be.
    fn may_be_cluster(&self) -> bool {
        let is_plain_name = matches!(&self.part.target, Target::Named(name) if name.member.is_none() && name.generation.is_none());
        is_plain_name && self.part.organisation != Organisation::Sequential
    }

    fn looks_like_cluster(&self) -> bool {
        let name = self.part.target.to_string();
        let is_marked = name.rsplit('.').next().is_some_and(|last| QUALIFIERS.contains(&last));
        self.part.organisation == Organisation::Vsam || is_marked && self.may_be_cluster()
    }
}

impl Store<'_> {
    /// Whether an output has records that a cluster would keep.
    fn has_records_to_keep(&self, output: &Located) -> Result<bool> {
        Ok(self.earlier(output)?.is_some_and(|earlier| earlier.is_filled() && !earlier.is_sequential))
    }

    /// REPRO writes over a sequential data set, but adds to a cluster.
    pub fn check_repro(&self, output: &Located, repro: &Repro) -> Result<()> {
        let is_suggested = output.looks_like_cluster() || repro.replaces && output.may_be_cluster();
        if repro.reuses || !is_suggested || !self.has_records_to_keep(output)? {
            return Ok(());
        }
        let sign = if repro.replaces { "REPLACE" } else { "its name or its DD" };
        let error = repro.at.error(format!("REPRO cannot merge records into {}", output.part.target));
        Err(error
            .note(format!("{sign} suggests a VSAM cluster, whose key is not known; it is left as it was"))
            .help("to merge by key, use a sort step with both as inputs, and SUM FIELDS=NONE")
            .help("to write over it, add REUSE, or DSORG=PS to its DD")
            .into())
    }

    /// The sort empties a cluster first, unless it has NORESET.
    pub fn check_cluster_output(&mut self, output: &Located, task: &Task) -> Result<()> {
        let Located { part, label, .. } = output;
        if task.options.keeps_cluster_records
            && output.looks_like_cluster()
            && self.has_records_to_keep(output)?
        {
            let error =
                part.at.error(format!("NORESET adds to the VSAM cluster of {label}, which is not supported"));
            return Err(error.help("remove NORESET, and make the cluster one more input").into());
        }
        if part.organisation == Organisation::Vsam && !matches!(part.target, Target::Dummy) {
            self.doubt(&format!("{label}: a VSAM cluster is written as plain records, so no key is checked"));
        }
        Ok(())
    }
}

/// `record_type` is what the statements say of the input.
pub(super) fn check_input(
    input: &Located,
    stored: &[Stored],
    task: &Task,
    record_type: Option<RecordType>,
) -> Result<()> {
    let Located { part, label, .. } = input;
    if !input.looks_like_cluster() {
        return Ok(());
    }
    let is_fixed = stored.first().is_some_and(|first| first.dcb().recfm == Some(Recfm::Fixed));
    if is_fixed && record_type == Some(RecordType::Variable) {
        let error = part
            .at
            .error(format!("{label} has fixed records, and the statements read a cluster as variable"));
        let help = "extract it with RDWs, or make the type F and take 4 off every position";
        return Err(error.note("the mainframe would put an RDW before each record").help(help).into());
    }
    if task.options.refuses_empty_cluster && !stored.iter().any(Stored::is_filled) {
        return Err(part
            .at
            .error(format!("{label} is an empty VSAM cluster, which NVSAMEMT refuses"))
            .into());
    }
    Ok(())
}
