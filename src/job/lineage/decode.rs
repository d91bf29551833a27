//! The decoders of traced columns.

use ironjoin_record::{Column, DecodeOptions, Invalid, RecordDecoder};

use super::{Lineage, Source, Traced};
use crate::dataset::Places;
use crate::error::{Error, Result};
use crate::job::Job;
use crate::job::flow::Stream;
use crate::operators::{ColumnGroup, Presence};

impl Lineage {
    pub(in crate::job) fn decoders(&self, job: &Job, stream: &Stream) -> Result<Vec<ColumnGroup>> {
        let columns = self.columns(stream.shape.data_start());
        if columns.is_empty() {
            return Err(Error::usage("the record holds only FILLER, so there are no columns to write")
                .help("--explain shows what the joined record holds"));
        }
        for (side, input) in job.inputs.iter().enumerate() {
            // A column with no source may hold the bytes of any input.
            let own = columns.iter().filter(|traced| traced.source.is_none_or(|source| source.side == side));
            input.will_decode(own.map(|traced| &traced.column))?;
        }
        for traced in columns.iter().filter(|traced| traced.has_mixed_scales) {
            job.inputs[0].rules.warn(format!(
                "{} is made of numbers that differ in their decimal places, so it is written as a whole \
                 number: give the output a layout= that says where its point is",
                traced.column.name()
            ));
        }
        columns.iter().map(|traced| self.decoder(traced, job, stream)).collect()
    }

    fn decoder(&self, traced: &Traced, job: &Job, stream: &Stream) -> Result<ColumnGroup> {
        let Some(Source { side, original, from, tail }) = traced.source else {
            let options = DecodeOptions {
                code_page: job.code_page(),
                invalid: if traced.is_changed { Invalid::Null } else { self.invalid },
                ..Default::default()
            };
            let decoder = decoder_at(&traced.column, traced.at, options)?;
            return Ok(ColumnGroup {
                decoder,
                bytes: 0,
                presence: Presence::Always,
                places: stream.places.clone(),
                shift: None,
            });
        };
        let (input, columns) = (&job.inputs[side], stream.sides[side]);
        let place = columns.place.ok_or_else(|| Error::internal("a side has no places"))?;
        // A second tail has no fixed position in the joined record, so tails are read from their own columns.
        let (bytes, offset) =
            tail.zip(columns.tail).map_or((0, traced.at), |(start, bytes)| (bytes, from - start));
        let presence = match columns.length {
            // Past the end of a short record the joined record holds FILL, which is no value.
            Some(lengths) if tail.is_none() => {
                let needed = from + if traced.column.is_text() { 1 } else { traced.column.length() };
                Presence::Reaching { lengths, needed }
            }
            _ => Presence::With(place),
        };
        let options = DecodeOptions { start: 0, ..input.decode_options() };
        let decoder = decoder_at(&traced.column, offset, options)?;
        Ok(ColumnGroup {
            decoder,
            bytes,
            presence,
            places: Places::one(place, input),
            shift: original.map(|original| original as isize - offset as isize),
        })
    }
}

fn decoder_at(column: &Column, offset: usize, options: DecodeOptions) -> Result<RecordDecoder> {
    let decoder = match offset.checked_sub(column.offset()) {
        // Moving the whole layout keeps a table with the field that counts it.
        Some(start) => RecordDecoder::new([column], &DecodeOptions { start, ..options }),
        None => RecordDecoder::new([&column.moved_to(offset)], &options),
    };
    decoder.map_err(Error::usage)
}
