//! One object in S3: finding it, and reading it by ranges.

use std::collections::VecDeque;
use std::future::Future;
use std::io::{self, Read};
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use bytes::{Buf, Bytes};
use object_store::aws::AmazonS3;
use object_store::path::Path as Key;
use object_store::{GetOptions, ObjectStore, ObjectStoreExt};

use super::SCHEME;
use super::s3::{self, Pending};

/// A reader asks for little at first, since many only want the start.
const FIRST_RANGE: u64 = 512 << 10;
const LARGEST_RANGE: u64 = 8 << 20;
const RANGES_AHEAD: usize = 4;

#[derive(Clone)]
pub(crate) struct Object {
    pub(super) store: Arc<AmazonS3>,
    pub(super) key: Key,
    pub(super) bucket: String,
}

/// An object as it was when it was opened. A read fails if it has been replaced since.
#[derive(Clone)]
pub(crate) struct Version {
    object: Object,
    pub size: u64,
    pub(super) tag: Option<String>,
}

impl Object {
    pub fn at(path: &Path) -> io::Result<Self> {
        let malformed = || {
            io::Error::new(
                io::ErrorKind::InvalidInput,
                "write s3://BUCKET/KEY, with no empty part, `.` or `..`",
            )
        };
        let text = path.to_str().and_then(|text| text.strip_prefix(SCHEME)).ok_or_else(malformed)?;
        let (bucket, key) = text.split_once('/').unwrap_or((text, ""));
        // The client would drop a slash in front, and so name another object.
        if key.starts_with('/')
            || bucket.is_empty()
            || !bucket.chars().all(|c| c.is_ascii_alphanumeric() || "-._".contains(c))
        {
            return Err(malformed());
        }
        Ok(Self {
            key: Key::parse(key).map_err(|_| malformed())?,
            store: s3::store(bucket)?,
            bucket: bucket.into(),
        })
    }

    pub fn open(self) -> io::Result<Version> {
        self.need_key()?;
        let Self { store, key, .. } = self.clone();
        let found = s3::wait(async move { store.head(&key).await })?;
        Ok(Version { object: self, size: found.size, tag: found.e_tag })
    }

    pub(super) fn need_key(&self) -> io::Result<()> {
        match self.key.is_root() {
            true => Err(io::Error::new(io::ErrorKind::InvalidInput, "it is a bucket; write s3://BUCKET/KEY")),
            false => Ok(()),
        }
    }

    /// Within one bucket. The bytes stay on the server.
    pub fn copy_to(self, other: Self) -> io::Result<()> {
        s3::wait(async move { self.store.copy(&self.key, &other.key).await })
    }

    pub fn delete(self) -> io::Result<()> {
        s3::wait(async move { self.store.delete(&self.key).await })
    }
}

impl Version {
    fn request(&self, range: Range<u64>) -> impl Future<Output = object_store::Result<Bytes>> + use<> {
        let Object { store, key, .. } = self.object.clone();
        let options =
            GetOptions { if_match: self.tag.clone(), range: Some(range.into()), ..GetOptions::default() };
        async move { store.get_opts(&key, options).await?.bytes().await }
    }

    /// The range may not be empty. The request starts at once.
    pub fn range(&self, range: Range<u64>) -> impl Future<Output = io::Result<Bytes>> + Send + use<> {
        s3::spawn(self.request(range))
    }

    pub(super) fn read(&self, range: Range<u64>) -> io::Result<Bytes> {
        s3::wait(self.request(range))
    }

    pub fn reader(self) -> impl Read + Send {
        Sequential { version: self, asked: 0, given: 0, ahead: VecDeque::new(), current: Bytes::new() }
    }
}

struct Sequential {
    version: Version,
    asked: u64,
    given: u64,
    ahead: VecDeque<Pending<Bytes>>,
    current: Bytes,
}

impl Read for Sequential {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.current.is_empty() {
            let wanted = if self.given == 0 { 1 } else { RANGES_AHEAD };
            while self.ahead.len() < wanted && self.asked < self.version.size {
                let end = self.version.size.min(self.asked + self.asked.clamp(FIRST_RANGE, LARGEST_RANGE));
                self.ahead.push_back(Pending::start(self.version.request(self.asked..end)));
                self.asked = end;
            }
            self.current = self.ahead.pop_front().map(Pending::wait).transpose()?.unwrap_or_default();
        }
        let count = buffer.len().min(self.current.len());
        self.current.copy_to_slice(&mut buffer[..count]);
        self.given += count as u64;
        Ok(count)
    }
}
