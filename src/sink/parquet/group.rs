//! Encodes one row group, a column at a time so that each dictionary stays in cache.
//!
//! Flat columns of text and integers, which are nearly all that records hold, have encoders of their
//! own that take a fraction of the general writer's time. It does the rest, and the file around them.

use std::io::Write;

use arrow::array::{ArrayRef, RecordBatch};
use arrow::datatypes::{DataType, SchemaRef};
use bytes::Bytes;
use parquet::arrow::ArrowWriter;
use parquet::arrow::arrow_writer::{ArrowColumnChunk, ArrowRowGroupWriterFactory, compute_leaves};
use parquet::basic::{Compression, Type};
use parquet::column::writer::ColumnCloseResult;
use parquet::errors::Result;
use parquet::file::properties::{EnabledStatistics, WriterProperties};
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::types::SchemaDescriptor;

use super::pages::{Pages, can_compress};
use super::{integers, strings};

enum Chunk {
    Own(Bytes, ColumnCloseResult),
    General(ArrowColumnChunk),
}

pub(super) struct EncodedGroup(Vec<Chunk>);

impl EncodedGroup {
    pub fn append_to<W: Write + Send>(self, file: &mut SerializedFileWriter<W>) -> Result<()> {
        let mut group = file.next_row_group()?;
        for chunk in self.0 {
            match chunk {
                Chunk::Own(bytes, closed) => group.append_column(&bytes, closed)?,
                Chunk::General(chunk) => chunk.append_to_row_group(&mut group)?,
            }
        }
        group.close().map(drop)
    }
}

pub(super) struct GroupEncoder {
    schema: SchemaRef,
    leaves: SchemaDescriptor,
    compression: Compression,
    general: ArrowRowGroupWriterFactory,
}

impl GroupEncoder {
    /// Also gives the writer of the file, which takes the encoded groups in order.
    pub fn new<W: Write + Send>(
        out: W,
        schema: SchemaRef,
        compression: Compression,
    ) -> Result<(Self, SerializedFileWriter<W>)> {
        // Page indexes are left out: a file must have them for every column or for none.
        let properties = WriterProperties::builder()
            .set_created_by(format!("ironjoin version {}", env!("CARGO_PKG_VERSION")))
            .set_statistics_enabled(EnabledStatistics::Chunk)
            .set_offset_index_disabled(true)
            .set_compression(compression)
            .build();
        let (file, general) =
            ArrowWriter::try_new(out, schema.clone(), Some(properties))?.into_serialized_writer()?;
        Ok((Self { schema, leaves: file.schema_descr().clone(), compression, general }, file))
    }

    pub fn encode(&self, number: usize, batches: &[RecordBatch]) -> Result<EncodedGroup> {
        let (mut chunks, mut general) = (Vec::new(), None);
        for (index, field) in self.schema.fields().iter().enumerate() {
            let arrays: Vec<&ArrayRef> = batches.iter().map(|batch| batch.column(index)).collect();
            if let Some(chunk) = self.own_chunk(chunks.len(), field.data_type(), &arrays)? {
                chunks.push(chunk);
                continue;
            }
            let writers = match &mut general {
                Some(writers) => writers,
                None => general
                    .insert(self.general.create_column_writers(number)?.into_iter().enumerate().peekable()),
            };
            while writers.next_if(|(leaf, _)| *leaf < chunks.len()).is_some() {}
            let is_own_leaf = |(leaf, _): &(usize, _)| self.leaves.get_column_root_idx(*leaf) == index;
            let mut own: Vec<_> = std::iter::from_fn(|| writers.next_if(is_own_leaf)).collect();
            for array in arrays {
                compute_leaves(field, array)?
                    .iter()
                    .zip(&mut own)
                    .try_for_each(|(leaf, (_, writer))| writer.write(leaf))?;
            }
            for (_, writer) in own {
                chunks.push(Chunk::General(writer.close()?));
            }
        }
        Ok(EncodedGroup(chunks))
    }

    fn own_chunk(&self, leaf: usize, data_type: &DataType, arrays: &[&ArrayRef]) -> Result<Option<Chunk>> {
        let column = self.leaves.column(leaf);
        let stored_as = column.physical_type();
        let is_integer = integers::fits(data_type) && matches!(stored_as, Type::INT32 | Type::INT64);
        if !can_compress(self.compression) || !(is_integer || data_type == &DataType::Utf8) {
            return Ok(None);
        }
        let mut pages = Pages::new(column, self.compression, arrays);
        let statistics = match is_integer {
            true => integers::encode(arrays, stored_as == Type::INT32, &mut pages)?,
            false => strings::encode(arrays, &mut pages)?,
        };
        let (bytes, closed) = pages.finish(statistics)?;
        Ok(Some(Chunk::Own(bytes, closed)))
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use arrow::array::{Decimal128Array, Int32Array, Int64Array, ListArray, StringArray};
    use arrow::datatypes::Int32Type;
    use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;
    use rand::rngs::Xoshiro256PlusPlus as Random;
    use rand::seq::IndexedRandom;
    use rand::{RngExt, SeedableRng};

    use super::*;

    /// Numbers with nulls, runs and repeats in varying measure, from a few bits wide to all 64.
    fn numbers(random: &mut Random, rows: usize) -> Vec<Option<i64>> {
        let nulls = *[0.0, 0.0, 0.05, 0.9, 1.0].choose(random).unwrap();
        let repeats = *[0.0, 0.0, 0.99].choose(random).unwrap();
        let (shift, distinct) = (random.random_range(0..64), *[1, 3, 300, rows * 30].choose(random).unwrap());
        let mut choice = 0u64;
        let number = |_| {
            if !random.random_bool(repeats) {
                choice = random.random_range(0..distinct) as u64;
            }
            (!random.random_bool(nulls)).then_some(choice.wrapping_mul(0x9E37_79B9_7F4A_7C15) as i64 >> shift)
        };
        (0..rows).map(number).collect()
    }

    fn batch(random: &mut Random, rows: usize) -> RecordBatch {
        let longest = *[1, 7, 8, 15, 16, 31, 32, 63, 64, 90].choose(random).unwrap();
        let text = |n: i64| {
            format!("{n:x}é\0")
                .chars()
                .cycle()
                .take(n.unsigned_abs() as usize % (longest + 1))
                .collect::<String>()
        };
        let mut next = || numbers(random, rows).into_iter();
        let decimals = |numbers: std::vec::IntoIter<Option<i64>>, digits: u8| {
            let values = numbers.map(|n| n.map(|n| i128::from(n) % 10i128.pow(digits.into())));
            Arc::new(values.collect::<Decimal128Array>().with_precision_and_scale(digits, 1).unwrap())
        };
        let columns: [ArrayRef; 8] = [
            Arc::new(next().collect::<Int64Array>()),
            Arc::new(ListArray::from_iter_primitive::<Int32Type, _, _>(
                next().map(|n| n.map(|n| [Some(n as i32)])),
            )),
            Arc::new(next().map(|n| n.map(|n| n as i32)).collect::<Int32Array>()),
            Arc::new(next().map(|n| n.map(text)).collect::<StringArray>()),
            decimals(next(), 1),
            decimals(next(), 9),
            decimals(next(), 31),
            decimals(next(), 18),
        ];
        RecordBatch::try_from_iter(
            columns.into_iter().enumerate().map(|(at, column)| (at.to_string(), column)),
        )
        .unwrap()
    }

    #[test]
    fn values_and_statistics_are_those_of_the_general_writer() {
        for seed in 0..120 {
            let random = &mut Random::seed_from_u64(seed);
            let rows =
                if seed % 40 == 0 { 140_000 } else { *[1, 2, 33, 129, 130, 2000].choose(random).unwrap() };
            let (whole, cut) = (batch(random, rows), random.random_range(0..rows));
            let compression =
                *[Compression::SNAPPY, Compression::UNCOMPRESSED, Compression::ZSTD(Default::default())]
                    .choose(random)
                    .unwrap();
            let (encoder, mut file) = GroupEncoder::new(Vec::new(), whole.schema(), compression).unwrap();
            encoder
                .encode(0, &[whole.slice(0, cut), whole.slice(cut, rows - cut)])
                .unwrap()
                .append_to(&mut file)
                .unwrap();
            let reader =
                ParquetRecordBatchReaderBuilder::try_new(Bytes::from(file.into_inner().unwrap())).unwrap();
            let ours = reader.metadata().row_group(0).clone();
            assert!(
                reader.with_batch_size(rows).build().unwrap().next().unwrap().unwrap() == whole,
                "seed {seed}"
            );

            let mut general = ArrowWriter::try_new(Vec::new(), whole.schema(), None).unwrap();
            general.write(&whole).unwrap();
            for (ours, theirs) in ours.columns().iter().zip(general.close().unwrap().row_group(0).columns()) {
                let [ours, theirs] = [ours, theirs].map(|chunk| chunk.statistics().unwrap());
                assert_eq!(ours.null_count_opt(), theirs.null_count_opt(), "seed {seed}");
                assert_eq!(ours.min_bytes_opt(), theirs.min_bytes_opt(), "seed {seed}");
                assert_eq!(ours.max_bytes_opt(), theirs.max_bytes_opt(), "seed {seed}");
            }
        }
    }
}
