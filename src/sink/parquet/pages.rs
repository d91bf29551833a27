//! A column chunk of a flat column: its pages, compressed, and its metadata.

use std::ops::Range;

use arrow::array::{Array, ArrayRef, BooleanBufferBuilder};
use arrow::buffer::BooleanBuffer;
use bytes::Bytes;
use parquet::basic::{Compression, Encoding};
use parquet::column::page::{CompressedPage, Page, PageWriter};
use parquet::column::writer::ColumnCloseResult;
use parquet::errors::{ParquetError, Result};
use parquet::file::metadata::ColumnChunkMetaData;
use parquet::file::statistics::Statistics;
use parquet::file::writer::{SerializedPageWriter, TrackedWrite};
use parquet::schema::types::ColumnDescPtr;

use super::bits;

const PAGE_BYTES: usize = 512 << 10;

pub(super) fn can_compress(compression: Compression) -> bool {
    matches!(compression, Compression::UNCOMPRESSED | Compression::SNAPPY | Compression::ZSTD(_))
}

pub(super) struct Pages {
    column: ColumnDescPtr,
    compression: Compression,
    /// Which rows are not null.
    valid: BooleanBuffer,
    out: TrackedWrite<Vec<u8>>,
    encodings: Vec<Encoding>,
    /// The size of the dictionary page, which comes first.
    dictionary_size: Option<usize>,
    uncompressed_size: usize,
}

impl Pages {
    pub fn new(column: ColumnDescPtr, compression: Compression, arrays: &[&ArrayRef]) -> Self {
        let mut valid = BooleanBufferBuilder::new(arrays.iter().map(|array| array.len()).sum());
        for array in arrays {
            match array.nulls() {
                Some(nulls) => valid.append_buffer(nulls.inner()),
                None => valid.append_n(array.len(), true),
            }
        }
        let (valid, out, encodings) = (valid.finish(), TrackedWrite::new(Vec::new()), vec![Encoding::RLE]);
        Self { column, compression, valid, out, encodings, dictionary_size: None, uncompressed_size: 0 }
    }

    /// The number of rows that are not null.
    pub fn value_count(&self) -> usize {
        self.valid.count_set_bits()
    }

    pub fn null_count(&self) -> u64 {
        (self.valid.len() - self.value_count()) as u64
    }

    /// `values` is the dictionary in plain encoding, and `count` its number of entries.
    pub fn write_dictionary(&mut self, values: &[u8], count: usize, indices: &[u32]) -> Result<()> {
        let encoding = Encoding::PLAIN;
        let buf = self.compress(values)?;
        self.write(
            Page::DictionaryPage { buf, num_values: count as u32, encoding, is_sorted: false },
            values.len(),
        )?;
        self.dictionary_size = Some(self.out.bytes_written());
        let width = bits::width_of(count.saturating_sub(1) as u64).max(1);
        self.write_values(Encoding::RLE_DICTIONARY, 4, |range, page| {
            bits::indices(&indices[range], width, page)
        })
    }

    /// `encode` appends a stretch of the values that are not null, which take about `value_bytes` each.
    pub fn write_values(
        &mut self,
        encoding: Encoding,
        value_bytes: usize,
        mut encode: impl FnMut(Range<usize>, &mut Vec<u8>),
    ) -> Result<()> {
        // Whole bytes of the validity bitmap, so that it can be copied as packed definition levels.
        let page_rows = (PAGE_BYTES / value_bytes.max(1)).max(1).next_multiple_of(8);
        let (mut page, mut done) = (Vec::with_capacity(PAGE_BYTES * 5 / 4), 0);
        for start in (0..self.valid.len()).step_by(page_rows) {
            let valid = self.valid.slice(start, page_rows.min(self.valid.len() - start));
            let count = valid.count_set_bits();
            page.clear();
            if self.column.max_def_level() > 0 {
                definition_levels(&valid, count, &mut page);
            }
            encode(done..done + count, &mut page);
            done += count;
            let (def_level_encoding, rep_level_encoding) = (Encoding::RLE, Encoding::RLE);
            let (buf, num_values) = (self.compress(&page)?, valid.len() as u32);
            let data = Page::DataPage {
                buf,
                num_values,
                encoding,
                def_level_encoding,
                rep_level_encoding,
                statistics: None,
            };
            self.write(data, page.len())?;
        }
        Ok(())
    }

    pub fn finish(self, statistics: Statistics) -> Result<(Bytes, ColumnCloseResult)> {
        let bytes = Bytes::from(self.out.into_inner()?);
        let metadata = ColumnChunkMetaData::builder(self.column)
            .set_compression(self.compression)
            .set_encodings(self.encodings)
            .set_num_values(self.valid.len() as i64)
            .set_total_compressed_size(bytes.len() as i64)
            .set_total_uncompressed_size(self.uncompressed_size as i64)
            .set_dictionary_page_offset(self.dictionary_size.map(|_| 0))
            .set_data_page_offset(self.dictionary_size.unwrap_or(0) as i64)
            .set_statistics(statistics)
            .build()?;
        let (bytes_written, rows_written) = (bytes.len() as u64, self.valid.len() as u64);
        let (bloom_filter, column_index, offset_index) = (None, None, None);
        Ok((
            bytes,
            ColumnCloseResult {
                bytes_written,
                rows_written,
                metadata,
                bloom_filter,
                column_index,
                offset_index,
            },
        ))
    }

    fn write(&mut self, page: Page, uncompressed_size: usize) -> Result<()> {
        if !self.encodings.contains(&page.encoding()) {
            self.encodings.push(page.encoding());
        }
        let written = SerializedPageWriter::new(&mut self.out)
            .write_page(CompressedPage::new(page, uncompressed_size))?;
        self.uncompressed_size += written.uncompressed_size;
        Ok(())
    }

    fn compress(&self, page: &[u8]) -> Result<Bytes> {
        Ok(Bytes::from(match self.compression {
            Compression::UNCOMPRESSED => page.to_vec(),
            Compression::SNAPPY => snappy(page)?,
            Compression::ZSTD(level) => zstd::bulk::compress(page, level.compression_level())?,
            other => return Err(ParquetError::NYI(format!("{other} pages"))),
        }))
    }
}

/// Snappy is slowest on what it can hardly compress, such as packed bits and random identifiers. So a
/// page whose sample shrinks by less than a fifth is stored as one literal, which is valid Snappy.
fn snappy(page: &[u8]) -> Result<Vec<u8>> {
    const SAMPLE: usize = 8 << 10;
    const LONG_LITERAL: u8 = 63 << 2;
    let mut encoder = snap::raw::Encoder::new();
    if page.len() < 4 * SAMPLE
        || encoder.compress_vec(&page[page.len() / 2..][..SAMPLE])?.len() * 5 < SAMPLE * 4
    {
        return Ok(encoder.compress_vec(page)?);
    }
    let mut stored = Vec::with_capacity(page.len() + 16);
    bits::varint(page.len() as u64, &mut stored);
    stored.push(LONG_LITERAL);
    stored.extend_from_slice(&(page.len() as u32 - 1).to_le_bytes());
    stored.extend_from_slice(page);
    Ok(stored)
}

fn definition_levels(valid: &BooleanBuffer, count: usize, page: &mut Vec<u8>) {
    let mut levels = Vec::new();
    if count == valid.len() {
        bits::varint((count as u64) << 1, &mut levels);
        levels.push(1);
    } else {
        let bytes = valid.len().div_ceil(8);
        bits::varint((bytes as u64) << 1 | 1, &mut levels);
        levels.extend_from_slice(&valid.sliced()[..bytes]);
    }
    page.extend_from_slice(&(levels.len() as u32).to_le_bytes());
    page.extend_from_slice(&levels);
}

/// The stretches of an array that are not null.
pub(super) fn valid_ranges(array: &dyn Array) -> Vec<Range<usize>> {
    match array.nulls() {
        Some(nulls) => nulls.valid_slices().map(|(start, end)| start..end).collect(),
        None => std::iter::once(0..array.len()).collect(),
    }
}
