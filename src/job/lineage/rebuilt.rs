//! The columns of a record that INREC, OUTREC or OUTFIL has rebuilt.

use ironjoin_edit::{Holds, Stretch};
use ironjoin_record::{ByteOrder, Column, Sign, Storage};
use ironjoin_syntax::control::Target;

use super::scale::Scales;
use super::{Lineage, Region, Traced};

impl Lineage {
    pub fn rebuilt(&self, stretches: &[Stretch]) -> Self {
        let before = self.changed_in_place();
        let mut scales = before.scales(stretches);
        let mut made = Self::default();
        for &Stretch { at, length, holds } in stretches {
            let part = |from: usize| before.part(std::slice::from_ref(&(from..from + length)), at, false);
            match holds {
                Holds::Moved(from) => made.append(part(from)),
                Holds::Changed(from, target) => {
                    let kept = part(from)
                        .typed
                        .into_iter()
                        .filter(|traced| can_hold(&traced.column, target, length));
                    made.typed.extend(kept.map(|traced| Traced { source: None, is_changed: true, ..traced }));
                }
                Holds::Number(target) => {
                    let scale = scales.get(&(at, length)).map_or(0, Scales::common);
                    if let Some(storage) = storage_of(target, length, scale) {
                        let has_mixed_scales =
                            scales.remove(&(at, length)).is_some_and(|scales| scales.differ());
                        made.typed.push(Traced { has_mixed_scales, ..Traced::number(at, storage) });
                    }
                }
                Holds::Pushed(from) => {
                    let pushed = part(from);
                    made.hidden.extend(pushed.typed.into_iter().chain(pushed.hidden));
                }
                Holds::Text | Holds::ValueOf { .. } | Holds::WholeValue => {}
            }
            if matches!(holds, Holds::Changed(..) | Holds::Number(_) | Holds::Text) {
                made.regions.push(Region { bytes: at..at + length, source: None });
            }
        }
        for ((at, digits), scales) in scales {
            let is_typed = |traced: &Traced| traced.at == at && traced.is_changed && !traced.column.is_text();
            if scales.common() != 0 && !made.typed.iter().any(is_typed) {
                let storage = Storage::Zoned { digits, scale: scales.common(), sign: Sign::Trailing };
                made.hidden.push(Traced::number(at, storage));
            }
        }
        made
    }
}

/// `None` for what is given as text.
fn storage_of(target: Target, length: usize, scale: i32) -> Option<Storage> {
    match target {
        Target::Zoned(_) => Some(Storage::Zoned { digits: length, scale, sign: Sign::Trailing }),
        Target::Packed(_) if length <= 16 => {
            Some(Storage::Packed { digits: 2 * length - 1, scale, signed: true })
        }
        Target::Signed | Target::Unsigned if length <= 8 => {
            Some(Storage::Binary { length, scale, signed: target == Target::Signed, order: ByteOrder::Big })
        }
        _ => None,
    }
}

/// Whether a field reads rightly what a clause wrote over `length` bytes of it.
fn can_hold(column: &Column, written: Option<Target>, length: usize) -> bool {
    let storage = column.field_type().map(|kind| &kind.storage).filter(|_| column.length() == length);
    match (storage, written) {
        (_, None) if column.is_text() => true,
        (Some(Storage::Zoned { .. }), None | Some(Target::Zoned(_))) => true,
        (Some(Storage::Packed { .. }), None | Some(Target::Packed(_))) => true,
        (Some(Storage::Binary { .. }), Some(Target::Signed | Target::Unsigned)) => true,
        _ => false,
    }
}
