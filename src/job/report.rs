//! What a job counts while it runs, and the summary and return code that follow.

use datafusion::physical_plan::metrics::Count;
use ironjoin_syntax::control::{ReturnCode, Side};

use super::{Job, OUTPUT};
use crate::error::{Error, Result};
use crate::operators::{BadValues, JoinCounts, SelectCounts};
use crate::sink::{Encoding, Sink};
use crate::summary::Summary;
use crate::text::counted;

#[derive(Clone, Debug, Default)]
pub(super) struct SideCounts {
    pub read: Count,
    pub select: SelectCounts,
    pub bad_digits: Count,
    pub short_keys: Count,
}

#[derive(Debug, Default)]
pub(super) struct Counts {
    pub sides: [SideCounts; 2],
    pub join: JoinCounts,
    pub main: SelectCounts,
    pub bad_values: BadValues,
}

/// Something that the job's options may make a note, a warning or an error.
pub(super) struct Condition {
    message: String,
    option: &'static str,
    code: ReturnCode,
}

impl Condition {
    fn allowed(self) -> Result<Self> {
        match self.code {
            ReturnCode::Rc16 => {
                Err(Error::data(self.message).note(format!("the job has {}=RC16", self.option)))
            }
            _ => Ok(self),
        }
    }

    fn tell(self, summary: &mut Summary) {
        match self.code {
            ReturnCode::Rc0 => summary.notes.push(self.message),
            _ => summary.warn(format!("{} ({}=RC4)", self.message, self.option)),
        }
    }
}

/// Whether fixed records are padded or cut to fit the output.
pub(super) fn fitting(job: &Job, sink: &Sink) -> Result<Option<Condition>> {
    let (made, options) = (job.reformatter.shape(), job.statements.options);
    let length = match &sink.encoding {
        Encoding::Records(records) if !made.variable && records.length != made.length => records.length,
        _ => return Ok(None),
    };
    let (what, option, code) = if length > made.length {
        ("padded with X'00'", "PAD", options.pad)
    } else {
        ("cut", "TRUNC", options.truncate)
    };
    let message = format!("records of {} bytes are {what} to {OUTPUT}'s lrecl of {length}", made.length);
    Condition { message, option, code }.allowed().map(Some)
}

pub(super) fn complete(job: &Job, fitting: Option<Condition>, summary: &mut Summary) -> Result<()> {
    let (statements, counts, written) = (&job.statements, &job.counts, summary.written());
    let value = |count: &Count| count.value() as u64;
    // Other threads are at work further on when STOPAFT ends a join, so its counts then mean nothing.
    let stopped = statements.main.stop_after == Some(written);
    for side in Side::BOTH.into_iter().filter(|_| !stopped) {
        let (index, input) = (side.index(), &job.inputs[side.index()]);
        let SideCounts { read, select, bad_digits, short_keys } = &counts.sides[index];
        let read = if statements.sides[index].stop_after.is_some() { &select.seen } else { read };
        summary.add_input(input, read.value(), select.dropped.value(), Some(counts.join.of_side(index)))?;
        summary.note_bad_digits(&side.to_string(), bad_digits.value());
        if short_keys.value() > 0 {
            let records = counted(value(short_keys), "record");
            summary.notes.push(format!(
                "{side}: {records} too short for the keys, whose missing bytes count as X'00'"
            ));
        }
    }
    if stopped {
        summary.notes.push("STOPAFT ended the join, so its inputs were not counted".into());
    }
    if counts.main.dropped.value() > 0 {
        summary
            .notes
            .push(format!("the main task dropped {}", counted(value(&counts.main.dropped), "joined record")));
    }
    summary.bad_values = counts.bad_values.by_field();
    summary.source_warnings(&statements.warnings);
    if let Some(fitting) = fitting {
        fitting.tell(summary);
    }
    let code = statements.options.null_output;
    if written == 0 && code != ReturnCode::Rc0 {
        Condition { message: format!("{OUTPUT} is empty"), option: "NULLOUT", code }.allowed()?.tell(summary);
    }
    Ok(())
}
