//! Operand lists, and the replacement of symbols.

/// A keyword and its value. A positional operand has an empty keyword.
pub(crate) type Operand = (String, String);

/// Splits at the commas outside parentheses and apostrophes.
pub(crate) fn split(text: &str) -> Vec<Operand> {
    let (mut depth, mut quoted) = (0_usize, false);
    let parts = text.split(|character| {
        match character {
            '\'' => quoted = !quoted,
            '(' if !quoted => depth += 1,
            ')' if !quoted => depth = depth.saturating_sub(1),
            _ => {}
        }
        character == ',' && depth == 0 && !quoted
    });
    let operand = |part: &str| match part.split_once('=') {
        Some((key, value)) if !key.contains(['(', '\'']) => (key.trim().to_uppercase(), value.trim().into()),
        _ => (String::new(), part.trim().into()),
    };
    if text.is_empty() { Vec::new() } else { parts.map(operand).collect() }
}

pub(super) fn is_balanced(text: &str) -> bool {
    let count = |wanted| text.split('\'').step_by(2).map(|part| part.matches(wanted).count()).sum::<usize>();
    count('(') == count(')')
}

pub(super) fn unbracketed(text: &str) -> &str {
    text.strip_prefix('(').and_then(|text| text.strip_suffix(')')).unwrap_or(text)
}

/// The items of `(a,b)`, or the one item of `a`.
pub(crate) fn sublist(text: &str) -> Vec<Operand> {
    split(unbracketed(text))
}

pub(crate) fn unquoted(text: &str) -> String {
    let inner = text.strip_prefix('\'').and_then(|text| text.strip_suffix('\''));
    inner.map_or_else(|| text.into(), |inner| inner.replace("''", "'"))
}

pub(super) fn name_at(text: &str) -> &str {
    let is_part = |character: char| character.is_ascii_alphanumeric() || "#$@_".contains(character);
    text.split(|character| !is_part(character)).next().unwrap_or_default()
}

/// Replaces `&NAME` and a period after it. What has no value stays, and a value is not searched again.
pub(super) fn with_symbols<'a>(mut text: &str, value_of: impl Fn(&str) -> Option<&'a str>) -> String {
    let mut replaced = String::new();
    while let Some((before, rest)) = text.split_once('&') {
        replaced += before;
        let name = name_at(rest);
        text = match (rest.strip_prefix('&'), value_of(&name.to_uppercase())) {
            (Some(temporary), _) => {
                replaced += "&&";
                temporary
            }
            (None, Some(value)) => {
                replaced += value;
                let rest = &rest[name.len()..];
                rest.strip_prefix('.').unwrap_or(rest)
            }
            (None, None) => {
                replaced.push('&');
                rest
            }
        };
    }
    replaced + text
}

/// Replaces a scheduler's `%%NAME`. After one, `%%.` joins it to text and a period joins it to another.
pub(super) fn with_variables<'a>(mut text: &str, value_of: impl Fn(&str) -> Option<&'a str>) -> String {
    let mut replaced = String::new();
    while let Some((before, rest)) = text.split_once("%%") {
        let name = name_at(rest);
        let value = value_of(&name.to_uppercase());
        replaced.extend([before, value.unwrap_or("%%")]);
        text = if value.is_some() { &rest[name.len()..] } else { rest };
        if value.is_some() {
            let joined =
                text.strip_prefix('.').filter(|next| next.starts_with("%%") || next.starts_with(".%%"));
            text = text.strip_prefix("%%.").or(joined).unwrap_or(text);
        }
    }
    replaced + text
}
