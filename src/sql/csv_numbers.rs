//! Numbers as people write them: `1.234,56`, `1,234.56`, `12.50-`, `(12.50)`, `$ 5`.

/// `-1234.56`, from a number with this decimal mark. One with a leading zero is a code, and no number.
pub(super) fn plain_form(text: &str, decimal_mark: char) -> Option<String> {
    let is_decoration = |character: char| character.is_whitespace() || "$€£¥".contains(character);
    let text = text.trim_matches(is_decoration);
    let bracketed = text.strip_prefix('(').and_then(|rest| rest.strip_suffix(')'));
    let negative = bracketed.or(text.strip_prefix(['-', '−'])).or(text.strip_suffix(['-', '−']));
    let unsigned = negative.or(text.strip_prefix('+')).or(text.strip_suffix('+')).unwrap_or(text);
    let unsigned = unsigned.trim_matches(is_decoration);
    let (whole, fraction) = unsigned
        .split_once(decimal_mark)
        .map_or((unsigned, None), |(whole, fraction)| (whole, Some(fraction)));
    let is_digits = |part: &str| !part.is_empty() && part.bytes().all(|byte| byte.is_ascii_digit());
    let whole = if whole.is_empty() && fraction.is_some() { "0" } else { whole };
    let groups: Vec<&str> = whole.split(|mark: char| mark.is_whitespace() || ".,'’".contains(mark)).collect();
    let is_grouped =
        groups.len() == 1 || groups[0].len() <= 3 && groups[1..].iter().all(|group| group.len() == 3);
    let is_code = whole.len() > 1 && whole.starts_with('0');
    if is_code || !is_grouped || !groups.iter().copied().chain(fraction).all(is_digits) {
        return None;
    }
    let sign = if negative.is_some() { "-" } else { "" };
    Some(format!(
        "{sign}{}{}",
        groups.concat(),
        fraction.map(|digits| format!(".{digits}")).unwrap_or_default()
    ))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_style_gives_the_same_number_and_nothing_else_is_one() {
        for text in ["-1,234.50", "1234.50-", "(1,234.50)", " -$1'234.50", "−1 234.50 €"] {
            assert_eq!(plain_form(text, '.').as_deref(), Some("-1234.50"), "{text}");
            let with_comma: String = text.replace(',', "_").replace('.', ",").replace('_', ".");
            assert_eq!(plain_form(&with_comma, ',').as_deref(), Some("-1234.50"), "{with_comma}");
        }
        for text in ["007", "1,23", "12,34,56", "1.2.3", "2024-01-31", "-", "", "1.", "--1", "0,123"] {
            assert_eq!(plain_form(text, '.'), None, "{text}");
        }
    }
}
