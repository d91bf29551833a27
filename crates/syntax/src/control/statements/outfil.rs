//! OUTFIL: which records an output takes, their form, and its report.

use super::expression::{self, Formats};
use super::items::{self, List};
use super::{joinkeys, number, option, rebuild};
use crate::control::cursor::{Cursor, Parsed, Word};
use crate::control::{Action, ConstantValue, Format, Outfil, Report, Section, Split, TrailerUpdate};

#[rustfmt::skip]
const OPERANDS: &[&str] = &[
    "FNAMES", "FILES", "STARTREC", "ENDREC", "SAMPLE", "INCLUDE", "OMIT", "SAVE", "ACCEPT", "REPEAT", "SPLIT",
    "SPLITBY", "SPLIT1R", "VTOF", "CONVERT", "FTOV", "VLFILL", "VLTRIM", "VLTRAIL", "IFTRAIL", "NULLOFL", "REMOVECC",
    "BLKCCH1", "BLKCCH2", "BLKCCT1",
];
/// Any of these makes a report.
const REPORT: &[&str] = &["LINES", "HEADER1", "HEADER2", "TRAILER1", "TRAILER2", "SECTIONS", "NODETAIL"];
const SPLITS: [&str; 3] = ["SPLIT", "SPLITBY", "SPLIT1R"];
const MOST_LINES: usize = 255;

/// The names from FILES are left as `*` and a suffix, since SORTDD may change what goes in front.
pub(super) fn parse(cursor: &mut Cursor) -> Outfil {
    let (mut outfil, mut report, mut parts) =
        (Outfil::default(), Report::default(), rebuild::Parts::default());
    let seen = cursor.operands(|cursor, name| match name.text.as_str() {
        word if rebuild::OPERANDS.contains(&word) => parts.operand(cursor, name),
        _ => operand(cursor, name, &mut outfil, &mut report),
    });
    outfil.span = cursor.since(cursor.verb_span);
    outfil.rebuild = parts.finish(cursor, &seen);
    cursor.at_most_one(&seen, &["INCLUDE", "OMIT", "SAVE"]);
    cursor.at_most_one(&seen, &["VTOF", "CONVERT", "FTOV"]);
    let report_word = seen.iter().map(|word| word.text.as_str()).find(|word| REPORT.contains(word));
    cursor.at_most_one(&seen, &[&SPLITS[..], &["IFTRAIL"], report_word.as_slice()].concat());
    for other in ["REPEAT", "VTOF", "CONVERT", "FTOV"] {
        cursor.at_most_one(&seen, &["IFTRAIL", other]);
    }
    let plain = outfil.rebuild.as_ref().filter(|rebuild| !rebuild.conditional);
    let is_build = plain.is_some_and(|rebuild| matches!(rebuild.clauses[0].action, Some(Action::Build(_))));
    if outfil.to_fixed || outfil.fill.is_some() {
        cursor.require(is_build.then_some(()), "BUILD for its VTOF, CONVERT or VLFILL");
    }
    if outfil.first.zip(outfil.last).is_some_and(|(first, last)| first > last) {
        cursor.errors.push(cursor.error(outfil.span, "ENDREC is less than STARTREC"));
    }
    outfil.report = report_word.map(|_| report);
    outfil
}

fn records(cursor: &mut Cursor) -> Parsed<u64> {
    match cursor.number("a number of records")? {
        0 => Err(cursor.error(cursor.previous_span(), "a number of records must be at least 1")),
        count => Ok(count),
    }
}

fn byte(cursor: &mut Cursor) -> Parsed<ConstantValue> {
    match items::string(cursor)? {
        ConstantValue::Text(text) if text.chars().count() == 1 => Ok(ConstantValue::Text(text)),
        ConstantValue::Bytes(bytes) if bytes.len() == 1 => Ok(ConstantValue::Bytes(bytes)),
        _ => Err(cursor.error(cursor.previous_span(), "expected one byte, such as `C'*'` or `X'00'`")),
    }
}

fn operand(cursor: &mut Cursor, name: &Word, outfil: &mut Outfil, report: &mut Report) -> Parsed<()> {
    let level = usize::from(name.text.ends_with('2'));
    match name.text.as_str() {
        "FNAMES" => outfil.names.extend(cursor.list(joinkeys::dd_name)?),
        "FILES" => outfil.names.extend(cursor.list(|cursor| {
            match cursor.word("one or two characters, or OUT")? {
                word if word.text == "OUT" => Ok("*OUT".to_owned()),
                word if word.text.len() <= 2 && joinkeys::is_name(&word.text) => {
                    Ok(format!("*OF{}", word.text))
                }
                word => Err(cursor
                    .error(word.span, "FILES takes one or two characters, or OUT")
                    .help("FNAMES takes whole DD names")),
            }
        })?),
        "STARTREC" => outfil.first = Some(cursor.value(records)?),
        "ENDREC" => outfil.last = Some(cursor.value(records)?),
        "ACCEPT" => outfil.accept = Some(cursor.value(records)?),
        "REPEAT" => outfil.repeat = Some(cursor.value(records)?),
        "SAMPLE" => match cursor.list(records)?[..] {
            [every] => outfil.sample = Some((every, 1)),
            [every, taken] if taken <= every => outfil.sample = Some((every, taken)),
            _ => {
                return Err(
                    cursor.error(cursor.since(name.span), "SAMPLE takes `n`, or `(n,m)` with m at most n")
                );
            }
        },
        "INCLUDE" | "OMIT" => {
            outfil.filter =
                Some(expression::filter(cursor, name, name.text == "OMIT", Formats::Default(None))?)
        }
        "SAVE" => outfil.save = true,
        "SPLIT" => outfil.split = Some(Split { by: 1, rotates: true }),
        "SPLITBY" | "SPLIT1R" => {
            outfil.split = Some(Split { by: cursor.value(records)?, rotates: name.text == "SPLITBY" })
        }
        "VTOF" | "CONVERT" => outfil.to_fixed = true,
        "FTOV" => outfil.to_variable = true,
        "VLFILL" => outfil.fill = Some(cursor.value(byte)?),
        "VLTRIM" => outfil.trim = Some(cursor.value(byte)?),
        "VLTRAIL" => outfil.trail = Some(cursor.value(items::nonempty_string)?),
        "NULLOFL" => outfil.if_empty = Some(option::return_code(cursor)?),
        "IFTRAIL" => outfil.trailer_update = Some(trailer_update(cursor, name)?),
        "LINES"
            if cursor.peek_word(1).or(cursor.peek_word(2)).is_some_and(|word| word.starts_with("ANSI")) =>
        {
            return Err(cursor.unsupported(name.span, "LINES=ANSI"));
        }
        "LINES" => report.lines = Some(cursor.count("LINES", MOST_LINES)?),
        "HEADER1" | "HEADER2" => report.headers[level] = items::list(cursor, List::Header)?,
        "TRAILER1" | "TRAILER2" => report.trailers[level] = items::list(cursor, List::Trailer)?,
        "SECTIONS" => {
            let mut seen = Vec::new();
            cursor.list(|cursor| section_part(cursor, &mut report.sections, &mut seen))?;
        }
        "NODETAIL" => report.no_detail = true,
        "REMOVECC" => report.remove_control = true,
        "BLKCCH1" | "BLKCCH2" => report.no_eject[level] = true,
        "BLKCCT1" => report.no_eject[2] = true,
        _ => return Err(cursor.unknown_operand(name, &[OPERANDS, REPORT, rebuild::OPERANDS].concat())),
    }
    Ok(())
}

fn section_part(cursor: &mut Cursor, sections: &mut Vec<Section>, seen: &mut Vec<String>) -> Parsed<()> {
    let Some(section) = sections.last_mut().filter(|_| !items::has_area(cursor)) else {
        let (start, area) = (cursor.span(), items::area(cursor)?);
        // Sections break on bytes, so a format says nothing.
        cursor.advance(
            2 * usize::from(matches!(
                Format::named(number::next_word(cursor)),
                Some(Format::Ch | Format::Bi)
            )),
        );
        let span = cursor.since(start);
        seen.clear();
        sections.push(Section {
            span,
            area,
            new_page: false,
            skip: 0,
            header: Vec::new(),
            trailer: Vec::new(),
            on_each_page: false,
        });
        return Ok(());
    };
    let name = cursor.inner_operand("a field, SKIP, HEADER3, TRAILER3 or PAGEHEAD", seen, &[])?;
    match name.text.as_str() {
        "HEADER3" => section.header = items::list(cursor, List::Header)?,
        "TRAILER3" => section.trailer = items::list(cursor, List::Trailer)?,
        "PAGEHEAD" => section.on_each_page = true,
        "SKIP" => {
            let Word { text, span } = cursor.value(|cursor| cursor.word("P or a number of lines"))?;
            let lines = text
                .strip_suffix('L')
                .and_then(|count| if count.is_empty() { Some(1) } else { count.parse().ok() });
            section.new_page = text == "P";
            let lines = lines.filter(|&lines| lines <= MOST_LINES).or(section.new_page.then_some(0));
            section.skip =
                lines.ok_or_else(|| cursor.error(span, "SKIP takes P, L, or up to 255 lines as in `2L`"))?;
        }
        _ => return Err(cursor.unknown_operand(&name, &["SKIP", "HEADER3", "TRAILER3", "PAGEHEAD"])),
    }
    Ok(())
}

fn trailer_update(cursor: &mut Cursor, start: &Word) -> Parsed<TrailerUpdate> {
    let (mut identity, mut updates, mut has_header) = (None, None, false);
    let mut seen = Vec::new();
    cursor.list(|cursor| {
        let name = cursor.inner_operand("TRLID, TRLUPD or HD", &mut seen, &[])?;
        match name.text.as_str() {
            "TRLID" => identity = Some(expression::filter(cursor, &name, false, Formats::Default(None))?),
            "TRLUPD" => updates = Some(items::list(cursor, List::Trailer)?),
            "HD" => has_header = cursor.value(|cursor| cursor.choice(&[("YES", true), ("NO", false)]))?,
            _ => return Err(cursor.unknown_operand(&name, &["TRLID", "TRLUPD", "HD"])),
        }
        Ok(())
    })?;
    let update = identity.zip(updates).map(|(identity, items)| TrailerUpdate { identity, items, has_header });
    update.ok_or_else(|| cursor.error(cursor.since(start.span), "IFTRAIL needs TRLID and TRLUPD"))
}
