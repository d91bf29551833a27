//! Picture strings: what kind of item they describe, and how many positions and digits it has.

const MOST_DIGITS: usize = 38;
const CURRENCY: &str = "$£€¥";

#[derive(Clone, Debug)]
pub(super) struct Picture {
    pub text: String,
    pub category: Category,
    /// Character positions. S, V and P have none.
    pub positions: usize,
    pub digits: u8,
    pub scale: i8,
    pub signed: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Category {
    Text,
    National,
    Dbcs,
    Utf8,
    Numeric,
    Edited { decimal_point: char },
}

/// Each symbol with its repeat count. CR is `C` and DB is `D`.
struct Symbols(Vec<(char, usize)>);

impl Picture {
    /// Takes upper-case text. With no `decimal_comma`, the picture shows it. The error is a message.
    pub fn parse(text: String, decimal_comma: Option<bool>) -> Result<Picture, String> {
        let symbols = Symbols::parse(&text)?;
        let positions = symbols.count(|symbol| !"SVP".contains(symbol)) + symbols.of("CD");
        let (category, allowed) = match () {
            _ if symbols.of("N") > 0 => (Category::National, "NB0/"),
            _ if symbols.of("G") > 0 => (Category::Dbcs, "GB"),
            _ if symbols.of("U") > 0 => (Category::Utf8, "U"),
            _ if symbols.of("XA") > 0 => (Category::Text, "XA9B0/"),
            // A floating-point number in characters is kept as text.
            _ if symbols.of("E") > 0 => (Category::Text, "+-9.,VE"),
            _ if symbols.count(|symbol| !"S9VP".contains(symbol)) == 0 => (Category::Numeric, "S9VP"),
            _ => {
                let is_comma = decimal_comma.unwrap_or_else(|| symbols.needs_decimal_comma());
                let decimal_point = if is_comma { ',' } else { '.' };
                (Category::Edited { decimal_point }, "9VPZ*+-.,B0/CD$£€¥")
            }
        };
        if let Some((symbol, _)) = symbols.0.iter().find(|(symbol, _)| !allowed.contains(*symbol)) {
            return Err(format!("`{symbol}` does not go with the rest of the picture `{text}`"));
        }
        let (digits, scale) = match category {
            Category::Numeric => symbols.digits_and_scale('V'),
            Category::Edited { decimal_point } => symbols.digits_and_scale(decimal_point),
            _ => Ok((0, 0)),
        }
        .map_err(|why| format!("the picture `{text}` {why}"))?;
        let signed = category != Category::Text && symbols.of("S+-CD") > 0;
        Ok(Picture { text, category, positions, digits, scale, signed })
    }
}

impl Symbols {
    fn parse(text: &str) -> Result<Symbols, String> {
        let (mut symbols, mut rest) = (Vec::new(), text);
        while let Some(symbol) = rest.chars().next() {
            let is_pair = rest.starts_with("CR") || rest.starts_with("DB");
            if !is_pair && !"XA9SVPZ*+-.,B0/ENGU".contains(symbol) && !CURRENCY.contains(symbol) {
                return Err(format!("`{symbol}` in `{text}` is not a picture symbol"));
            }
            rest = &rest[if is_pair { 2 } else { symbol.len_utf8() }..];
            let mut count = 1;
            if let Some(inner) = rest.strip_prefix('(') {
                let (digits, after) = inner.split_at(inner.bytes().take_while(u8::is_ascii_digit).count());
                let Some(after_count) = after.strip_prefix(')').filter(|_| !digits.is_empty()) else {
                    let start = &text[..text.len() - after.len()];
                    return Err(match digits {
                        "" => format!("the repeat count in picture `{text}` is not a number"),
                        _ => format!(
                            "the repeat count in picture `{text}` is never closed: write `{start}){after}`"
                        ),
                    });
                };
                let parsed = digits.parse::<u32>().ok().filter(|&count| count > 0);
                count = parsed
                    .ok_or_else(|| format!("the repeat count in picture `{text}` is out of range"))?
                    as usize;
                rest = after_count;
            }
            symbols.push((symbol, count));
        }
        Ok(Symbols(symbols))
    }

    fn count(&self, is_wanted: impl Fn(char) -> bool) -> usize {
        self.0.iter().filter(|(symbol, _)| is_wanted(*symbol)).map(|(_, count)| count).sum()
    }

    fn of(&self, symbols: &str) -> usize {
        self.count(|symbol| symbols.contains(symbol))
    }

    /// The symbols after the last `mark`.
    fn after(&self, mark: char) -> Symbols {
        let start = self.0.iter().rposition(|&(symbol, _)| symbol == mark).map_or(self.0.len(), |at| at + 1);
        Symbols(self.0[start..].to_vec())
    }

    /// DECIMAL-POINT IS COMMA is in the program and not the copybook, but `Z.ZZ9,99` and `ZZ9,99` show it.
    fn needs_decimal_comma(&self) -> bool {
        match (self.of("."), self.of(",")) {
            (2.., _) => true,
            (1, _) => self.after('.').of(",") > 0,
            (0, 1) => {
                let after = self.after(',');
                // A lone sign is no digit.
                let digits = after.of(if self.of("+-") == 1 { "9Z*$" } else { "9Z*$+-" });
                self.of("V") == 0 && (1..3).contains(&digits)
            }
            _ => false,
        }
    }

    fn digits_and_scale(&self, decimal_point: char) -> Result<(u8, i8), &'static str> {
        let is_point = |symbol| symbol == 'V' || symbol == decimal_point;
        if self.count(is_point) > 1 {
            return Err("has more than one decimal point");
        }
        if self.of("S") > usize::from(self.0.first().is_some_and(|&(symbol, _)| symbol == 'S')) {
            return Err("may have one `S`, at its start");
        }
        // Of a run of signs or currency symbols, all but the first stand for digits.
        let mut floating = String::new();
        let (mut digits, mut decimals, mut leading, mut trailing, mut is_fraction) = (0, 0, 0, 0, false);
        for &(symbol, count) in &self.0 {
            let new_digits = match symbol {
                '9' | 'Z' | '*' => count,
                _ if floating.contains(symbol) => count,
                _ if "+-".contains(symbol) || CURRENCY.contains(symbol) => {
                    floating.push(symbol);
                    count - 1
                }
                _ => 0,
            };
            if (new_digits > 0 && trailing > 0)
                || (symbol == 'P' && digits > 0 && (is_fraction || leading > 0))
            {
                return Err("may have `P` only before all its digits or after them");
            }
            match symbol {
                'P' if digits == 0 => leading += count,
                'P' => trailing += count,
                _ => is_fraction |= is_point(symbol),
            }
            digits += new_digits;
            decimals += if is_fraction || leading > 0 { new_digits } else { 0 };
        }
        match digits + leading + trailing {
            _ if digits == 0 => Err("has no digits"),
            ..=MOST_DIGITS => Ok((digits as u8, (leading + decimals) as i8 - trailing as i8)),
            _ => Err("has more than 38 digits"),
        }
    }
}
