//! INREC and OUTREC, whose operands OUTFIL shares: BUILD, OVERLAY, FINDREP, PARSE and IFTHEN.

use super::expression::{self, Formats};
use super::items::{self, LAST_COLUMN, List};
use crate::control::cursor::{Cursor, Parsed, Word};
use crate::control::lexer::Kind;
use crate::control::limits::Limit;
use crate::control::verb::Verb;
use crate::control::{Action, Clause, Delimiter, Group, ParseField, Rebuild, Replace, Value, When};

pub(super) const OPERANDS: &[&str] =
    &["BUILD", "FIELDS", "OUTREC", "OVERLAY", "FINDREP", "PARSE", "IFTHEN", "IFOUTLEN"];
const MOST_PARSED: usize = 1000;

/// The operands of a statement that rebuild its records.
#[derive(Default)]
pub(super) struct Parts {
    parse: Vec<ParseField>,
    action: Option<Action>,
    clauses: Vec<Clause>,
    length: Option<usize>,
}

pub(super) fn parse(cursor: &mut Cursor) -> Option<Rebuild> {
    let mut parts = Parts::default();
    let seen = cursor.operands(|cursor, name| parts.operand(cursor, name));
    let rebuild = parts.finish(cursor, &seen);
    cursor.require(rebuild, "BUILD, OVERLAY, FINDREP or IFTHEN")
}

impl Parts {
    pub fn operand(&mut self, cursor: &mut Cursor, name: &Word) -> Parsed<()> {
        match name.text.as_str() {
            "PARSE" => self.parse = parse_fields(cursor)?,
            "IFOUTLEN" => self.length = Some(cursor.count("IFOUTLEN", LAST_COLUMN)?),
            "IFTHEN" => {
                let clause = clause(cursor, name)?;
                let rank = |clause: &Clause| match clause.when {
                    When::Init | When::Group(_) => 0,
                    When::Condition(_) | When::Any => 1,
                    When::None => 2,
                };
                if self.clauses.last().is_some_and(|last| rank(last) > rank(&clause)) {
                    let error = cursor.error(clause.span, "this IFTHEN clause is out of order");
                    return Err(error.help("WHEN=INIT and WHEN=GROUP come first, and WHEN=NONE last"));
                }
                self.clauses.push(clause);
            }
            _ => self.action = Some(action(cursor, name, OPERANDS)?),
        }
        Ok(())
    }

    pub fn finish(self, cursor: &mut Cursor, seen: &[Word]) -> Option<Rebuild> {
        cursor.at_most_one(seen, &["BUILD", "FIELDS", "OUTREC", "OVERLAY", "FINDREP", "IFTHEN"]);
        cursor.at_most_one(seen, &["PARSE", "FINDREP", "IFTHEN"]);
        let (span, conditional) = (cursor.since(cursor.verb_span), !self.clauses.is_empty());
        if self.length.is_some() {
            cursor.require(conditional.then_some(()), "IFTHEN clauses for its IFOUTLEN");
        }
        if !self.parse.is_empty() {
            cursor.require(self.action.as_ref(), "BUILD or OVERLAY for its PARSE");
        }
        let clauses = match self.action {
            Some(action) => vec![Clause {
                span,
                when: When::Init,
                parse: self.parse,
                action: Some(action),
                hit_next: false,
            }],
            None => self.clauses,
        };
        (!clauses.is_empty()).then_some(Rebuild { span, clauses, conditional, length: self.length })
    }
}

fn action(cursor: &mut Cursor, name: &Word, known: &[&str]) -> Parsed<Action> {
    let list = if cursor.verb == Verb::Outfil { List::Lines } else { List::Record };
    match name.text.as_str() {
        "BUILD" | "FIELDS" | "OUTREC" => items::list(cursor, list).map(Action::Build),
        "OVERLAY" => items::list(cursor, List::Record).map(Action::Overlay),
        "FINDREP" => replace(cursor, name).map(Action::Replace),
        _ => Err(cursor.unknown_operand(name, known)),
    }
}

fn clause(cursor: &mut Cursor, start: &Word) -> Parsed<Clause> {
    let (mut when, mut parse, mut made, mut hit_next) = (None, Vec::new(), None, false);
    let condition =
        |cursor: &mut Cursor, name: &Word| expression::filter(cursor, name, false, Formats::Default(None));
    let mut seen = Vec::new();
    cursor.list(|cursor| {
        let name = cursor.inner_operand("an operand of IFTHEN", &mut seen, &[])?;
        match (name.text.as_str(), &mut when) {
            ("WHEN", None) => {
                let word = cursor.peek_word(1).or(cursor.peek_word(2)).unwrap_or_default();
                let found = match word {
                    "INIT" => When::Init,
                    "GROUP" => When::Group(Box::<Group>::default()),
                    "ANY" => When::Any,
                    "NONE" => When::None,
                    _ => return condition(cursor, &name).map(|filter| when = Some(When::Condition(filter))),
                };
                cursor.value(|cursor| cursor.word("INIT, GROUP, ANY or NONE"))?;
                when = Some(found);
            }
            (_, None) => return Err(cursor.error(name.span, "an IFTHEN clause starts with WHEN")),
            (operand, Some(When::Group(group))) => match operand {
                "BEGIN" => group.begin = Some(condition(cursor, &name)?),
                "END" => group.end = Some(condition(cursor, &name)?),
                "KEYBEGIN" => {
                    let key = cursor.value(items::area)?;
                    cursor.spend(Limit::Bytes, items::length_of(cursor, key))?;
                    group.key = Some(key);
                }
                "RECORDS" => group.records = Some(cursor.count("RECORDS", 2_000_000_000)? as u64),
                "PUSH" => group.push = items::list(cursor, List::Push)?,
                _ => {
                    return Err(
                        cursor.unknown_operand(&name, &["BEGIN", "KEYBEGIN", "END", "RECORDS", "PUSH"])
                    );
                }
            },
            ("PARSE", _) => parse = parse_fields(cursor)?,
            ("HIT", _) => hit_next = cursor.value(|cursor| cursor.choice(&[("NEXT", true)]))?,
            _ if made.is_some() => {
                return Err(cursor.error(name.span, "a clause has only one of BUILD, OVERLAY and FINDREP"));
            }
            _ => made = Some(action(cursor, &name, &["BUILD", "OVERLAY", "FINDREP", "PARSE", "HIT"])?),
        }
        Ok(())
    })?;
    let (span, when) = (cursor.since(start.span), when.unwrap_or(When::Init));
    let has_lines = matches!(&made, Some(Action::Build(items)) if items.iter().any(|item| matches!(item.value, Value::NewLines(_))));
    match &when {
        When::Group(group) if group.push.is_empty() || seen.len() < 3 => {
            Err(cursor.error(span, "WHEN=GROUP needs PUSH, and one of BEGIN, KEYBEGIN, END and RECORDS"))
        }
        _ if has_lines && (hit_next || matches!(when, When::Init)) => {
            Err(cursor.error(span, "`/` cannot be used with WHEN=INIT or HIT=NEXT"))
        }
        _ => Ok(Clause { span, when, parse, action: made, hit_next }),
    }
}

fn replace(cursor: &mut Cursor, start: &Word) -> Parsed<Replace> {
    let (mut made, mut inputs, mut output) = (Replace::default(), Vec::new(), None);
    let mut seen = Vec::new();
    cursor.list(|cursor| {
        // Lists of constants add up, and so may be given again.
        seen.retain(|name| name != "IN" && name != "INOUT");
        let name = cursor.inner_operand("an operand of FINDREP", &mut seen, &[])?;
        match name.text.as_str() {
            "IN" => inputs.extend(cursor.list(items::nonempty_string)?),
            "OUT" => output = Some(cursor.value(items::string)?),
            "INOUT" => made.pairs.extend(cursor.list(|cursor| {
                let input = items::nonempty_string(cursor)?;
                cursor.comma("what to put in its place")?;
                Ok((input, items::string(cursor)?))
            })?),
            "STARTPOS" => made.start = Some(cursor.count("STARTPOS", LAST_COLUMN)?),
            "ENDPOS" => made.end = Some(cursor.count("ENDPOS", LAST_COLUMN)?),
            "DO" => made.most = Some(cursor.count("DO", LAST_COLUMN)?),
            "MAXLEN" => made.length = Some(cursor.count("MAXLEN", LAST_COLUMN)?),
            "OVERRUN" => {
                made.truncate = cursor.value(|cursor| cursor.choice(&[("ERROR", false), ("TRUNC", true)]))?
            }
            "SHIFT" => {
                made.in_place = cursor.value(|cursor| cursor.choice(&[("YES", false), ("NO", true)]))?
            }
            _ => {
                let known = ["IN", "OUT", "INOUT", "STARTPOS", "ENDPOS", "DO", "MAXLEN", "OVERRUN", "SHIFT"];
                return Err(cursor.unknown_operand(&name, &known));
            }
        }
        Ok(())
    })?;
    match (inputs.is_empty(), output, made.pairs.is_empty()) {
        (false, Some(output), true) => {
            cursor.spend(Limit::Bytes, inputs.len() * items::size_of(&output))?;
            made.pairs = inputs.into_iter().map(|input| (input, output.clone())).collect()
        }
        (true, None, false) => {}
        _ => return Err(cursor.error(cursor.since(start.span), "FINDREP takes IN with OUT, or INOUT")),
    }
    Ok(made)
}

fn parse_fields(cursor: &mut Cursor) -> Parsed<Vec<ParseField>> {
    let mut fields = Vec::new();
    cursor.list(|cursor| {
        let name = cursor.word("a parsed field such as `%01`")?;
        let number = items::parsed_number(&name.text);
        if number.is_none() && name.text != "%" {
            return Err(cursor.error(name.span, "a parsed field is `%` or `%0` to `%999`"));
        }
        let (mut field, mut repeat) = (ParseField { number, ..ParseField::default() }, 1);
        let mut seen = Vec::new();
        let operands = cursor.list(|cursor| parse_operand(cursor, &mut field, &mut repeat, &mut seen))?.len();
        let delimiters = field.starts.iter().chain(&field.ends).map(|(delimiter, _)| match delimiter {
            Delimiter::Constant(constant) => items::size_of(constant),
            _ => 0,
        });
        cursor.spend(Limit::Bytes, (repeat - 1) * delimiters.sum::<usize>())?;
        cursor.spend(Limit::Items, (repeat - 1) * operands)?;
        cursor.longest_parsed = cursor.longest_parsed.max(field.length);
        field.span = cursor.since(name.span);
        if number.is_some() && field.length == 0 {
            return Err(cursor.error(field.span, format!("{} needs FIXLEN", name.text)));
        }
        if number.unwrap_or(0) + repeat > MOST_PARSED || fields.len() > 4 * MOST_PARSED {
            return Err(cursor.error(field.span, "there are too many parsed fields"));
        }
        fields.extend(
            (0..repeat).map(|more| ParseField { number: number.map(|first| first + more), ..field.clone() }),
        );
        Ok(())
    })?;
    Ok(fields)
}

fn parse_operand(
    cursor: &mut Cursor,
    field: &mut ParseField,
    repeat: &mut usize,
    seen: &mut Vec<String>,
) -> Parsed<()> {
    // A field may have any number of delimiters.
    seen.retain(|name| !name.starts_with("START") && !name.starts_with("END"));
    let name = cursor.inner_operand("an operand of PARSE", seen, &["ADDPOS", "SUBPOS"])?;
    match name.text.as_str() {
        "FIXLEN" => field.length = cursor.count("FIXLEN", LAST_COLUMN)?,
        "ABSPOS" => field.position = Some(cursor.count("ABSPOS", LAST_COLUMN)?),
        "ADDPOS" => field.shift = cursor.count("ADDPOS", LAST_COLUMN)? as isize,
        "SUBPOS" => field.shift = -(cursor.count("SUBPOS", LAST_COLUMN)? as isize),
        "STARTAFT" | "STARTAT" => field.starts.push((cursor.value(delimiter)?, name.text == "STARTAT")),
        "ENDBEFR" | "ENDAT" => field.ends.push((cursor.value(delimiter)?, name.text == "ENDAT")),
        "PAIR" => field.pair = Some(items::pair(cursor)?),
        "REPEAT" => *repeat = cursor.count("REPEAT", MOST_PARSED)?,
        _ => {
            let known = [
                "FIXLEN", "ABSPOS", "ADDPOS", "SUBPOS", "STARTAFT", "STARTAT", "ENDBEFR", "ENDAT", "PAIR",
                "REPEAT",
            ];
            return Err(cursor.unknown_operand(&name, &known));
        }
    }
    Ok(())
}

fn delimiter(cursor: &mut Cursor) -> Parsed<Delimiter> {
    let Some(Kind::Word(word)) = cursor.peek(0) else {
        return items::nonempty_string(cursor).map(Delimiter::Constant);
    };
    let delimiter = match (word.as_str(), expression::character_set(word)) {
        ("BLANKS", _) => Delimiter::Blanks,
        ("NONBLANK", _) => Delimiter::NonBlank,
        ("NUM", _) => Delimiter::AnyOf(('0'..='9').collect()),
        (_, Some(set)) => Delimiter::AnyOf(set.characters()),
        _ => return Err(cursor.expected_not_symbol("a constant, BLANKS, NONBLANK or a set such as UC")),
    };
    cursor.advance(1);
    Ok(delimiter)
}
