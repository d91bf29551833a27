//! Redefinition: one value from the type of its physical field to that of a logical field.

use arrow_buffer::i256;
use ironjoin_record::DatePattern;
use ironjoin_record::temporal::MICROSECONDS_PER_DAY;
use ironjoin_syntax::dds::DataType;

use super::cell::{Cell, Fit, is_unset, text};

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Conversion {
    /// Between packed, zoned and binary: multiply, then divide, which cuts decimals and does not round.
    Rescale {
        times: i256,
        over: i256,
    },
    FromFloat,
    ToFloat,
    /// To this pattern, keeping the day, the time of day, or both.
    Moment {
        pattern: DatePattern,
        day: bool,
        clock: bool,
    },
    /// Text whose bytes must be a zoned number.
    Digits,
    Bytes,
    Translate(Box<[u8; 256]>),
    Transcode,
}

impl Conversion {
    pub fn between(from: &Cell, to: &Cell, date_pattern: Option<&str>) -> Fit<Self> {
        let power = |digits: usize| i256::from_i128(10).wrapping_pow(digits as u32);
        let (old, new) = (from.attributes, to.attributes);
        Ok(match (old.data_type, new.data_type) {
            (old_type, new_type) if from.pattern.is_some() => {
                let bare = date_pattern.unwrap_or("hhmmss");
                let pattern = to.pattern.clone().map_or_else(|| DatePattern::new(bare).map_err(text), Ok)?;
                let is = |kind: fn(DataType) -> bool| kind(old_type) || kind(new_type);
                let (day, clock) = (
                    !is(|t| matches!(t, DataType::Time { .. })),
                    !is(|t| matches!(t, DataType::Date { .. })),
                );
                Self::Moment { pattern, day, clock }
            }
            (_, DataType::Float { .. }) => Self::ToFloat,
            (DataType::Float { .. }, _) => Self::FromFloat,
            (old_type, new_type) if old_type.is_numeric() && new_type.is_numeric() => Self::Rescale {
                times: power(new.decimals.saturating_sub(old.decimals)),
                over: power(old.decimals.saturating_sub(new.decimals)),
            },
            (_, DataType::Zoned) => Self::Digits,
            _ if from.is_raw() || to.is_raw() || from.code_page == to.code_page => Self::Bytes,
            _ => match from.code_page.translation_to(to.code_page) {
                Some(table) => Self::Translate(Box::new(table)),
                None => Self::Transcode,
            },
        })
    }

    pub fn apply(&self, from: &Cell, bytes: &[u8], to: &Cell, out: &mut [u8]) -> Fit<()> {
        // A field that was never set stays so where its new type can show that, and is read as null.
        let unset = |out: &mut [u8], problem: String| {
            let stays = is_unset(bytes) && (to.is_decimal() || !to.attributes.data_type.is_numeric());
            stays.then(|| out.fill(0x40)).ok_or(problem)
        };
        match self {
            Self::Rescale { times, over } => match from.number(bytes) {
                Ok(value) if times == over => to.store_number(value, out),
                Ok(value) => to.store_number(value.checked_mul(*times).unwrap_or(i256::MAX) / *over, out),
                Err(problem) => unset(out, problem),
            },
            Self::FromFloat => to.store_number(cut_to_decimals(bytes, to.attributes.decimals)?, out),
            Self::ToFloat if matches!(from.attributes.data_type, DataType::Float { .. }) => {
                Cell::store_float(Cell::float(bytes), out)
            }
            Self::ToFloat => {
                let exact = format!("{}e-{}", from.number(bytes)?, from.attributes.decimals);
                Cell::store_float(exact.parse().map_err(text)?, out)
            }
            Self::Moment { pattern, day, clock } => match from.moment(bytes)? {
                Some(moment) => {
                    let time_of_day = moment.rem_euclid(MICROSECONDS_PER_DAY);
                    let moment = match (day, clock, from.attributes.data_type) {
                        (true, false, _) => moment - time_of_day,
                        (false, _, DataType::Timestamp) => time_of_day - time_of_day % 1_000_000,
                        _ => moment,
                    };
                    to.store_moment(pattern, moment, out)
                }
                None => {
                    out.fill(0x40);
                    Ok(())
                }
            },
            Self::Digits => {
                to.store(from.content(bytes)?, out)?;
                to.number(out).map(drop).or_else(|problem| unset(out, problem))
            }
            Self::Bytes => to.store(from.content(bytes)?, out),
            Self::Translate(table) => to.store(
                &from.content(bytes)?.iter().map(|&byte| table[usize::from(byte)]).collect::<Vec<_>>(),
                out,
            ),
            Self::Transcode => {
                let characters = from.code_page.decode(from.content(bytes)?);
                let kept = if to.attributes.varying {
                    &characters
                } else {
                    characters.trim_end_matches([' ', '\u{3000}'])
                };
                to.store(&to.code_page.encode(kept).map_err(text)?, out)
            }
        }
    }
}

/// Works from the shortest digits that identify the float, so that 0.29 does not become 0.28.
fn cut_to_decimals(bytes: &[u8], decimals: usize) -> Fit<i256> {
    let value = Cell::float(bytes);
    let digits = if bytes.len() == 4 { (value as f32).to_string() } else { value.to_string() };
    let (whole, fraction) = digits.split_once('.').unwrap_or((&digits, ""));
    let scaled = value.is_finite().then(|| format!("{whole}{fraction:0<decimals$.decimals$}"));
    scaled
        .and_then(|scaled| i256::from_string(&scaled))
        .ok_or(format!("{value:e} does not fit a decimal field"))
}
