//! One parser for each statement, and what they have found so far.

mod altseq;
mod expression;
mod include;
mod items;
mod join;
mod joinkeys;
mod number;
mod option;
mod outfil;
mod rebuild;
mod record;
mod reformat;
mod run_date;
mod sort;
mod sum;

pub(super) use option::Settings;

use super::cursor::Cursor;
use super::verb::Verb;
use super::{Duplicates, Filter, JoinSide, Keep, Order, Outfil, Rebuild, RecordHint, Reformat, Sourced};

/// The statements of one task. One with a mistake in it is absent.
#[derive(Default)]
pub(super) struct Statements {
    pub sides: [Option<JoinSide>; 2],
    pub keep: Option<Keep>,
    pub reformat: Option<Sourced<Reformat>>,
    pub filter: Option<Sourced<Filter>>,
    pub inrec: Option<Sourced<Rebuild>>,
    pub order: Option<Sourced<Order>>,
    pub duplicates: Option<Sourced<Duplicates>>,
    pub outrec: Option<Sourced<Rebuild>>,
    pub outfils: Vec<Sourced<Outfil>>,
    pub altseq: Option<Box<[u8; 256]>>,
    pub record: RecordHint,
    /// The third of RECORD's lengths.
    pub output_length: Option<usize>,
    pub settings: Settings,
}

fn sourced<T>(value: Option<T>, cursor: &Cursor) -> Option<Sourced<T>> {
    value.map(|value| Sourced { source: cursor.source.clone(), value })
}

impl Statements {
    pub fn statement(&mut self, cursor: &mut Cursor) {
        match cursor.verb {
            Verb::Joinkeys => self.joinkeys(cursor),
            Verb::Join => self.keep = join::parse(cursor),
            Verb::Reformat => self.reformat = sourced(reformat::parse(cursor), cursor),
            Verb::Sort | Verb::Merge => self.order = sourced(sort::parse(cursor, &mut self.settings), cursor),
            Verb::Include | Verb::Omit => self.filter = sourced(include::parse(cursor), cursor),
            Verb::Inrec => self.inrec = sourced(rebuild::parse(cursor), cursor),
            Verb::Outrec => self.outrec = sourced(rebuild::parse(cursor), cursor),
            Verb::Sum | Verb::Dupkeys => self.duplicates = sourced(sum::parse(cursor), cursor),
            Verb::Outfil => self.outfils.extend(sourced(Some(outfil::parse(cursor)), cursor)),
            Verb::Option => option::parse(cursor, &mut self.settings),
            Verb::Debug => option::parse_debug(cursor, &mut self.settings),
            Verb::Altseq => self.altseq = altseq::parse(cursor),
            Verb::Record => (self.record, self.output_length) = record::parse(cursor),
            Verb::Mods => cursor
                .errors
                .push(cursor.error(cursor.verb_span, "MODS is not supported: exits cannot be run")),
            Verb::Inpfil | Verb::End => {
                let what = format!("the {} statement", cursor.verb.name());
                cursor.errors.push(cursor.unsupported(cursor.verb_span, &what));
            }
        }
    }

    fn joinkeys(&mut self, cursor: &mut Cursor) {
        let Some((side, statement)) = joinkeys::parse(cursor) else { return };
        if self.sides[side.index()].is_some() {
            let error = cursor.error(statement.span, format!("a second JOINKEYS statement for {side}"));
            return cursor.errors.push(error.help("a join has one JOINKEYS statement for F1 and one for F2"));
        }
        self.sides[side.index()] = Some(statement);
    }
}
