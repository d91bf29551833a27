//! Reports: pages, sections, and their headers and trailers.

use std::ops::Range;

use ironjoin_syntax::control::{self as syntax, Area, Item};
use ironjoin_syntax::{Diagnostic, Span};

use super::frame::Page;
use crate::Problem;
use crate::rebuild::{Compiler, Layout, List, Memory, Row};

const DEFAULT_LINES: usize = 60;
/// Scopes are the report, the page, and then each section.
const REPORT: usize = 0;
const PAGE: usize = 1;
const SECTIONS: usize = 2;

#[derive(Debug)]
struct Scope {
    header: List,
    trailer: List,
    key: Range<usize>,
    new_page: bool,
    skip: usize,
    on_each_page: bool,
}

#[derive(Debug)]
pub(super) struct Report {
    scopes: Vec<Scope>,
    /// The lines of a page above its trailer.
    body: usize,
    no_detail: bool,
    spaces_out: bool,
    no_eject: [bool; 3],
    blank: u8,
}

#[derive(Debug, Default)]
pub(super) struct ReportState {
    /// For each scope's trailer.
    totals: Vec<Vec<Memory>>,
    previous: Option<Vec<u8>>,
    page: u64,
    is_page_open: bool,
    used: usize,
    /// Lines to leave before the next one.
    skipped: usize,
    ejects: bool,
    room: Vec<u8>,
}

impl Report {
    pub fn compile(report: &syntax::Report, compiler: &mut Compiler, span: Span) -> Result<Self, Diagnostic> {
        let (context, length) = (compiler.context, compiler.input.length);
        let mut scope = |header: &[Item], trailer: &[Item]| {
            let layout = Layout::Build { variable: false };
            let (header, trailer) = (compiler.list(header, layout)?, compiler.list(trailer, layout)?);
            Ok::<_, Diagnostic>(Scope {
                header,
                trailer,
                key: 0..0,
                new_page: false,
                skip: 0,
                on_each_page: false,
            })
        };
        let mut scopes = vec![
            scope(&report.headers[0], &report.trailers[0])?,
            scope(&report.headers[1], &report.trailers[1])?,
        ];
        for section in &report.sections {
            let key = match section.area {
                Area::Field { position, length: size } if position + size - 1 <= length => {
                    position - 1..position - 1 + size
                }
                _ => {
                    return Err(context.error(
                        section.span,
                        format!("a section's field must lie within the record's {length} bytes"),
                    ));
                }
            };
            let syntax::Section { new_page, skip, on_each_page, .. } = *section;
            scopes.push(Scope {
                key,
                new_page,
                skip,
                on_each_page,
                ..scope(&section.header, &section.trailer)?
            });
        }
        let (lines, below) = (report.lines.unwrap_or(DEFAULT_LINES), scopes[PAGE].trailer.lines.len());
        if scopes[PAGE].header.lines.len() + below + usize::from(!report.no_detail) > lines {
            return Err(context
                .error(span, format!("HEADER2 and TRAILER2 leave no room on a page of {lines} lines"))
                .help("give a larger LINES"));
        }
        let blank = context.code_page.blank();
        Ok(Self {
            scopes,
            body: lines - below,
            no_detail: report.no_detail,
            spaces_out: !report.remove_control,
            no_eject: report.no_eject,
            blank,
        })
    }

    pub fn width(&self) -> usize {
        self.scopes.iter().map(|scope| scope.header.width().max(scope.trailer.width())).max().unwrap_or(0)
    }

    /// The most lines of headers and trailers, and the most blank records, that one record or the end causes.
    pub fn most_lines(&self) -> (usize, usize) {
        let lines = |scope: &Scope| scope.header.lines.len() + scope.trailer.lines.len();
        let sections = &self.scopes[SECTIONS..];
        // Each section's trailer may turn the page, and so may SKIP=P and the record itself.
        let turns = sections.iter().filter(|scope| !scope.trailer.lines.is_empty()).count() + 2;
        let repeated =
            sections.iter().filter(|scope| scope.on_each_page).map(|scope| scope.header.lines.len());
        let each_turn = lines(&self.scopes[PAGE]) + repeated.sum::<usize>();
        let is_spaced = self.spaces_out && !self.scopes[PAGE].trailer.lines.is_empty();
        let spacing = if is_spaced { turns * self.body } else { 0 };
        let skip = sections.iter().map(|scope| scope.skip).max().unwrap_or(0);
        (self.scopes.iter().map(lines).sum::<usize>() + turns * each_turn, (spacing + skip).div_ceil(3))
    }

    pub fn start(&self) -> ReportState {
        ReportState {
            totals: self.scopes.iter().map(|scope| scope.trailer.memory()).collect(),
            ..ReportState::default()
        }
    }

    pub fn record<'a>(
        &self,
        record: &[u8],
        lines: impl ExactSizeIterator<Item = &'a [u8]>,
        state: &mut ReportState,
        out: &mut Page,
    ) -> Result<(), Problem> {
        let count = self.scopes.len();
        let broken = match &state.previous {
            None => SECTIONS,
            Some(previous) => {
                let byte = |record: &[u8], at: usize| record.get(at).copied().unwrap_or(self.blank);
                (SECTIONS..count)
                    .find(|&level| {
                        self.scopes[level].key.clone().any(|at| byte(record, at) != byte(previous, at))
                    })
                    .unwrap_or(count)
            }
        };
        if state.previous.is_none() {
            self.report_header(record, state, out)?;
        } else if broken < count {
            self.end_sections(broken, state, out)?;
            if self.scopes[broken..].iter().any(|scope| scope.new_page) {
                self.close_page(state, out)?;
            } else {
                state.skipped += self.scopes[broken..].iter().map(|scope| scope.skip).max().unwrap_or(0);
            }
        }
        // Headers stay on the page of their first record.
        let details = if self.no_detail { 0 } else { lines.len() };
        let headers: usize = self.scopes[broken..].iter().map(|scope| scope.header.lines.len()).sum();
        self.make_room(headers + details, record, broken, state, out)?;
        self.scopes[broken..].iter().try_for_each(|scope| self.header(scope, record, state, out))?;
        lines.take(details).for_each(|line| state.line(line, out));
        for (scope, totals) in self.scopes.iter().zip(&mut state.totals) {
            scope.trailer.tally(record, totals, &mut state.room)?;
        }
        record.clone_into(state.previous.get_or_insert_default());
        Ok(())
    }

    pub fn end(&self, state: &mut ReportState, out: &mut Page) -> Result<(), Problem> {
        match state.previous {
            None => self.report_header(&[], state, out)?,
            Some(_) => self.end_sections(SECTIONS, state, out)?,
        }
        self.close_page(state, out)?;
        (state.page, state.skipped, state.ejects) = (state.page + 1, 0, !self.no_eject[2]);
        self.trailer(REPORT, state, out)
    }

    fn report_header(&self, record: &[u8], state: &mut ReportState, out: &mut Page) -> Result<(), Problem> {
        state.ejects = !self.no_eject[0];
        self.header(&self.scopes[REPORT], record, state, out)
    }

    fn end_sections(&self, from: usize, state: &mut ReportState, out: &mut Page) -> Result<(), Problem> {
        let last = state.previous.clone().unwrap_or_default();
        for level in
            (from..self.scopes.len()).rev().filter(|&level| !self.scopes[level].trailer.lines.is_empty())
        {
            self.make_room(self.scopes[level].trailer.lines.len(), &last, level + 1, state, out)?;
            self.trailer(level, state, out)?;
        }
        Ok(())
    }

    /// Turns the page if `lines` do not fit. The sections before `open` go on from the page before.
    fn make_room(
        &self,
        lines: usize,
        record: &[u8],
        open: usize,
        state: &mut ReportState,
        out: &mut Page,
    ) -> Result<(), Problem> {
        if state.is_page_open && (lines == 0 || state.used + state.skipped + lines <= self.body) {
            return Ok(());
        }
        self.close_page(state, out)?;
        state.ejects = state.page > 0 || !self.no_eject[1];
        (state.page, state.is_page_open, state.used, state.skipped) = (state.page + 1, true, 0, 0);
        let repeated = self.scopes[SECTIONS..open].iter().filter(|scope| scope.on_each_page);
        [&self.scopes[PAGE]]
            .into_iter()
            .chain(repeated)
            .try_for_each(|scope| self.header(scope, record, state, out))
    }

    fn close_page(&self, state: &mut ReportState, out: &mut Page) -> Result<(), Problem> {
        if !std::mem::take(&mut state.is_page_open) {
            return Ok(());
        }
        state.skipped = if self.spaces_out { self.body.saturating_sub(state.used) } else { 0 };
        self.trailer(PAGE, state, out)
    }

    fn header(
        &self,
        scope: &Scope,
        record: &[u8],
        state: &mut ReportState,
        out: &mut Page,
    ) -> Result<(), Problem> {
        self.print(&scope.header, record, &mut scope.header.memory(), state, out)
    }

    fn trailer(&self, level: usize, state: &mut ReportState, out: &mut Page) -> Result<(), Problem> {
        let (list, mut totals) = (&self.scopes[level].trailer, std::mem::take(&mut state.totals[level]));
        self.print(list, &state.previous.clone().unwrap_or_default(), &mut totals, state, out)?;
        list.reset(&mut totals);
        state.totals[level] = totals;
        Ok(())
    }

    fn print(
        &self,
        list: &List,
        record: &[u8],
        memory: &mut [Memory],
        state: &mut ReportState,
        out: &mut Page,
    ) -> Result<(), Problem> {
        let (mut room, mut text) = (Vec::new(), Vec::new());
        let row = Row {
            record: list.padded(record, self.blank, &mut room),
            numbers: [state.page.max(1), 0],
            ..Row::default()
        };
        for line in &list.lines {
            if line.is_skipped {
                state.skipped += 1;
                continue;
            }
            list.build(line, &row, record, memory, &mut text)?;
            state.line(&text, out);
        }
        Ok(())
    }
}

impl ReportState {
    fn line(&mut self, text: &[u8], out: &mut Page) {
        self.used += self.skipped + 1;
        if self.ejects && self.skipped > 0 {
            out.write(Page::EJECT, &[]);
            (self.ejects, self.skipped) = (false, self.skipped - 1);
        }
        // A control byte skips two lines at most, so a blank record that does so stands for three.
        (0..self.skipped / 3).for_each(|_| out.write(2, &[]));
        out.write(if self.ejects { Page::EJECT } else { self.skipped % 3 }, text);
        (self.ejects, self.skipped) = (false, 0);
    }
}
