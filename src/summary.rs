//! What a run did. `Display` is the text for standard error, and the JSON form is `--report`.

use std::collections::BTreeMap;
use std::fmt;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use indicatif::HumanBytes;
use ironjoin_syntax::Diagnostic;
use serde::Serialize;

use crate::dataset::Input;
use crate::engine::{Engine, peak_memory};
use crate::error::{Error, Result};
use crate::sink::OutputFile;
use crate::text::{counted, grouped, printable, table};

pub(crate) const WARNING: u8 = 4;
pub(crate) const FAILURE: u8 = 16;

#[derive(Clone, Debug, Default, Serialize)]
pub(crate) struct Summary {
    /// The exit status.
    pub status: u8,
    /// Of a JCL job. Its inputs and outputs are named `STEP.DD`.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub steps: Vec<StepSummary>,
    /// Of `run --check`.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub jobs: Vec<CheckedJob>,
    pub inputs: Vec<InputSummary>,
    pub outputs: Vec<OutputSummary>,
    /// By field, the values that `invalid=null` made null.
    pub bad_values: BTreeMap<String, u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub comparison: Option<crate::compare::Tally>,
    pub notes: Vec<String>,
    /// Each is ready to print, and is printed even when the summary is not.
    pub warnings: Vec<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error: Option<String>,
    pub seconds: f64,
    /// Not known on every system.
    pub peak_memory_bytes: Option<u64>,
    pub spilled_bytes: u64,
    /// With none, a side output is published at once.
    #[serde(skip)]
    pub side_outputs: Option<SideOutputs>,
}

/// Files such as `rejects=` that wait to be named with a command's outputs.
#[derive(Clone, Default)]
pub(crate) struct SideOutputs(Arc<Mutex<Vec<OutputFile>>>);

impl SideOutputs {
    fn files(&self) -> MutexGuard<'_, Vec<OutputFile>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn take(&self) -> Vec<OutputFile> {
        std::mem::take(&mut self.files())
    }
}

impl fmt::Debug for SideOutputs {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("SideOutputs")
    }
}

#[derive(Clone, Debug, Default, Serialize)]
pub(crate) struct StepSummary {
    pub name: String,
    pub program: String,
    /// `None` if it did not run.
    pub code: Option<u8>,
    pub state: &'static str,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error: Option<String>,
}

#[derive(Clone, Debug, Serialize)]
pub(crate) struct CheckedJob {
    pub file: String,
    pub report: String,
    /// Every reason why it cannot run.
    pub error: Option<String>,
}

#[derive(Clone, Debug, Default, Serialize)]
pub(crate) struct InputSummary {
    pub name: String,
    pub files: Vec<String>,
    pub read: u64,
    pub dropped: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub paired: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub unpaired: Option<u64>,
}

#[derive(Clone, Debug, Serialize)]
pub(crate) struct OutputSummary {
    pub name: String,
    pub file: String,
    pub written: u64,
}

impl Summary {
    /// Fails unless the records read are those dropped, paired and unpaired.
    pub fn add_input(
        &mut self,
        input: &Input,
        read: usize,
        dropped: usize,
        joined: Option<[usize; 2]>,
    ) -> Result<()> {
        let name = input.name.clone();
        if let Some([paired, unpaired]) =
            joined.filter(|[paired, unpaired]| read != dropped + paired + unpaired)
        {
            let fate = format!("{dropped} were dropped, {paired} paired and {unpaired} unpaired");
            return Err(Error::internal(format!(
                "the counts of {name} do not balance: of {read} records, {fate}"
            )));
        }
        let [paired, unpaired] = [0, 1].map(|which| joined.map(|counts| counts[which] as u64));
        let (files, read, dropped) = (input.file_names(), read as u64, dropped as u64);
        self.inputs.push(InputSummary { name, files, read, dropped, paired, unpaired });
        input.finish(self)
    }

    pub fn with_resources_of(mut self, engine: &Engine) -> Self {
        if engine.cluster().is_some_and(|cluster| cluster.has_skipped_counts()) {
            self.inputs.clear();
            self.notes.push("on a cluster, a query does not count its inputs or their bad values".into());
        }
        Self {
            peak_memory_bytes: peak_memory(),
            spilled_bytes: engine.runtime().spill_folder.bytes_written(),
            ..self
        }
    }

    /// Names a file that is no output of the plan, together with the outputs if there are any.
    pub fn publish(&self, file: OutputFile) -> Result<()> {
        let Some(waiting) = &self.side_outputs else { return file.publish() };
        waiting.files().push(file);
        Ok(())
    }

    pub fn to_json(&self) -> Result<String> {
        serde_json::to_string_pretty(self).map_err(Error::internal)
    }

    pub fn note_bad_digits(&mut self, whose: &str, count: usize) {
        if count > 0 {
            let keys = counted(count as u64, "decimal key");
            self.notes.push(format!("{whose}: {keys} with a bad digit, which collates above 9"));
        }
    }

    /// Takes on what another summary says, but for its outputs and its time.
    pub fn absorb(&mut self, other: Self) {
        self.status = self.status.max(other.status);
        self.inputs.extend(other.inputs);
        self.notes.extend(other.notes);
        self.warnings.extend(other.warnings);
        other
            .bad_values
            .into_iter()
            .for_each(|(field, count)| *self.bad_values.entry(field).or_default() += count);
    }

    /// Takes on one pass of a job's step.
    pub fn add_step_work(&mut self, step: &str, mut pass: Self) {
        pass.inputs.iter_mut().for_each(|input| input.name = format!("{step}.{}", input.name));
        pass.outputs.iter_mut().for_each(|output| output.name = format!("{step}.{}", output.name));
        pass.notes.iter_mut().for_each(|note| *note = format!("{step}: {note}"));
        self.outputs.append(&mut pass.outputs);
        (self.peak_memory_bytes, self.spilled_bytes) = (pass.peak_memory_bytes, pass.spilled_bytes);
        self.absorb(pass);
    }

    pub fn warn(&mut self, message: String) {
        self.status = self.status.max(WARNING);
        self.warnings.push(format!("warning: {}", printable(&message)));
    }

    pub fn source_warnings(&mut self, warnings: &[Diagnostic]) {
        for warning in warnings {
            self.status = self.status.max(WARNING);
            self.warnings.push(warning.to_string());
        }
    }
}

impl fmt::Display for Summary {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        if !self.steps.is_empty() {
            let rows = self.steps.iter().map(|step| {
                let code = step.code.map_or(String::new(), |code| code.to_string());
                vec![step.name.clone(), step.program.clone(), code, step.state.into()]
            });
            writeln!(f, "{}\n", table(&["step", "program", "code", "state"], rows, &[2]))?;
        }
        if !self.inputs.is_empty() {
            let joined = self.inputs.iter().any(|input| input.paired.is_some());
            let header = &["input", "read", "dropped", "paired", "unpaired"][..if joined { 5 } else { 3 }];
            let rows = self.inputs.iter().map(|input| {
                let counts = [Some(input.read), Some(input.dropped), input.paired, input.unpaired];
                [input.name.clone()].into_iter().chain(counts.into_iter().flatten().map(grouped)).collect()
            });
            writeln!(f, "{}", table(header, rows, &[1, 2, 3, 4]))?;
        }
        for (field, count) in &self.bad_values {
            writeln!(f, "note: {}: {} read as null", printable(field), counted(*count, "bad value"))?;
        }
        for note in &self.notes {
            writeln!(f, "note: {}", printable(note))?;
        }
        for output in &self.outputs {
            writeln!(f, "{} written to {}", counted(output.written, "record"), printable(&output.file))?;
        }
        let peak = self.peak_memory_bytes.map(|peak| format!(", peak memory {}", HumanBytes(peak)));
        let spilled =
            (self.spilled_bytes > 0).then(|| format!(", {} spilled", HumanBytes(self.spilled_bytes)));
        writeln!(
            f,
            "done in {:.2} s{}{}",
            self.seconds,
            peak.unwrap_or_default(),
            spilled.unwrap_or_default()
        )
    }
}
