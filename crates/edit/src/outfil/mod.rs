//! One OUTFIL: which records it takes, and what it writes for them.

mod frame;
mod report;

use arrow_array::ArrayRef;
use arrow_buffer::BooleanBuffer;
use ironjoin_record::{RDW_LENGTH, Records};
use ironjoin_syntax::Diagnostics;
use ironjoin_syntax::control::{self as syntax, ConstantValue};

use self::frame::{Frame, Page};
use self::report::{Report, ReportState};
use crate::condition::{Context, Selector};
use crate::rebuild::{Compiler, LONGEST_RECORD, Layout, List, Memory, Row};
use crate::{Fault, Growth, Holds, Problem, RebuildState, Rebuilder, Rebuilt, Shape, Stretch, records_of};

/// The lines that one record gives are made together.
const MOST_BYTES_FOR_A_RECORD: usize = 32 << 20;

#[derive(Debug)]
pub struct Outfil {
    first: u64,
    last: u64,
    sample: Option<(u64, u64)>,
    filter: Option<Selector>,
    accept: Option<u64>,
    rebuilder: Option<Rebuilder>,
    /// The records before they are framed.
    built: Shape,
    frame: Frame,
    report: Option<Report>,
    trailer: Option<Trailer>,
}

/// IFTRAIL.
#[derive(Debug)]
struct Trailer {
    identity: Selector,
    update: List,
    has_header: bool,
}

/// What [`Outfil::limit`] remembers.
#[derive(Debug, Default)]
pub struct LimitState {
    seen: u64,
    accepted: u64,
    has_ended: bool,
}

/// What [`Outfil::write`] remembers.
#[derive(Debug, Default)]
pub struct OutfilState {
    rebuild: RebuildState,
    report: Option<ReportState>,
    totals: Option<Vec<Memory>>,
}

impl Outfil {
    pub fn compile(outfil: &syntax::Outfil, context: &Context, input: Shape) -> Result<Self, Diagnostics> {
        let (span, blank) = (outfil.span, context.code_page.blank());
        let bytes = |constant: &Option<ConstantValue>| {
            constant.as_ref().map_or(Ok(Vec::new()), |constant| context.bytes(constant, span))
        };
        let fill = bytes(&outfil.fill)?
            .first()
            .copied()
            .or(outfil.to_fixed.then_some(blank))
            .filter(|_| input.variable);
        let variable = input.variable && !outfil.to_fixed;
        let rebuilder = outfil
            .rebuild
            .as_ref()
            .map(|rebuild| Rebuilder::converting(rebuild, context, input, variable, fill))
            .transpose()?;
        let built = rebuilder.as_ref().map_or(input, Rebuilder::shape);
        let mut compiler = Compiler::new(context, input, true);
        let report =
            outfil.report.as_ref().map(|report| Report::compile(report, &mut compiler, span)).transpose()?;
        let trailer = outfil.trailer_update.as_ref().map(|trailer| {
            let update = compiler.list(&trailer.items, Layout::Overlay { variable })?;
            Ok::<_, Diagnostics>(Trailer {
                identity: Selector::compile(&trailer.identity, context)?.padding_with(blank),
                update,
                has_header: trailer.has_header,
            })
        });
        let trailer = trailer.transpose()?;
        let (data, is_variable) = (built.length - built.data_start(), variable || outfil.to_variable);
        let widest = report.as_ref().map_or(0, Report::width).max(
            trailer.as_ref().map_or(0, |trailer| trailer.update.width().saturating_sub(built.data_start())),
        );
        if widest > data && !is_variable {
            let error = context
                .error(span, format!("a header or trailer has {widest} bytes, and the records only {data}"));
            return Err(error.help(format!("widen the records, by ending a BUILD with `{widest}:X`")).into());
        }
        let has_control = outfil.report.as_ref().is_some_and(|report| !report.remove_control);
        let trail = if is_variable { bytes(&outfil.trail)? } else { Vec::new() };
        let length = data.max(widest)
            + usize::from(has_control)
            + trail.len()
            + if is_variable { RDW_LENGTH } else { 0 };
        let controls = if has_control { context.encode(" 0-1", span)? } else { Vec::new() };
        let trim = bytes(&outfil.trim)?.first().copied().filter(|_| is_variable);
        let compiled = Self {
            first: outfil.first.unwrap_or(1),
            last: outfil.last.unwrap_or(u64::MAX),
            sample: outfil.sample,
            filter: outfil.filter.as_ref().map(|filter| Selector::compile(filter, context)).transpose()?,
            accept: outfil.accept,
            frame: Frame {
                shape: Shape { variable: is_variable, length: length.min(LONGEST_RECORD) },
                controls,
                trim,
                trail,
                blank,
            },
            rebuilder,
            built,
            report,
            trailer,
        };
        if compiled.growth().most_per_row() > MOST_BYTES_FOR_A_RECORD {
            let error =
                context.error(span, "the lines that this OUTFIL writes for one record can take over 32 MiB");
            return Err(error.help("write fewer lines with `/`, or shorter ones").into());
        }
        Ok(compiled)
    }

    /// What [`Self::write`] holds for each record.
    pub fn growth(&self) -> Growth {
        let Frame { shape, controls, trail, .. } = &self.frame;
        let framing = shape.data_start() + controls.len().min(1) + trail.len();
        let (built, lines) = match &self.rebuilder {
            Some(rebuilder) => (rebuilder.growth(), rebuilder.most_lines()),
            None => (Growth::copy(self.built.length), 1),
        };
        let line_bytes = |data: usize| if shape.variable { framing + data.max(1) } else { shape.length };
        let report = self.report.as_ref().map_or(0, |report| {
            let (printed, blank) = report.most_lines();
            printed.saturating_mul(line_bytes(report.width())).saturating_add(blank * line_bytes(0))
        });
        built.plus(lines.saturating_mul(framing)).plus(report)
    }

    pub fn shape(&self) -> Shape {
        self.frame.shape
    }

    pub fn has_carriage_control(&self) -> bool {
        !self.frame.controls.is_empty()
    }

    /// Whether each record that it takes gives one record, and it writes no others.
    pub fn is_one_to_one(&self) -> bool {
        self.report.is_none()
            && self.trailer.is_none()
            && !self.rebuilder.as_ref().is_some_and(Rebuilder::makes_lines)
    }

    /// What its records hold, if it is one to one.
    pub fn stretches(&self) -> Vec<Stretch> {
        let shape = self.shape();
        let whole = vec![Stretch { at: 0, length: self.built.length, holds: Holds::Moved(0) }];
        let stretches = self.rebuilder.as_ref().map_or(whole, |rebuilder| rebuilder.stretches().to_vec());
        stretches
            .into_iter()
            .map(|stretch| Stretch {
                at: stretch.at + shape.data_start() - self.built.data_start(),
                ..stretch
            })
            .collect()
    }

    /// Whether [`Self::select`] needs the records' numbers.
    pub fn is_ranged(&self) -> bool {
        self.first > 1 || self.last < u64::MAX || self.sample.is_some()
    }

    /// Whether [`Self::limit`] does anything.
    pub fn is_limited(&self) -> bool {
        self.accept.is_some() || self.trailer.is_some()
    }

    /// Whether [`Self::write`] must see the batches in order.
    pub fn is_sequential(&self) -> bool {
        self.report.is_some()
            || self.trailer.is_some()
            || self.rebuilder.as_ref().is_some_and(Rebuilder::is_sequential)
    }

    /// The range, the sample and the filter. `before` records came before this batch.
    pub fn select(&self, records: &Records, before: u64) -> Result<BooleanBuffer, Fault> {
        let count = records.len();
        let within = |number: u64| number.saturating_sub(before).min(count as u64) as usize;
        let (start, end) = (within(self.first - 1), within(self.last));
        let selection = self.filter.as_ref().map(|filter| filter.select(&records.slice(start, end - start)));
        if let Some(short) = selection.as_ref().and_then(|selection| selection.short) {
            return Err(Problem::Short { length: short.length, needed: short.needed }.at(start + short.row));
        }
        let keep = selection.map_or_else(|| BooleanBuffer::new_set(end - start), |selection| selection.keep);
        if !self.is_ranged() {
            return Ok(keep);
        }
        let is_sampled = |row: usize| {
            self.sample.is_none_or(|(every, taken)| (before + row as u64 + 1 - self.first) % every < taken)
        };
        Ok(BooleanBuffer::collect_bool(count, |row| {
            (start..end).contains(&row) && is_sampled(row) && keep.value(row - start)
        }))
    }

    /// ACCEPT, and IFTRAIL's header and trailer, which are always taken. Nothing follows the trailer.
    pub fn limit(
        &self,
        records: &Records,
        selected: &BooleanBuffer,
        state: &mut LimitState,
    ) -> BooleanBuffer {
        let trailer =
            self.trailer.as_ref().map(|trailer| (trailer.identity.select(records).keep, trailer.has_header));
        BooleanBuffer::collect_bool(records.len(), |row| {
            state.seen += 1;
            match &trailer {
                _ if state.has_ended => return false,
                Some((_, true)) if state.seen == 1 => return true,
                Some((found, _)) if found.value(row) => state.has_ended = true,
                _ => state.accepted += u64::from(selected.value(row)),
            }
            state.has_ended || (selected.value(row) && self.accept.is_none_or(|most| state.accepted <= most))
        })
    }

    fn build(&self, column: &ArrayRef, state: &mut RebuildState) -> Result<Rebuilt, Fault> {
        match &self.rebuilder {
            Some(rebuilder) => rebuilder.run(&records_of(column)?, state),
            None => Ok(Rebuilt { records: column.clone(), origins: None }),
        }
    }

    /// What is written for the selected records. `is_last` ends a report.
    pub fn write(
        &self,
        column: &ArrayRef,
        is_last: bool,
        state: &mut OutfilState,
    ) -> Result<ArrayRef, Fault> {
        let mut page = Page::new(&self.frame);
        if let Some(trailer) = &self.trailer {
            self.update_trailer(trailer, column, state, &mut page)?;
            return page.finish();
        }
        let built = self.build(column, &mut state.rebuild)?;
        if self.report.is_none() && self.frame.shape == self.built && self.frame.trim.is_none() {
            return Ok(built.records);
        }
        let lines = records_of(&built.records)?;
        let data = |line: usize| &lines.get(line)[self.built.data_start()..];
        let Some(report) = &self.report else {
            (0..lines.len()).for_each(|line| page.write(0, data(line)));
            return page.finish();
        };
        let (state, mut next) = (state.report.get_or_insert_with(|| report.start()), 0);
        for (row, record) in records_of(column)?.iter().enumerate() {
            let count = built.origins.as_ref().map_or(1, |origins| {
                origins[next..].iter().take_while(|&&origin| origin as usize == row).count()
            });
            report
                .record(record, (next..next + count).map(data), state, &mut page)
                .map_err(|problem| problem.at(row))?;
            next += count;
        }
        if is_last {
            report.end(state, &mut page).map_err(|problem| problem.at(0))?;
        }
        page.finish()
    }

    fn update_trailer(
        &self,
        trailer: &Trailer,
        column: &ArrayRef,
        state: &mut OutfilState,
        page: &mut Page,
    ) -> Result<(), Fault> {
        let (records, start) = (records_of(column)?, self.built.data_start());
        if records.is_empty() {
            return Ok(());
        }
        let first = usize::from(trailer.has_header && state.totals.is_none());
        let (totals, mut room) = (state.totals.get_or_insert_with(|| trailer.update.memory()), Vec::new());
        let last = records.len() - 1;
        let end = last
            + usize::from(last < first || !trailer.identity.select(&records.slice(last, 1)).keep.value(0));
        (first..end).try_for_each(|row| {
            trailer.update.tally(records.get(row), totals, &mut room).map_err(|problem| problem.at(row))
        })?;
        let built = self
            .build(&column.slice(first, end - first), &mut state.rebuild)
            .map_err(|fault| fault.problem.at(fault.row + first))?;
        records
            .iter()
            .take(first)
            .chain(records_of(&built.records)?.iter())
            .for_each(|record| page.write(0, &record[start..]));
        if end == last {
            let mut record = records.get(last).to_vec();
            trailer
                .update
                .overlay(&mut record, &Row::default(), totals, &mut room)
                .map_err(|problem| problem.at(last))?;
            page.write(0, &record[start..]);
        }
        Ok(())
    }
}
