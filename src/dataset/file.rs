//! One input file, object, pipe or compressed file, as bytes.

use std::fmt;
use std::fs::File;
use std::io::{self, Cursor, Read};
use std::os::fd::AsFd;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use ironjoin_record::{DETECTION_BYTES, FramingError};

use super::watched::{self, Changed, Watched};
use super::{Compression, DataSet};
use crate::error::{Error, Result};
use crate::recording;
use crate::storage::{self, Object, Seekable, Stamp, Version};

type Reader = Box<dyn Read + Send>;

#[derive(Clone)]
enum Access {
    Plain {
        size: u64,
    },
    Compressed(Compression),
    /// What is left of a pipe, with its head put back. It can be read once.
    Pipe(Arc<Mutex<Option<Reader>>>),
}

#[derive(Clone)]
pub(crate) struct InputFile {
    path: PathBuf,
    pub object: Option<Arc<Version>>,
    name: String,
    access: Access,
    /// Of an ordinary file, when it was first opened.
    stamp: Option<Stamp>,
    is_read_by_cluster: bool,
    /// The bytes before and after the data, once any compression is undone.
    margins: [usize; 2],
}

impl InputFile {
    /// Also gives the first bytes of the data. A file is closed again until it is read, so that a
    /// concatenation can be of any length.
    pub fn open(data_set: &DataSet) -> Result<(Self, Vec<u8>)> {
        let path = recording::resolve(&data_set.path).into_owned();
        let name = if data_set.is_standard_stream() {
            "standard input".into()
        } else {
            data_set.path.display().to_string()
        };
        if recording::is_on() {
            refuse_pipe(data_set, &name)?;
        }
        let failed = |cause: io::Error| Error::io("read", &name, &cause);
        let object =
            storage::is_object(&path).then(|| Object::at(&path)?.open()).transpose().map_err(failed)?;
        let (raw, size, stamp): (Reader, _, _) = if let Some(object) = &object {
            (Box::new(object.clone().reader()), Some(object.size), None)
        } else {
            let file = match data_set.is_standard_stream() {
                true => io::stdin().as_fd().try_clone_to_owned().map(File::from),
                false => File::open(&path),
            };
            let file = file.map_err(failed)?;
            let metadata = file.metadata().map_err(failed)?;
            let stamp = Stamp::of(&metadata);
            if !metadata.is_file() {
                (Box::new(file), None, None)
            } else if data_set.is_standard_stream() {
                // It has no path to be opened by again.
                (Box::new(Watched { file, stamp }), None, None)
            } else {
                (Box::new(Watched { file, stamp: stamp.clone() }), Some(metadata.len()), Some(stamp))
            }
        };
        let (head, raw) = peek(raw).map_err(failed)?;
        if recording::is_on() {
            check_same_everywhere(&data_set.path, size, &head)?;
        }
        let compression = data_set.compression.unwrap_or(match head[..] {
            [0x1F, 0x8B, 0x08, 0..0x20, ..] => Compression::Gzip,
            [0x28, 0xB5, 0x2F, 0xFD, ..] => Compression::Zstd,
            _ => Compression::None,
        });
        let (head, data) = match compression {
            Compression::None => (head, raw),
            _ => decompress(raw, compression).and_then(peek).map_err(|cause| match data_set.compression {
                Some(_) => failed(cause),
                None => failed(cause).help(
                    "its first bytes are those of a compressed file; if they are data, add compression=none",
                ),
            })?,
        };
        let margins = [data_set.input.header_bytes, data_set.input.trailer_bytes];
        let (head, data) = match margins {
            [0, 0] => (head, data),
            _ => within(data, margins).and_then(peek).map_err(failed)?,
        };
        let access = match (size, compression) {
            (None, _) => Access::Pipe(Arc::new(Mutex::new(Some(data)))),
            (Some(size), Compression::None) => {
                Access::Plain { size: size.saturating_sub((margins[0] + margins[1]) as u64) }
            }
            (Some(_), _) => Access::Compressed(compression),
        };
        let object = object.map(Arc::new);
        Ok((
            Self { path, object, name, access, stamp, is_read_by_cluster: recording::is_on(), margins },
            head,
        ))
    }

    /// Where the data starts.
    pub fn start(&self) -> u64 {
        self.margins[0] as u64
    }

    /// The size of the data, in a file that can be read at any offset.
    pub fn size(&self) -> Option<u64> {
        match self.access {
            Access::Plain { size } => Some(size),
            _ => None,
        }
    }

    pub fn is_pipe(&self) -> bool {
        matches!(self.access, Access::Pipe(_))
    }

    /// Not for an object.
    pub fn file(&self) -> Result<File> {
        let file = File::open(&self.path).map_err(|cause| self.read_error(&cause))?;
        self.check_unchanged(&file)?;
        Ok(file)
    }

    /// Fails if the file, opened by [`file`](Self::file), is no longer what was first looked at.
    pub fn check_unchanged(&self, file: &File) -> Result<()> {
        let checked = self.stamp.as_ref().map_or(Ok(()), |stamp| watched::check(file, stamp));
        checked.map_err(|cause| self.read_error(&cause))
    }

    /// For a reader that opens the file by itself, such as that of Parquet. The test that it gives fails once
    /// the file has changed. An object is read by its version, and a pipe only once.
    pub fn watch(&self) -> Result<impl Fn() -> Result<()> + Send + Sync + use<>> {
        let file = self.stamp.as_ref().map(|_| self.file()).transpose()?;
        let this = self.clone();
        Ok(move || file.as_ref().map_or(Ok(()), |file| this.check_unchanged(file)))
    }

    /// Each task of a cluster opens the file anew, so only the client can tell that they all read one version.
    pub fn check_after_cluster(&self) -> Result<()> {
        if self.is_read_by_cluster && self.stamp.is_some() { self.file().map(drop) } else { Ok(()) }
    }

    /// Whether both are known to have been opened while the file was the same.
    pub fn is_same_version(&self, other: &Self) -> bool {
        self.stamp == other.stamp && self.object.is_none()
    }

    /// For a plain file or object with no margins.
    pub fn seekable(&self) -> Result<Seekable> {
        match &self.object {
            Some(object) => Ok(Seekable::of_object(Version::clone(object))),
            None => Ok(Seekable::of_file(self.file()?, self.size().unwrap_or(0))),
        }
    }

    /// The bytes as they are stored.
    fn raw(&self) -> Result<Reader> {
        match &self.object {
            Some(object) => Ok(Box::new(Version::clone(object).reader())),
            None => {
                let stamp =
                    self.stamp.clone().ok_or_else(|| Error::internal("a pipe cannot be opened again"))?;
                Ok(Box::new(Watched { file: self.file()?, stamp }))
            }
        }
    }

    /// The data from its start.
    pub fn reader(&self) -> Result<Reader> {
        match &self.access {
            Access::Plain { size } => {
                let data = Box::new(self.raw()?.take(self.start() + size));
                within(data, [self.margins[0], 0]).map_err(|cause| self.read_error(&cause))
            }
            Access::Compressed(compression) => decompress(self.raw()?, *compression)
                .and_then(|data| within(data, self.margins))
                .map_err(|cause| self.read_error(&cause)),
            Access::Pipe(reader) => {
                reader.lock().unwrap_or_else(PoisonError::into_inner).take().ok_or_else(|| {
                    Error::usage(format!("{self} is a pipe, and would have to be read twice"))
                        .help("save it to a file")
                })
            }
        }
    }

    pub fn read_error(&self, cause: &io::Error) -> Error {
        match cause.get_ref() {
            Some(inner) if inner.is::<Changed>() => self.changed(),
            _ => Error::io("read", self, cause),
        }
    }

    pub fn framing_error(&self, failure: &FramingError) -> Error {
        let place =
            format!("{self}, record {} (file offset {})", failure.record, self.start() + failure.offset);
        failure.help().into_iter().fold(Error::data(&failure.fault).at(place), Error::help)
    }

    pub fn changed(&self) -> Error {
        changed(self)
    }
}

/// The error for a file that is no longer what was first looked at.
pub(crate) fn changed(file: impl fmt::Display) -> Error {
    Error::data(format!("{file} changed while it was being read"))
        .help("run the job again when nothing else is writing to the file")
}

impl fmt::Display for InputFile {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.name)
    }
}

impl fmt::Debug for InputFile {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

fn refuse_pipe(data_set: &DataSet, name: &str) -> Result<()> {
    let is_descriptor = ["/dev", "/proc"].iter().any(|at| data_set.path.starts_with(at))
        && !data_set.path.starts_with("/dev/shm");
    if data_set.is_standard_stream()
        || is_descriptor
        || (!storage::is_file(&data_set.path) && storage::exists(&data_set.path))
    {
        return Err(Error::usage(format!("{name} is not a file, so a cluster cannot read it"))
            .help("save it where every executor can read it, or leave out --cluster"));
    }
    Ok(())
}

/// Another machine may have another file at the same path.
fn check_same_everywhere(path: &Path, size: Option<u64>, head: &[u8]) -> Result<()> {
    let mut checksum = flate2::Crc::new();
    checksum.update(head);
    let own = (size, checksum.sum());
    if recording::remembered(|| format!("the size and start of {}", path.display()), || Ok(own))? != own {
        return Err(Error::data(format!(
            "an executor finds other data in {} than the client did",
            path.display()
        ))
        .help("every process must see the same file at that path, and nothing may be writing to it"));
    }
    Ok(())
}

fn peek(mut reader: Reader) -> io::Result<(Vec<u8>, Reader)> {
    let mut head = Vec::new();
    reader.by_ref().take(DETECTION_BYTES as u64).read_to_end(&mut head)?;
    Ok((head.clone(), Box::new(Cursor::new(head).chain(reader))))
}

fn within(mut reader: Reader, [before, after]: [usize; 2]) -> io::Result<Reader> {
    let mut held = Vec::new();
    let skipped = io::copy(&mut reader.by_ref().take(before as u64), &mut io::sink())?;
    if skipped < before as u64 || reader.by_ref().take(after as u64).read_to_end(&mut held)? < after {
        return Err(io::Error::other("it is shorter than header-bytes and trailer-bytes together"));
    }
    Ok(if after == 0 { reader } else { Box::new(Lagging { reader, held }) })
}

/// Stays as many bytes behind its reader as it holds, so the last of them are never given.
struct Lagging {
    reader: Reader,
    held: Vec<u8>,
}

impl Read for Lagging {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.reader.read(buffer)?;
        self.held.extend_from_slice(&buffer[..count]);
        buffer[..count].copy_from_slice(&self.held[..count]);
        self.held.drain(..count);
        Ok(count)
    }
}

fn decompress(raw: Reader, compression: Compression) -> io::Result<Reader> {
    match compression {
        Compression::None => Ok(raw),
        Compression::Gzip => Ok(Box::new(flate2::read::MultiGzDecoder::new(raw))),
        Compression::Zstd => Ok(Box::new(zstd::Decoder::new(raw)?)),
        Compression::Snappy | Compression::Lz4 => {
            Err(io::Error::other("an input's compression is gzip, zstd or none"))
        }
    }
}
