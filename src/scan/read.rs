//! One file to batches of records. Files are read and never mapped: a mapped file that shrinks kills
//! the process.

use std::fs::File;
use std::io::Read;
use std::ops::Range;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, FixedSizeBinaryArray, RecordBatch, UInt64Array};
use arrow::buffer::Buffer;
use arrow::datatypes::SchemaRef;
use futures::{StreamExt, TryFutureExt, TryStreamExt, stream};
use ironjoin_edit::records_of;
use ironjoin_record::{DETECTION_BYTES, Framer, FramingError};

use super::trailer::Body;
use super::{RECORD, Split};
use crate::dataset::{Input, InputFile, first_place};
use crate::engine::{Progress, Runtime, Task, Work};
use crate::error::{Error, Result};
use crate::operators::filtered;
use crate::storage::Version;

/// Starting a task wakes a thread, which costs a tenth of a read.
const READS_PER_TASK: u64 = 2;
/// A request to S3 takes tens of milliseconds whatever its size, so each fetches this many reads.
const READS_PER_REQUEST: u64 = 8;
const REQUESTS_IN_FLIGHT: usize = 8;

/// Records, and how many come before them in their file.
pub(super) type Numbered = (ArrayRef, u64);

pub(super) fn batches(
    input: &Arc<Input>,
    Split { file: number, records }: Split,
    schema: SchemaRef,
    runtime: Arc<Runtime>,
) -> Result<Work<RecordBatch>> {
    let (file, _) = input.files.get(number).ok_or_else(|| Error::internal("no such file"))?.clone();
    let rules = input.rules.clone();
    let selection = rules.members[number].selection(input.decode_options())?;
    let records = match (records, &file.object) {
        (Some(records), Some(object)) => {
            by_ranges(object.clone(), file, records, input.shape.length, &runtime)
        }
        (Some(records), None) => in_parallel(file, records, input.shape.length, &runtime)?,
        (None, _) => in_sequence(input, number, runtime)?,
    };
    Ok(records.map(move |(records, before)| {
        let first = first_place(number) + before;
        let places = UInt64Array::from_iter_values(first..first + records.len() as u64);
        let mut batch = RecordBatch::try_new(schema.clone(), vec![records.clone(), Arc::new(places)])?;
        if let Some(selection) = &selection {
            batch = filtered(&batch, selection.matches(&records)?.values())?;
            rules.found.not_selected.add(records.len() - batch.num_rows());
        }
        if let Some(check) = rules.table_check() {
            rules.found.add_table_evidence(check.evidence(&records_of(batch.column(RECORD))?));
        }
        Ok(batch)
    }))
}

/// Stretches of at most `most` records.
fn stretches(records: Range<u64>, most: u64) -> impl Iterator<Item = Range<u64>> + Send {
    records.clone().step_by(most as usize).map(move |first| first..records.end.min(first + most))
}

fn fixed(bytes: Buffer, length: usize, before: u64, progress: &Progress) -> Result<Numbered> {
    progress.advance(Progress::READING, bytes.len());
    Ok((Arc::new(FixedSizeBinaryArray::try_new(length as i32, bytes, None)?), before))
}

/// Fixed records start at known offsets, so any thread can read any stretch.
fn in_parallel(
    input: InputFile,
    records: Range<u64>,
    length: usize,
    runtime: &Runtime,
) -> Result<Work<Numbered>> {
    let shared = Arc::new((input.file()?, input, runtime.progress.clone()));
    let per_read = (runtime.sizes.read / length).max(1) as u64;
    let tasks = stretches(records, per_read * READS_PER_TASK).map(move |records| {
        let shared = shared.clone();
        Task::new(move |emit| {
            let (file, input, progress) = shared.as_ref();
            for Range { start, end } in stretches(records, per_read) {
                let bytes = read_at(file, input, start * length as u64, (end - start) as usize * length)?;
                emit(fixed(Buffer::from_vec(bytes), length, start, progress)?)?;
            }
            Ok(None)
        })
    });
    Ok(Work::from_tasks(tasks))
}

/// The same for an object, with several requests under way while the threads work.
fn by_ranges(
    object: Arc<Version>,
    input: InputFile,
    records: Range<u64>,
    length: usize,
    runtime: &Runtime,
) -> Work<Numbered> {
    let (per_read, progress) = ((runtime.sizes.read / length).max(1) as u64, runtime.progress.clone());
    let requests = stretches(records, per_read * READS_PER_REQUEST).map(move |records| {
        let ([start, end], input) =
            ([records.start, records.end].map(|at| input.start() + at * length as u64), input.clone());
        object.range(start..end).map_ok_or_else(
            {
                let input = input.clone();
                move |cause| Err(input.read_error(&cause))
            },
            move |bytes| {
                if bytes.len() as u64 == end - start { Ok((records, bytes)) } else { Err(input.changed()) }
            },
        )
    });
    let fetched = stream::iter(requests).buffered(REQUESTS_IN_FLIGHT).map_ok(move |(records, bytes)| {
        let (first, progress) = (records.start, progress.clone());
        stream::iter(stretches(records, per_read).map(move |Range { start, end }| {
            let bytes = bytes.slice((start - first) as usize * length..(end - first) as usize * length);
            fixed(bytes.into(), length, start, &progress)
        }))
    });
    Work::ready(fetched.try_flatten())
}

fn read_at(file: &File, input: &InputFile, start: u64, length: usize) -> Result<Vec<u8>> {
    let mut bytes = Vec::with_capacity(length);
    while bytes.len() < length {
        let offset = input.start() + start + bytes.len() as u64;
        match rustix::io::pread(file, rustix::buffer::spare_capacity(&mut bytes), offset) {
            Ok(0) => return Err(input.changed()),
            Ok(_) | Err(rustix::io::Errno::INTR) => {}
            Err(cause) => return Err(input.read_error(&cause.into())),
        }
    }
    input.check_unchanged(file)?;
    bytes.truncate(length);
    Ok(bytes)
}

/// Other records are found one after another. Only that is serial: later steps run on every core.
fn in_sequence(whole: &Arc<Input>, number: usize, runtime: Arc<Runtime>) -> Result<Work<Numbered>> {
    let (input, framing) = whole.files[number].clone();
    let member = &whole.rules.members[number];
    let pool = runtime.pool.clone();
    let sequence = Sequence {
        reader: input.reader()?,
        framer: member.framer(framing, whole.decode_options())?.with_output_limit(runtime.sizes.read),
        body: Body::new(whole, member, input.to_string())?,
        whole: whole.clone(),
        number,
        unframed: Buffer::default(),
        bytes_read: 0,
        records_given: 0,
        at_end: false,
        failure: None,
        input,
        runtime,
    };
    let next =
        move |mut sequence: Sequence| pool.spawn(move || Ok(sequence.next()?.map(|found| (found, sequence))));
    Ok(Work::ready(stream::try_unfold(sequence, next)))
}

struct Sequence {
    whole: Arc<Input>,
    /// Which of the whole input's files it is.
    number: usize,
    input: InputFile,
    reader: Box<dyn Read + Send>,
    framer: Framer,
    body: Body,
    unframed: Buffer,
    bytes_read: u64,
    records_given: u64,
    at_end: bool,
    /// Held back until the good records before it have been given, which may be all that a job wants.
    failure: Option<FramingError>,
    runtime: Arc<Runtime>,
}

impl Sequence {
    fn next(&mut self) -> Result<Option<Numbered>> {
        loop {
            if let Some(data) = self.body.pop()? {
                return Ok(Some(data));
            }
            match self.frame()? {
                Some(records) => self.body.push(records),
                None => return self.body.finish().map(|()| None),
            }
        }
    }

    fn frame(&mut self) -> Result<Option<Numbered>> {
        let mut starved = self.unframed.len() <= self.runtime.sizes.read / 2;
        loop {
            if let Some(failure) = self.failure.take() {
                return Err(self.input.framing_error(&failure));
            }
            if starved && !self.at_end {
                self.read_more()?;
            }
            let joined_before = self.framer.lines_with_line_feeds();
            let split = self.framer.split(self.unframed.clone(), self.at_end);
            self.check_guesses(&self.unframed[..split.consumed], joined_before);
            self.unframed = self.unframed.slice(split.consumed);
            self.failure = split.error;
            if !split.records.is_empty() {
                let before = self.records_given;
                self.records_given += split.records.len() as u64;
                return Ok(Some((split.records, before)));
            }
            if self.at_end && split.consumed == 0 && self.failure.is_none() {
                return Ok(None);
            }
            starved = true;
        }
    }

    /// Counts what speaks against the guesses about lines, in the bytes that have just been framed.
    fn check_guesses(&self, framed: &[u8], joined_before: usize) {
        let rules = &self.whole.rules;
        let member = &rules.members[self.number];
        if member.attributes.newline.is_none() {
            rules.found.joined_lines.add(self.framer.lines_with_line_feeds() - joined_before);
        }
        let text = framed.strip_prefix("\u{FEFF}".as_bytes()).unwrap_or(framed);
        if member.is_guessed_ascii && !text.is_ascii() && std::str::from_utf8(text).is_ok() {
            rules.found.utf8_reads.add(1);
        }
    }

    fn read_more(&mut self) -> Result<()> {
        let wanted = self.runtime.sizes.read.max(if self.bytes_read == 0 { DETECTION_BYTES } else { 1 });
        let mut block = Vec::with_capacity(self.unframed.len() + wanted);
        block.extend_from_slice(&self.unframed);
        let count = self.reader.by_ref().take(wanted as u64).read_to_end(&mut block);
        let count = count.map_err(|cause| self.input.read_error(&cause))?;
        self.runtime.progress.advance(Progress::READING, count);
        self.bytes_read += count as u64;
        self.at_end = count < wanted;
        if self.at_end && self.input.size().is_some_and(|size| self.bytes_read < size) {
            return Err(self.input.changed());
        }
        self.unframed = Buffer::from_vec(block);
        Ok(())
    }
}
