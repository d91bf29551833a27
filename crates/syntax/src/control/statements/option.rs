//! OPTION and DEBUG. An operand is carried out, or is listed here as changing no result, or is refused.

use super::joinkeys::dd_name;
use crate::Span;
use crate::control::cursor::{Cursor, Parsed, Word, is_number};
use crate::control::lexer::Kind;
use crate::control::{Dialect, Options, ReturnCode, ShortFields, Sourced};

#[rustfmt::skip]
const CARRIED_OUT: &[&str] = &[
    "COPY", "SKIPREC", "STOPAFT", "VLSCMP", "NOVLSCMP", "VLSHRT", "NOVLSHRT", "VLTEST", "VLTESTI", "SZERO",
    "NOSZERO", "CMP", "CHALT", "NOCHALT", "VLLONG", "NOVLLONG", "PAD", "TRUNC", "NULLOUT", "LOCALE",
    "NULLOFL", "OVFLO", "ZDPRINT", "NZDPRINT", "SOLRF", "NOSOLRF", "Y2PAST", "CENTWIN", "CENTURY", "SORTIN",
    "SORTOUT", "SORTDD", "MERGEIN", "ABEND", "NOABEND", "RC16", "NORC16", "RESET", "NORESET", "VSAMEMT",
    "NVSAMEMT",
];

/// These steer memory, work space, devices and messages.
#[rustfmt::skip]
const TUNING: &[&str] = &[
    "ARESALL", "ARESINV", "AVGRLEN", "BMSG", "CHECK", "NOCHECK", "CINV", "NOCINV", "COBEXIT", "CORE", "DSA",
    "DSPSIZE", "DYNALLOC", "DYNAPCT", "DYNSPC", "ELAP", "HIPRMAX", "LIST", "NOLIST", "LISTX", "NOLISTX",
    "MAINSIZE", "MEMLIMIT", "MOSIZE", "MOWRK", "NOMOWRK", "MSGDDN", "MSGPRT", "NOBLKSET", "NOOUTREL", "NOOUTSEC",
    "ODMAXBF", "RESALL", "RESINV", "SDB", "NOSDB", "SMF", "USEWKDD", "VERIFY", "NOVERIFY",
    "VSAMIO", "NOVSAMIO", "WRKREL", "NOWRKREL", "WRKSEC", "NOWRKSEC", "ZSORT", "NOZSORT",
];

/// Every sort here is stable, and none takes a checkpoint or a dump.
const WITHOUT_EFFECT: &[&str] =
    &["EQUALS", "NOEQUALS", "CKPT", "CHKPT", "BSAM", "MSG", "FLAG", "NOFLAG", "VSCORE", "VSCORET"];

/// These name or judge the data sets of a main task.
const FOR_THE_MAIN_TASK: &[&str] = &["SORTIN", "SORTOUT", "SORTDD", "MERGEIN", "NULLOUT"];

const UNSUPPORTED: &[&str] =
    &["SPANINC", "EFS", "EXITCK", "COLLKEY", "MAXSORT", "PARASORT", "PIPESORT", "DB2"];

#[rustfmt::skip]
const DEBUG_OPERANDS: &[&str] = &[
    "ABEND", "NOABEND", "ABSTP", "BSAM", "CFW", "NOCFW", "EQUCOUNT", "ESTAE", "NOESTAE", "NOASSIST",
];

/// The options as written, before the dialect's defaults.
#[derive(Default)]
pub(in crate::control) struct Settings {
    pub copy: bool,
    pub skip: Option<(u64, Sourced<Span>)>,
    pub stop_after: Option<u64>,
    pub locale: Option<Sourced<Span>>,
    pub checkpoint: Option<Sourced<Span>>,
    pub input: Option<String>,
    pub merge_inputs: Option<Vec<String>>,
    pub output: Option<String>,
    /// SORTDD.
    pub prefix: Option<String>,
    /// The last operand that a side of a join cannot carry out.
    pub for_main_task: Option<(String, Sourced<Span>)>,
    pub nosolrf: Option<Sourced<Span>>,
    abends: bool,
    noreset: bool,
    nvsamemt: bool,
    chalt: Option<bool>,
    vlscmp: Option<bool>,
    vlshrt: Option<bool>,
    vltest: Option<u64>,
    vltesti: Option<ShortFields>,
    signed_zero: Option<bool>,
    zdprint: Option<bool>,
    century: Option<u64>,
    vllong: bool,
    record_count: Option<u64>,
    pad: ReturnCode,
    truncate: ReturnCode,
    overflow: ReturnCode,
    null_output: ReturnCode,
    null_outfil: ReturnCode,
}

impl Settings {
    /// Takes what a side of a join gets from the main task. In DFSORT that is only MFX's own options.
    pub fn inherit(&mut self, main: &Settings, dialect: Dialect) {
        self.vltest = self.vltest.or(main.vltest);
        self.vltesti = self.vltesti.or(main.vltesti);
        if dialect == Dialect::Mfx {
            self.vlscmp = self.vlscmp.or(main.vlscmp);
            self.vlshrt = self.vlshrt.or(main.vlshrt);
            self.signed_zero = self.signed_zero.or(main.signed_zero);
            self.chalt = self.chalt.or(main.chalt);
            self.century = self.century.or(main.century);
            self.locale = self.locale.take().or(main.locale.clone());
        }
    }

    pub fn options(&self, dialect: Dialect, year: i64, is_side: bool) -> Options {
        let (is_dfsort, vlshrt) = (dialect == Dialect::Dfsort, self.vlshrt == Some(true));
        let century = self.century.unwrap_or(80) as i64;
        Options {
            short_fields: match self.vlscmp {
                Some(true) => ShortFields::PadZero,
                _ if vlshrt => ShortFields::WholeFalse,
                _ => self.vltesti.unwrap_or(ShortFields::Stop),
            },
            pad_short_keys: self
                .vltest
                .map_or(vlshrt || (is_dfsort && is_side), |vltest| vltest.is_multiple_of(2)),
            signed_zero: self.signed_zero.unwrap_or(is_dfsort),
            chalt: self.chalt == Some(true),
            printable_sums: self.zdprint.unwrap_or(true),
            century_start: if century <= 100 { year - century } else { century },
            cut_long_records: self.vllong,
            keeps_input_length: self.nosolrf.is_some(),
            abends: self.abends,
            keeps_cluster_records: self.noreset,
            refuses_empty_cluster: self.nvsamemt,
            record_count: self.record_count,
            pad: self.pad,
            truncate: self.truncate,
            overflow: self.overflow,
            null_output: self.null_output,
            null_outfil: self.null_outfil,
        }
    }
}

fn place(cursor: &Cursor, name: &Word) -> Sourced<Span> {
    Sourced { source: cursor.source.clone(), value: cursor.since(name.span) }
}

pub(super) fn parse(cursor: &mut Cursor, settings: &mut Settings) {
    let seen = cursor.operands(|cursor, name| operand(cursor, name, settings, &[]));
    check_opposites(cursor, &seen);
}

pub(super) fn parse_debug(cursor: &mut Cursor, settings: &mut Settings) {
    cursor.operands(|cursor, name| match name.text.as_str() {
        "ABEND" | "NOABEND" => operand(cursor, name, settings, &[]),
        word if DEBUG_OPERANDS.contains(&word) => cursor.skip_value(),
        _ => Err(cursor.unknown_operand(name, DEBUG_OPERANDS)),
    });
}

pub(super) fn check_opposites(cursor: &mut Cursor, seen: &[Word]) {
    for name in ["VLSCMP", "VLSHRT", "SZERO", "CHALT", "VLLONG", "EQUALS"] {
        cursor.at_most_one(seen, &[name, &format!("NO{name}")]);
    }
}

/// Parses one option. `others` are the statement's own operands, for suggestions.
pub(super) fn operand(
    cursor: &mut Cursor,
    name: &Word,
    settings: &mut Settings,
    others: &[&str],
) -> Parsed<()> {
    let keyword = name.text.as_str();
    let is_on = !keyword.starts_with("NO");
    match keyword {
        "COPY" => settings.copy = true,
        "SKIPREC" => {
            let value = cursor.value(|cursor| cursor.number("a number of records"))?;
            settings.skip = Some((value, place(cursor, name)));
        }
        "STOPAFT" => settings.stop_after = Some(stop_after(cursor)?),
        "VLSCMP" | "NOVLSCMP" => settings.vlscmp = Some(is_on),
        "VLSHRT" | "NOVLSHRT" => settings.vlshrt = Some(is_on),
        "VLLONG" | "NOVLLONG" => settings.vllong = is_on,
        "SZERO" | "NOSZERO" => settings.signed_zero = Some(is_on),
        "CHALT" | "NOCHALT" => settings.chalt = Some(is_on),
        "CMP" => settings.signed_zero = Some(choice(cursor, &[("CLC", true), ("CPD", false)])?),
        "VLTEST" => settings.vltest = Some(cursor.value(vltest)?),
        "VLTESTI" => {
            use ShortFields::*;
            settings.vltesti =
                Some(choice(cursor, &[("0", Stop), ("1", WholeFalse), ("2", ComparisonFalse)])?);
        }
        "PAD" => settings.pad = return_code(cursor)?,
        "TRUNC" => settings.truncate = return_code(cursor)?,
        "NULLOUT" => settings.null_output = return_code(cursor)?,
        "LOCALE" => {
            let locale = cursor.value(|cursor| cursor.word("a locale"))?;
            settings.locale = (locale.text != "NONE").then(|| place(cursor, name));
        }
        "FILSZ" | "SIZE" => settings.record_count = file_size(cursor)?,
        "CKPT" | "CHKPT" => settings.checkpoint = Some(place(cursor, name)),
        "OVFLO" => settings.overflow = return_code(cursor)?,
        "NULLOFL" => settings.null_outfil = return_code(cursor)?,
        "ZDPRINT" | "NZDPRINT" => settings.zdprint = Some(keyword == "ZDPRINT"),
        "SOLRF" | "NOSOLRF" => settings.nosolrf = (!is_on).then(|| place(cursor, name)),
        "ABEND" | "NOABEND" => {
            settings.abends = is_on;
            cursor.skip_value()?;
        }
        "RC16" => {
            settings.abends = cursor.peek_word(1).or(cursor.peek_word(2)) == Some("ABE");
            cursor.skip_value()?;
        }
        "NORC16" => settings.abends = false,
        "RESET" | "NORESET" => settings.noreset = !is_on,
        "VSAMEMT" | "NVSAMEMT" => settings.nvsamemt = keyword == "NVSAMEMT",
        "Y2PAST" | "CENTWIN" | "CENTURY" => match cursor.value(|cursor| cursor.number("a year"))? {
            year @ (0..=100 | 1000..=3000) => settings.century = Some(year),
            _ => {
                return Err(cursor.error(
                    cursor.since(name.span),
                    format!("{keyword} takes 0 to 100, or a year from 1000 to 3000"),
                ));
            }
        },
        "SORTIN" => settings.input = Some(cursor.value(dd_name)?),
        "SORTOUT" => settings.output = Some(cursor.value(dd_name)?),
        "MERGEIN" => settings.merge_inputs = Some(cursor.list(dd_name)?),
        "SORTDD" => match cursor.value(dd_name)? {
            prefix if prefix.len() == 4 => settings.prefix = Some(prefix),
            _ => return Err(cursor.error(cursor.since(name.span), "SORTDD takes four characters")),
        },
        "E15" | "E35" => return Err(cursor.unsupported(name.span, &format!("the exit {keyword}"))),
        _ if TUNING.contains(&keyword) || WITHOUT_EFFECT.contains(&keyword) => cursor.skip_value()?,
        _ if UNSUPPORTED.contains(&keyword) => {
            return Err(cursor.unsupported(name.span, &format!("the option {keyword}")));
        }
        _ => {
            let known = [others, CARRIED_OUT, WITHOUT_EFFECT, TUNING, &["FILSZ"]].concat();
            return Err(cursor.unknown_operand(name, &known));
        }
    }
    if FOR_THE_MAIN_TASK.contains(&keyword)
        && (keyword != "NULLOUT" || settings.null_output != ReturnCode::Rc0)
    {
        settings.for_main_task = Some((keyword.into(), place(cursor, name)));
    }
    Ok(())
}

pub(super) fn stop_after(cursor: &mut Cursor) -> Parsed<u64> {
    cursor.value(|cursor| match cursor.number("a number of records")? {
        0 => Err(cursor.error(cursor.previous_span(), "STOPAFT must be at least 1")),
        count => Ok(count),
    })
}

fn choice<T: Copy>(cursor: &mut Cursor, choices: &[(&str, T)]) -> Parsed<T> {
    cursor.value(|cursor| cursor.choice(choices))
}

pub(super) fn return_code(cursor: &mut Cursor) -> Parsed<ReturnCode> {
    choice(cursor, &[("RC0", ReturnCode::Rc0), ("RC4", ReturnCode::Rc4), ("RC16", ReturnCode::Rc16)])
}

/// `n` or `n,ON`. The other second values would let badly spanned records through.
fn vltest(cursor: &mut Cursor) -> Parsed<u64> {
    let number = cursor.number("a number")?;
    if cursor.word_after_comma() == Some("ON") && cursor.peek(2) == Some(&Kind::Close) {
        cursor.advance(2);
    }
    Ok(number)
}

/// An estimate only tunes. An exact count asks for a check of the input.
fn file_size(cursor: &mut Cursor) -> Parsed<Option<u64>> {
    let Word { text, span } = cursor.value(|cursor| cursor.word("a size"))?;
    let is_memory = text.starts_with("MAX") || text.strip_suffix(['K', 'M']).is_some_and(is_number);
    if text.strip_prefix(['E', 'U']).is_some_and(is_number) || is_memory {
        return Ok(None);
    }
    text.parse().map(Some).map_err(|_| cursor.error(span, format!("expected a size, found `{text}`")))
}
