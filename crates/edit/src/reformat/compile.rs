//! Lays out the joined record, and checks REFORMAT against the records that it reads.

use std::ops::Range;

use ironjoin_record::{CodePage, RDW_LENGTH};
use ironjoin_syntax::control::{Dialect, FillByte, JoinJob, Reformat, ReformatItem};
use ironjoin_syntax::{Diagnostic, Source, Span};

use super::{Carried, Origin, Piece, Reformatter};
use crate::Shape;

const LONGEST_FIXED: usize = 32_760;
const LONGEST_VARIABLE: usize = 32_767;

impl Reformatter {
    /// `code_page` is the data's: FILL and `?` are written in it.
    pub fn compile(
        job: &JoinJob,
        inputs: [Shape; 2],
        code_page: CodePage,
        dialect: Dialect,
    ) -> Result<Self, Vec<Diagnostic>> {
        let (pieces, shape) = match &job.reformat {
            Some(reformat) => lay_out(reformat, &reformat.source, inputs)?,
            None => whole_records([job.keep.unpaired_f1, job.keep.unpaired_f2], inputs),
        };
        let fill = match job.reformat.as_ref().and_then(|reformat| Some((&reformat.source, reformat.fill?))) {
            None => code_page.blank(),
            Some((_, (_, FillByte::Hex(byte)))) => byte,
            Some((source, (span, FillByte::Char(character)))) => {
                one_byte(character, code_page).ok_or_else(|| {
                    let message = format!("FILL is not one byte in code page {code_page}");
                    vec![
                        Diagnostic::error(source, span, message)
                            .help("give the byte itself, as in FILL=X'40'"),
                    ]
                })?
            }
        };
        let is_tail = |piece: &&Piece| matches!(piece.origin, Origin::Tail { .. });
        let mut absent = vec![fill; pieces.iter().find(is_tail).map_or(shape.length, |tail| tail.at)];
        for piece in &pieces {
            if let Origin::Field { side, from } = piece.origin
                && inputs[side].variable
                && dialect == Dialect::Mfx
            {
                absent[piece.at..][..RDW_LENGTH.saturating_sub(from).min(piece.length)].fill(0);
            }
        }
        Ok(Self {
            carried: [0, 1].map(|side| carried(&pieces, side, inputs[side])),
            indicators: ['B', '1', '2'].map(|mark| one_byte(mark, code_page).unwrap_or(fill)),
            pieces,
            shape,
            fill,
            absent,
        })
    }
}

fn one_byte(character: char, code_page: CodePage) -> Option<u8> {
    match code_page.encode(&character.to_string()).ok()?.as_slice() {
        &[byte] => Some(byte),
        _ => None,
    }
}

/// JOIN with ONLY and no REFORMAT: one side's records as they are, or both sides' as variable records.
fn whole_records(kept: [bool; 2], inputs: [Shape; 2]) -> (Vec<Piece>, Shape) {
    let sides: Vec<usize> = (0..2).filter(|&side| kept[side]).collect();
    if let [side] = sides[..]
        && !inputs[side].variable
    {
        let length = inputs[side].length;
        return (vec![Piece { at: 0, length, origin: Origin::Field { side, from: 0 } }], inputs[side]);
    }
    let mut pieces = vec![Piece { at: 0, length: RDW_LENGTH, origin: Origin::Rdw }];
    for side in sides {
        let from = inputs[side].data_start();
        pieces.push(Piece {
            at: RDW_LENGTH,
            length: inputs[side].length - from,
            origin: Origin::Tail { side, from },
        });
    }
    let longest = pieces.iter().map(|piece| piece.at + piece.length).max().unwrap_or(RDW_LENGTH);
    (pieces, Shape::variable(longest))
}

fn lay_out(
    reformat: &Reformat,
    source: &Source,
    inputs: [Shape; 2],
) -> Result<(Vec<Piece>, Shape), Vec<Diagnostic>> {
    let variable = reformat.items.iter().any(|item| matches!(item, ReformatItem::Tail { .. }));
    let (mut pieces, mut errors, mut at) = (Vec::new(), Vec::new(), 0);
    let error = |span: Span, message: String| Diagnostic::error(source, span, message);
    for item in &reformat.items {
        let (length, origin) = match *item {
            ReformatItem::Indicator { .. } => (1, Origin::Indicator),
            ReformatItem::Field { span, side, position, length } => {
                let (input, end) = (inputs[side.index()], position + length - 1);
                if end > input.length {
                    let message = format!("this field ends at byte {end}, past the end of {side}'s records");
                    errors.push(error(span, message).note(format!("{side} is {input}")).help(
                        "positions in REFORMAT count in the input record; check them, and the data set's lrecl",
                    ));
                }
                if variable && at == 0 && !input.variable {
                    let message =
                        format!("a variable joined record must start with an RDW, and {side} has none");
                    errors.push(error(span, message).help("start with `1,4` of the side that is variable"));
                }
                (length, Origin::Field { side: side.index(), from: position - 1 })
            }
            ReformatItem::Tail { span, side, position } => {
                let input = inputs[side.index()];
                if !input.variable {
                    let message =
                        format!("a position with no length needs variable records, and {side} is fixed");
                    let rest = (input.length + 1).saturating_sub(position).max(1);
                    errors.push(
                        error(span, message)
                            .help(format!("write `{side}:{position},{rest}`, or give recfm=VB")),
                    );
                } else if position > input.length + 1 {
                    let message = format!("position {position} is past the end of {side}'s records");
                    errors.push(error(span, message).note(format!("{side} is {input}")));
                }
                (
                    (input.length + 1).saturating_sub(position),
                    Origin::Tail { side: side.index(), from: position - 1 },
                )
            }
        };
        match origin {
            Origin::Field { side, from } if variable && at == 0 => {
                pieces.push(Piece { at, length: RDW_LENGTH, origin: Origin::Rdw });
                if length > RDW_LENGTH {
                    let origin = Origin::Field { side, from: from + RDW_LENGTH };
                    pieces.push(Piece { at: RDW_LENGTH, length: length - RDW_LENGTH, origin });
                }
            }
            _ => pieces.push(Piece { at, length, origin }),
        }
        at += length;
    }
    // Tails of inputs with no stated length are as long as they are, so those are checked record by record.
    let fixed_part = pieces.iter().filter(|piece| !matches!(piece.origin, Origin::Tail { .. }));
    let (fixed_part, limit) = (
        fixed_part.map(|piece| piece.length).sum::<usize>(),
        if variable { LONGEST_VARIABLE } else { LONGEST_FIXED },
    );
    if fixed_part > limit {
        let message = format!("the joined record would be {fixed_part} bytes, and the limit is {limit}");
        errors.push(error(reformat.span, message).help("take fewer or shorter fields"));
    }
    if errors.is_empty() { Ok((pieces, Shape { variable, length: at.min(limit) })) } else { Err(errors) }
}

fn carried(pieces: &[Piece], side: usize, input: Shape) -> Carried {
    let (mut wanted, mut tail_from) = (Vec::new(), None);
    for piece in pieces {
        match piece.origin {
            Origin::Field { side: of, from } if of == side => wanted.push(from..from + piece.length),
            Origin::Tail { side: of, from } if of == side => tail_from = Some(from),
            _ => {}
        }
    }
    // The column is never empty, because its nulls say where the side is absent.
    if input.variable || wanted.is_empty() {
        wanted.push(0..input.data_start().max(1));
    }
    wanted.sort_by_key(|stretch| stretch.start);
    let mut stretches: Vec<Range<usize>> = Vec::new();
    for stretch in wanted {
        match stretches.last_mut() {
            Some(last) if stretch.start <= last.end => last.end = last.end.max(stretch.end),
            _ => stretches.push(stretch),
        }
    }
    Carried { input, stretches, tail_from }
}
