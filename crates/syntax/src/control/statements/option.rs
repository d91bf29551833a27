//! OPTION and DEBUG. An operand is carried out, or is listed here as changing no result, or is refused.

use crate::Span;
use crate::control::cursor::{Cursor, Parsed, Word, is_number};
use crate::control::lexer::Kind;
use crate::control::{Dialect, Options, ReturnCode, ShortFields};

#[rustfmt::skip]
const CARRIED_OUT: &[&str] = &[
    "COPY", "SKIPREC", "STOPAFT", "VLSCMP", "NOVLSCMP", "VLSHRT", "NOVLSHRT", "VLTEST", "VLTESTI", "SZERO",
    "NOSZERO", "CMP", "CHALT", "NOCHALT", "VLLONG", "NOVLLONG", "PAD", "TRUNC", "NULLOUT", "LOCALE",
];

/// These steer memory, work space, devices and messages.
#[rustfmt::skip]
const TUNING: &[&str] = &[
    "ARESALL", "ARESINV", "AVGRLEN", "BMSG", "CHECK", "NOCHECK", "CINV", "NOCINV", "COBEXIT", "CORE", "DSA",
    "DSPSIZE", "DYNALLOC", "DYNAPCT", "DYNSPC", "ELAP", "HIPRMAX", "LIST", "NOLIST", "LISTX", "NOLISTX",
    "MAINSIZE", "MEMLIMIT", "MOSIZE", "MOWRK", "NOMOWRK", "MSGDDN", "MSGPRT", "NOBLKSET", "NOOUTREL", "NOOUTSEC",
    "ODMAXBF", "RESALL", "RESET", "NORESET", "RESINV", "SDB", "NOSDB", "SMF", "USEWKDD", "VERIFY", "NOVERIFY",
    "VSAMEMT", "NVSAMEMT", "VSAMIO", "NOVSAMIO", "WRKREL", "NOWRKREL", "WRKSEC", "NOWRKSEC", "ZSORT", "NOZSORT",
];

/// Every sort here is stable, and the rest bear only on statements and formats that are refused.
#[rustfmt::skip]
const WITHOUT_EFFECT: &[&str] = &[
    "EQUALS", "NOEQUALS", "ZDPRINT", "NZDPRINT", "OVFLO", "NULLOFL", "SOLRF", "NOSOLRF", "Y2PAST", "CENTWIN",
    "CENTURY",
];

#[rustfmt::skip]
const UNSUPPORTED: &[&str] = &[
    "SORTIN", "SORTOUT", "SORTDD", "MERGEIN", "SPANINC", "EFS", "EXITCK", "COLLKEY",
];

#[rustfmt::skip]
const DEBUG_OPERANDS: &[&str] = &[
    "ABEND", "NOABEND", "ABSTP", "BSAM", "CFW", "NOCFW", "EQUCOUNT", "ESTAE", "NOESTAE", "NOASSIST",
];

#[derive(Clone, Copy)]
pub(in crate::control) struct Setting<T> {
    pub span: Span,
    pub value: T,
}

/// The options as written, before the dialect's defaults.
#[derive(Default)]
pub(in crate::control) struct Settings {
    pub copy: bool,
    pub skip: Option<Setting<u64>>,
    pub stop_after: Option<u64>,
    pub locale: Option<Span>,
    pub chalt: Option<Span>,
    vlscmp: bool,
    vlshrt: bool,
    vltest: Option<u64>,
    vltesti: Option<ShortFields>,
    signed_zero: Option<bool>,
    vllong: bool,
    pad: ReturnCode,
    truncate: ReturnCode,
    null_output: ReturnCode,
}

impl Settings {
    pub fn options(&self, dialect: Dialect) -> Options {
        let is_dfsort = dialect == Dialect::Dfsort;
        let by_vltesti = self.vltesti.unwrap_or(ShortFields::Stop);
        let main_short_fields = match (self.vlscmp, self.vlshrt) {
            (true, _) => ShortFields::PadZero,
            (false, true) => ShortFields::WholeFalse,
            (false, false) => by_vltesti,
        };
        let main_signed_zero = self.signed_zero.unwrap_or(is_dfsort);
        Options {
            main_short_fields,
            side_short_fields: if is_dfsort { by_vltesti } else { main_short_fields },
            pad_short_keys: self.vltest.map_or(is_dfsort, |vltest| vltest.is_multiple_of(2)),
            main_signed_zero,
            side_signed_zero: is_dfsort || main_signed_zero,
            main_chalt: self.chalt.is_some(),
            cut_long_records: self.vllong,
            pad: self.pad,
            truncate: self.truncate,
            null_output: self.null_output,
        }
    }
}

pub(super) fn parse(cursor: &mut Cursor, settings: &mut Settings) {
    let seen = cursor.operands(|cursor, name| operand(cursor, name, settings, &[]));
    check_opposites(cursor, &seen);
}

pub(super) fn parse_debug(cursor: &mut Cursor) {
    cursor.operands(|cursor, name| match DEBUG_OPERANDS.contains(&name.text.as_str()) {
        true => cursor.skip_value(),
        false => Err(cursor.unknown_operand(name, DEBUG_OPERANDS)),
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
            settings.skip = Some(Setting { span: cursor.since(name.span), value });
        }
        "STOPAFT" => settings.stop_after = Some(stop_after(cursor)?),
        "VLSCMP" | "NOVLSCMP" => settings.vlscmp = is_on,
        "VLSHRT" | "NOVLSHRT" => settings.vlshrt = is_on,
        "VLLONG" | "NOVLLONG" => settings.vllong = is_on,
        "SZERO" | "NOSZERO" => settings.signed_zero = Some(is_on),
        "CHALT" | "NOCHALT" => settings.chalt = is_on.then_some(name.span),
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
            settings.locale = (locale.text != "NONE").then(|| cursor.since(name.span));
        }
        "FILSZ" | "SIZE" => file_size(cursor, name)?,
        "MAXSORT" | "PARASORT" | "PIPESORT" | "DB2" => {
            return Err(cursor
                .error(name.span, format!("{keyword} cannot be used with JOINKEYS"))
                .help("remove it"));
        }
        "CKPT" | "CHKPT" => {
            let message = format!("checkpoints ({keyword}) cannot be used with JOINKEYS");
            return Err(cursor.error(name.span, message).help("remove it"));
        }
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

fn return_code(cursor: &mut Cursor) -> Parsed<ReturnCode> {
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
fn file_size(cursor: &mut Cursor, name: &Word) -> Parsed<()> {
    let Word { text, span } = cursor.value(|cursor| cursor.word("a size"))?;
    if text.strip_prefix(['E', 'U']).is_some_and(is_number) || text == "MAX" {
        return Ok(());
    }
    let keyword = &name.text;
    let error = match is_number(&text) {
        true => cursor.unsupported(span, &format!("an exact record count in {keyword}")),
        false => cursor.error(span, format!("expected a size, found `{text}`")),
    };
    Err(error.help(format!("write an estimate, as in `{keyword}=E1000`, or remove {keyword}")))
}
