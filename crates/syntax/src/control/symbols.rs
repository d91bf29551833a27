//! Symbols: SYMNAMES, JPn, and the field names of layouts.
//!
//! A symbol is replaced by its tokens before a statement is parsed, and its value is never searched for
//! more symbols. A field becomes `p,m`; its format rides on the length, for the parser to take where the
//! statement needs one.

use std::borrow::Cow;
use std::collections::{HashMap, HashSet};
use std::rc::Rc;

use super::cursor::is_number;
use super::lexer::{Kind, Lexeme, Lexer, Token};
use super::limits::{Limit, Usage};
use super::{Format, Reformat, ReformatItem, Side, columns};
use crate::{Diagnostic, Source};

const LAST_POSITION: usize = 32_767;
/// Those of `name,p,m,f`, and a comma after them.
const MOST_TOKENS: usize = 8;

const RESERVED: &str = "A ADD ADDDAYS ADDMONS ADDYEARS ALL AND ANY AVG BLANKS BM BNM BNO BNZ BO BZ COPY COUNT COUNT15 \
    D DATE DATE1 DATE1P DATE2 DATE2P DATE3 DATE3P DATE4 DATE5 DATEDIFF DIV E EQ F F1 F2 GE GROUP GT H HEX INIT LC LE \
    LEFT LN LT MAX MC MIN MN MOD MUL NE NEXT NONBLANK NONE NUM ONLY OR PAGE PAGEHEAD PDC PDF RIGHT SAVE SEQNUM SOME SORTED SUB \
    SUBCOUNT SUBCOUNT15 SUBDAYS SUBMONS SUBYEARS TIME TIME1 TIME1P TIME2 TIME2P TIME3 TIME3P UC UN VALCNT VL VLEN X Z ZDC ZDF";

/// The values of these operands are never symbols.
const LITERAL_OPERANDS: &str = "FNAMES FILES FILE F1 F2 TASKID SORTIN SORTOUT SORTDD MERGEIN EDIT FORMAT TO TRAN \
    SHIFT PAIR SIGNS TYPE HIT DYNALLOC MSGDDN OVERRUN WEEKDAY HD SKIP";

/// A field of a layout. Its position counts any RDW.
#[derive(Clone, Debug)]
pub struct NamedField {
    pub name: String,
    pub position: usize,
    pub length: usize,
    pub format: Option<Format>,
}

#[derive(Clone, Debug, Default)]
struct Definition {
    tokens: Vec<Kind>,
    position: Option<usize>,
    format: Option<Format>,
}

#[derive(Debug, Default)]
pub(super) struct Symbols(HashMap<String, Definition>);

/// What `*` and `=` stand for.
struct Previous {
    next: usize,
    position: Option<usize>,
    length: Option<usize>,
    format: Option<Format>,
}

impl Definition {
    /// Such a symbol may stand before `=`, in PARSE.
    fn is_parsed_field(&self) -> bool {
        matches!(&self.tokens[..], [Kind::Word(word)] if word.starts_with('%'))
    }

    fn field(position: usize, length: Option<usize>, format: Option<Format>) -> Self {
        let mut tokens = vec![Kind::Word(position.to_string())];
        tokens.extend(length.into_iter().flat_map(|length| [Kind::Comma, Kind::Word(length.to_string())]));
        Self { tokens, position: Some(position), format }
    }
}

fn is_reserved(name: &str) -> bool {
    let is_mask = name.strip_prefix('M').is_some_and(|number| is_number(number) && number.len() <= 2);
    is_mask || Format::named(name).is_some() || RESERVED.split(' ').any(|word| word == name)
}

impl Symbols {
    pub fn define_text(&mut self, name: &str, text: &str) {
        let tokens = vec![Kind::Quoted { prefix: "C".into(), text: text.into() }];
        self.0.insert(name.into(), Definition { tokens, ..Definition::default() });
    }

    pub fn read(&mut self, source: &Source, errors: &mut Vec<Diagnostic>) {
        let mut previous = Previous { next: 1, position: None, length: None, format: None };
        let mut usage = Usage::default();
        for line in source.lines().filter(|line| !line.text.starts_with('*') && !line.text.starts_with("/*"))
        {
            // A value may run on to column 80, so a sequence number counts only on a line of its own.
            let Some(word) = columns::words(line).next() else { continue };
            let is_number_alone = word.text.len() == 8 && is_number(word.text);
            if is_number_alone || columns::unnumbered(line).text.trim().is_empty() {
                continue;
            }
            if usage.is_over(errors) {
                return;
            }
            let span = columns::span_of(word);
            if let Err(error) = usage.add(Limit::Symbols, 1, source, span) {
                return errors.push(error);
            }
            let mut tokens = Vec::new();
            let result = match Lexer::new(source, &mut Usage::default()).read(&[span], &mut tokens) {
                _ if word.text.matches('\'').count() % 2 == 1 => Err("this constant is never closed".into()),
                Ok(()) if tokens.len() <= MOST_TOKENS => self.statement(&tokens, &mut previous),
                _ => Err("this is too long for a symbol".into()),
            };
            if let Err(message) = result {
                let error = Diagnostic::error(source, span, message);
                errors.push(error.help("a symbol is `name,p,m,f`, `name,C'text'` or `name,+12`"));
            }
        }
    }

    fn statement(&mut self, tokens: &[Token], previous: &mut Previous) -> Result<(), String> {
        let parts: Vec<&[Token]> = tokens.split(|token| token.kind == Kind::Comma).collect();
        let (Some([name]), Some(&value @ [first, ..])) = (parts.first(), parts.get(1)) else {
            return Err("expected a name, a comma and a value".into());
        };
        let (name, text) = (&*name.written, &*first.written);
        let number = |text: &str| {
            let number = text.parse().ok().filter(|number| (1..=LAST_POSITION).contains(number));
            number.ok_or(format!("expected a number from 1 to {LAST_POSITION}, found `{text}`"))
        };
        match name {
            "POSITION" => {
                previous.next =
                    self.0.get(text).and_then(|known| known.position).map_or_else(|| number(text), Ok)?;
                previous.position = Some(previous.next);
            }
            "SKIP" => previous.next += number(text)?,
            "ALIGN" => {
                let size = ["H", "F", "D"].iter().position(|size| size.eq_ignore_ascii_case(text));
                previous.next =
                    (previous.next - 1).next_multiple_of(2 << size.ok_or("ALIGN takes H, F or D")?) + 1;
            }
            _ if name.len() > 50
                || !name.starts_with(|first: char| first.is_ascii_alphabetic() || "#$@_".contains(first))
                || !name.chars().all(|next| next.is_ascii_alphanumeric() || "#$@_-".contains(next)) =>
            {
                return Err(format!("`{name}` is not a name of 1 to 50 letters, digits and `#$@_-`"));
            }
            _ if is_reserved(name) => return Err(format!("{name} is a reserved word")),
            _ if self.0.contains_key(name) => return Err(format!("{name} is defined twice")),
            _ => {
                let definition = match &first.kind {
                    Kind::Quoted { prefix, text } if prefix == "S" && text.contains('&') => {
                        return Err("a system symbol in `S'...'` is not supported".into());
                    }
                    Kind::Quoted { .. } if parts[2..].iter().any(|part| !part.is_empty()) => {
                        return Err("nothing can follow a constant".into());
                    }
                    Kind::Quoted { prefix, text } => {
                        let prefix = if matches!(prefix.as_str(), "" | "S") { "C" } else { prefix }.into();
                        let offset = value[1..].iter().map(|token| token.kind.clone());
                        let tokens = [Kind::Quoted { prefix, text: text.clone() }].into_iter().chain(offset);
                        Definition { tokens: tokens.collect(), ..Definition::default() }
                    }
                    _ if parts.len() == 2
                        && (text.starts_with(['+', '-', '%'])
                            || (is_number(text) && number(text).is_err())) =>
                    {
                        Definition { tokens: vec![first.kind.clone()], ..Definition::default() }
                    }
                    _ => previous.field(&parts[1..], number)?,
                };
                self.0.insert(name.into(), definition);
            }
        }
        Ok(())
    }

    /// `fields` holds the names of one record or, for REFORMAT, of F1's and of F2's.
    pub fn expand<'a>(
        &self,
        tokens: &'a [Token],
        fields: &[&[NamedField]],
        source: &Source,
        usage: &mut Usage,
    ) -> Result<Cow<'a, [Token]>, Diagnostic> {
        if self.0.is_empty() && fields.iter().all(|fields| fields.is_empty()) {
            return Ok(Cow::Borrowed(tokens));
        }
        let (mut expanded, mut side) = (Vec::with_capacity(tokens.len()), 0);
        // By side and word, so that each is looked up once, and its tokens are shared.
        let mut known = HashMap::new();
        // The depth of parentheses, and the depth at which an operand with a literal value stands.
        let (mut depth, mut literal) = (0_usize, None);
        for (index, token) in tokens.iter().enumerate() {
            let next = tokens.get(index + 1).map(|next| &next.kind);
            let is_keyword = matches!(next, Some(Kind::Equals | Kind::Open));
            let mut is_symbol = false;
            match &token.kind {
                Kind::Open => depth += 1,
                Kind::Close => depth = depth.saturating_sub(1),
                Kind::Comma if literal.is_some_and(|at| depth <= at) => literal = None,
                Kind::Word(_) if self.0.get(&*token.written).is_some_and(Definition::is_parsed_field) => {
                    is_symbol = true
                }
                Kind::Word(word) if is_keyword && literal.is_none() => {
                    literal = LITERAL_OPERANDS.split(' ').any(|name| name == word).then_some(depth);
                }
                Kind::Word(word) if next == Some(&Kind::Colon) && (word == "F1" || word == "F2") => {
                    side = usize::from(word == "F2");
                }
                // A word that stands alone among the operands is a keyword.
                Kind::Word(word)
                    if literal.is_none()
                        && (depth > 0 || (index > 0 && tokens[index - 1].kind == Kind::Equals)) =>
                {
                    is_symbol = !is_number(word);
                }
                _ => {}
            }
            let lexemes = is_symbol.then(|| {
                known
                    .entry((side, &*token.written))
                    .or_insert_with(|| self.lexemes(&token.written, fields.get(side)))
            });
            let Some(Some(lexemes)) = lexemes else {
                expanded.push(token.clone());
                continue;
            };
            let lexemes = if next == Some(&Kind::Colon) { &lexemes[..1] } else { &lexemes[..] };
            let bytes = lexemes.iter().map(|lexeme| match &lexeme.kind {
                Kind::Word(text) | Kind::Quoted { text, .. } => text.len(),
                _ => 0,
            });
            usage.add(Limit::Bytes, bytes.sum(), source, token.span())?;
            usage.add(Limit::Tokens, lexemes.len() - 1, source, token.span())?;
            expanded.extend(lexemes.iter().map(|lexeme| Token::new(lexeme.clone(), token.span())));
        }
        Ok(Cow::Owned(expanded))
    }

    fn lexemes(&self, written: &str, fields: Option<&&[NamedField]>) -> Option<Vec<Rc<Lexeme>>> {
        let Definition { tokens, format, .. } =
            self.0.get(written).cloned().or_else(|| named(fields?, &written.to_ascii_uppercase()))?;
        let lexeme = |kind: Kind| {
            let written = if let Kind::Word(text) = &kind { text.as_str().into() } else { "".into() };
            Rc::new(Lexeme { kind, written, format })
        };
        Some(tokens.into_iter().map(lexeme).collect())
    }
}

impl Previous {
    fn field(
        &mut self,
        parts: &[&[Token]],
        number: impl Fn(&str) -> Result<usize, String>,
    ) -> Result<Definition, String> {
        let texts = parts.iter().map(|part| match part {
            [token] => match &token.kind {
                Kind::Equals => Some("="),
                Kind::Word(word) => Some(word.as_str()),
                _ => None,
            },
            _ => None,
        });
        let texts =
            texts.collect::<Option<Vec<_>>>().filter(|texts| texts.len() <= 3).ok_or("expected `p,m,f`")?;
        let nothing = || "`=` has nothing before it to repeat".to_owned();
        let repeated = |text, earlier: Option<usize>| {
            if text == "=" { earlier.ok_or_else(nothing) } else { number(text) }
        };
        let position = if texts[0] == "*" { self.next } else { repeated(texts[0], self.position)? };
        let length = texts.get(1).map(|text| repeated(text, self.length)).transpose()?;
        let format = match texts.get(2) {
            None => None,
            Some(&"=") => Some(self.format.ok_or_else(nothing)?),
            Some(name) => Some(Format::named(name).ok_or(format!("unknown format `{name}`"))?),
        };
        if let Some(length) = length {
            *self = Previous {
                next: position + length,
                position: Some(position),
                length: Some(length),
                format: format.or(self.format),
            };
        }
        Ok(Definition::field(position, length, format))
    }
}

/// A name that two places share stands for neither.
fn named(fields: &[NamedField], word: &str) -> Option<Definition> {
    let spelled = |byte: u8| if byte == b'_' { b'-' } else { byte.to_ascii_uppercase() };
    let is_named = |field: &&NamedField| {
        field.name.len() == word.len() && field.name.bytes().map(spelled).eq(word.bytes().map(spelled))
    };
    let mut found = fields.iter().filter(is_named);
    let field = found.next().filter(|_| !is_reserved(word))?;
    let is_unique = found.all(|other| (other.position, other.length) == (field.position, field.length));
    is_unique.then(|| Definition::field(field.position, Some(field.length), field.format))
}

/// The fields that REFORMAT moves whole, at their new places. Each is also `F1-name` or `F2-name`.
pub(super) fn joined_fields(reformat: &Reformat, sides: &[Vec<NamedField>; 2]) -> Vec<NamedField> {
    let (mut joined, mut at) = (Vec::<NamedField>::new(), 1);
    let mut taken: HashSet<(Side, usize)> = HashSet::new();
    for item in &reformat.items {
        let (side, position, length) = match *item {
            ReformatItem::Field { side, position, length, .. } => (side, position, length),
            ReformatItem::Tail { side, position, .. } => (side, position, LAST_POSITION),
            ReformatItem::Indicator { .. } => {
                joined.push(NamedField {
                    name: "JOIN-INDICATOR".into(),
                    position: at,
                    length: 1,
                    format: Some(Format::Ch),
                });
                at += 1;
                continue;
            }
        };
        for (index, field) in sides[side.index()].iter().enumerate() {
            let is_moved = field.position >= position && field.position + field.length <= position + length;
            if is_moved && at <= LAST_POSITION && taken.insert((side, index)) {
                let moved = NamedField { position: at + field.position - position, ..field.clone() };
                joined
                    .extend([NamedField { name: format!("{side}-{}", field.name), ..moved.clone() }, moved]);
            }
        }
        at += length;
    }
    joined
}
