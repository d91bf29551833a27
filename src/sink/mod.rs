//! Outputs. Every sink encodes on all cores, appends in order, and appears whole or not at all.

mod access;
mod aligned;
mod append;
mod bypass;
mod check;
mod claims;
mod csv;
mod file;
mod folder;
mod local;
mod parquet;
mod records;
mod table;
mod text;
mod transaction;

use std::fmt;
use std::io::{self, IsTerminal};

use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;
use arrow::ipc::writer::FileWriter;
use futures::TryStreamExt;

pub(crate) use self::check::check_batch;
pub(crate) use self::claims::{Claim, clean_up_when_interrupted};
pub(crate) use self::csv::CsvStyle;
pub(crate) use self::file::{Destination, OutputFile};
pub(crate) use self::folder::{Folder, Part, PartWriter};
pub(crate) use self::records::{RecordSink, RecordsMade};
pub(crate) use self::transaction::{Staged, Transaction};
use crate::dataset::{Compression, Contents, DataSet, Format};
use crate::engine::{Pool, Runtime, Work};
use crate::error::{Error, Result};
use crate::{recording, storage};

/// How rows become bytes.
#[derive(Clone, Debug)]
pub(crate) enum Encoding {
    /// The first column holds them.
    Records(RecordSink),
    Parquet(Compression),
    Arrow,
    Csv(CsvStyle),
    JsonLines,
    /// For a person to read.
    Table,
}

#[derive(Clone, Debug)]
pub(crate) struct Sink {
    pub destination: Destination,
    pub encoding: Encoding,
}

/// A complete output that is not yet visible.
pub(crate) struct Written {
    pub staged: Staged,
    pub rows: u64,
}

impl Written {
    pub fn of_parts(mut folder: Folder, parts: Vec<Part>) -> Self {
        Self { rows: folder.keep(parts), staged: Staged::Folder(folder) }
    }
}

impl Sink {
    /// Where rows go when no output is named: a table on a terminal, and CSV down a pipe.
    pub fn standard() -> Self {
        let is_terminal = recording::remembered(
            || "whether output is a terminal".into(),
            || Ok(io::stdout().is_terminal()),
        );
        let encoding =
            if is_terminal.unwrap_or(false) { Encoding::Table } else { Encoding::Csv(CsvStyle::default()) };
        Self { destination: Destination::Standard, encoding }
    }

    /// The sink for typed columns, or `None` if the data set is one of records. `also` names the
    /// attributes that the caller acts on.
    pub fn typed(data_set: &DataSet, also: &[&str]) -> Result<Option<Self>> {
        let (encoding, own): (_, &[&str]) = match data_set.format() {
            Format::Records => return Ok(None),
            Format::Parquet => (
                Encoding::Parquet(data_set.compression.unwrap_or(Compression::Snappy)),
                &["format", "compression"],
            ),
            Format::Arrow => (Encoding::Arrow, &["format"]),
            Format::Csv => {
                let (delimiter, for_spreadsheet) =
                    (data_set.delimiter.unwrap_or(b','), data_set.for_spreadsheet);
                (
                    Encoding::Csv(CsvStyle { delimiter, for_spreadsheet }),
                    &["format", "delimiter", "spreadsheet"],
                )
            }
            Format::JsonLines => (Encoding::JsonLines, &["format"]),
        };
        if data_set.path.extension().is_some_and(|last| last == "gz" || last == "zst") {
            let error =
                Error::usage("outputs are not compressed with gzip or zstd").at(data_set.path.display());
            return Err(error.help("write to `-` and pipe that through the compressor"));
        }
        data_set.allow_only(&[own, also].concat(), &format!("an output of {encoding}"))?;
        Ok(Some(Self { destination: Destination::at(&data_set.path), encoding }))
    }

    /// What the file will hold, for the attributes beside it.
    pub fn contents(&self) -> Contents {
        match &self.encoding {
            Encoding::Records(records) => Contents { data_set: records.as_written(), ..Contents::default() },
            Encoding::Parquet(_) => Contents::of_format(Format::Parquet, None),
            Encoding::Arrow => Contents::of_format(Format::Arrow, None),
            Encoding::Csv(style) => Contents::of_format(Format::Csv, Some(style.delimiter)),
            Encoding::JsonLines => Contents::of_format(Format::JsonLines, None),
            Encoding::Table => Contents::default(),
        }
    }

    pub fn is_folder(&self) -> bool {
        matches!(&self.destination, Destination::Path(path) if storage::names_a_folder(path))
    }

    /// Begins the output, if it is a folder of Parquet parts.
    pub fn folder(&self, runtime: &Runtime) -> Result<Option<(Folder, PartWriter)>> {
        match (&self.destination, &self.encoding) {
            (Destination::Path(path), &Encoding::Parquet(compression)) if self.is_folder() => {
                let folder = Folder::create(path, runtime.sync)?;
                let writer = folder.writer(compression);
                Ok(Some((folder, writer)))
            }
            _ => Ok(None),
        }
    }

    /// Creates the file first, so that a bad path fails before the work is done.
    pub async fn write(
        &self,
        work: Work<RecordBatch>,
        schema: SchemaRef,
        runtime: &Runtime,
    ) -> Result<Written> {
        let work = if matches!(self.encoding, Encoding::Records(_)) { work } else { checked(work, &schema) };
        if let (Some((mut folder, _)), Encoding::Parquet(compression)) =
            (self.folder(runtime)?, &self.encoding)
        {
            let rows = folder.write_one_part(work, schema, *compression, runtime).await?;
            return Ok(Written { staged: Staged::Folder(folder), rows });
        }
        let pool = &runtime.pool;
        let mut file = self.destination.create()?;
        let for_terminal = file.is_terminal();
        if for_terminal && !matches!(self.encoding, Encoding::Csv(_) | Encoding::JsonLines | Encoding::Table)
        {
            return Err(Error::usage(format!("{} cannot be written to a terminal", self.encoding))
                .help("name a file, redirect the output, or add format=csv"));
        }
        let (rows, mut file) = match &self.encoding {
            Encoding::Records(sink) => {
                sink.pieces(work.in_pieces(sink.growth(), pool)).append_to(file, pool).await?
            }
            Encoding::Parquet(compression) => {
                (parquet::write(work, schema, *compression, &mut file, runtime).await?, file)
            }
            Encoding::Arrow => (write_arrow(work, &schema, &mut file, pool).await?, file),
            Encoding::Csv(style) => {
                text::csv(work, &schema, *style, for_terminal).append_to(file, pool).await?
            }
            Encoding::JsonLines => {
                text::json_lines(work.in_pieces(text::json_growth(&schema), pool), for_terminal)
                    .append_to(file, pool)
                    .await?
            }
            Encoding::Table => (table::write(work, &schema, &mut file, pool).await?, file),
        };
        file.complete(runtime.sync)?;
        Ok(Written { staged: Staged::File(file), rows })
    }
}

fn checked(work: Work<RecordBatch>, schema: &SchemaRef) -> Work<RecordBatch> {
    let schema = schema.clone();
    work.map(move |batch| check_batch(&batch, &schema).map(|()| batch))
}

impl fmt::Display for Encoding {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(match self {
            Self::Records(_) => "records",
            Self::Parquet(_) => "Parquet",
            Self::Arrow => "Arrow",
            Self::Csv(_) => "CSV",
            Self::JsonLines => "JSON Lines",
            Self::Table => "a table",
        })
    }
}

async fn write_arrow(
    work: Work<RecordBatch>,
    schema: &SchemaRef,
    file: &mut OutputFile,
    pool: &Pool,
) -> Result<u64> {
    let mut writer = FileWriter::try_new(Vec::new(), schema)?;
    let (mut batches, mut rows) = (work.run(pool), 0);
    while let Some(batch) = batches.try_next().await? {
        if batch.num_rows() > 0 {
            rows += batch.num_rows() as u64;
            writer.write(&batch)?;
            file.append_and_clear(writer.get_mut())?;
        }
    }
    writer.finish()?;
    file.append_and_clear(writer.get_mut())?;
    Ok(rows)
}
