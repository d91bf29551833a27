//! Parquet. Each row group is encoded by one task, and only the append to the file is in turn.

mod bits;
mod dictionary;
mod group;
mod integers;
mod pages;
mod strings;

use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;
use futures::stream::{self, BoxStream};
use futures::{StreamExt, TryStreamExt};
use parquet::basic::Compression as Codec;
use parquet::errors::ParquetError;

use self::group::GroupEncoder;
use super::OutputFile;
use crate::dataset::Compression;
use crate::engine::{Pool, Task, Work};
use crate::error::{Error, Result};

const GROUP_ROWS: usize = 256 << 10;
/// Wide rows make smaller groups, to bound the memory that each thread holds.
const GROUP_BYTES: usize = 48 << 20;

pub(super) async fn write(
    work: Work<RecordBatch>,
    schema: SchemaRef,
    compression: Compression,
    file: &mut OutputFile,
    pool: &Pool,
) -> Result<u64> {
    let codec = match compression {
        Compression::None => Codec::UNCOMPRESSED,
        Compression::Snappy => Codec::SNAPPY,
        Compression::Zstd => Codec::ZSTD(Default::default()),
        Compression::Lz4 => Codec::LZ4_RAW,
        Compression::Gzip => Codec::GZIP(Default::default()),
    };
    let (encoder, mut writer) = GroupEncoder::new(Vec::new(), schema, codec)?;
    let encoder = Arc::new(encoder);
    let tasks = row_groups(work.run(pool)).enumerate().map(move |(number, batches)| {
        let encoder = encoder.clone();
        Ok(Task::of(move || Ok(encoder.encode(number, &batches?)?)))
    });
    let mut groups = Work::new(tasks).run_ahead(pool, pool.threads() + 1);
    while let Some(group) = groups.try_next().await? {
        group.append_to(&mut writer)?;
        file.append_and_clear(writer.inner_mut())?;
    }
    let metadata = writer.finish()?;
    file.append_and_clear(writer.inner_mut())?;
    Ok(metadata.file_metadata().num_rows().unsigned_abs())
}

fn row_groups(
    batches: BoxStream<'static, Result<RecordBatch>>,
) -> BoxStream<'static, Result<Vec<RecordBatch>>> {
    let groups = stream::try_unfold(batches.fuse(), |mut batches| async {
        let (mut group, mut rows, mut bytes) = (Vec::new(), 0, 0);
        while rows < GROUP_ROWS && bytes < GROUP_BYTES {
            let Some(batch) = batches.try_next().await? else { break };
            if batch.num_rows() > 0 {
                rows += batch.num_rows();
                bytes +=
                    batch.columns().iter().flat_map(|c| c.to_data().get_slice_memory_size()).sum::<usize>();
                group.push(batch);
            }
        }
        Ok((rows > 0).then_some((group, batches)))
    });
    groups.fuse().boxed()
}

impl From<ParquetError> for Error {
    fn from(error: ParquetError) -> Self {
        Self::data(error)
    }
}
