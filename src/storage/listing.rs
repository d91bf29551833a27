//! Lists a folder of S3.
//!
//! A key may be any text, such as `in//x.log` or the console's `out/`. The client refuses a whole listing for
//! the first, and changes the second, so keys pass through it in hexadecimal.

use std::io;
use std::path::PathBuf;

use object_store::list::{PaginatedListOptions, PaginatedListStore};

use super::{Object, SCHEME, s3};

/// Marks our own requests for a listing.
#[derive(Clone, Copy)]
pub(super) struct WantsHexKeys;

/// How far down a listing goes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Depth {
    Direct,
    Any,
}

/// What lies under a key.
#[derive(Default)]
pub(crate) struct Listing {
    /// Without the empty objects that stand for folders.
    pub objects: Vec<PathBuf>,
    /// The folders directly in it, for a listing that goes no deeper.
    pub folders: Vec<PathBuf>,
}

impl Object {
    pub fn list(self, depth: Depth) -> io::Result<Listing> {
        let Self { store, key, bucket } = self;
        let prefix = (!key.is_root()).then(|| format!("{key}/"));
        let delimiter = (depth == Depth::Direct).then(|| "/".into());
        let mut options = PaginatedListOptions { delimiter, ..PaginatedListOptions::default() };
        options.extensions.insert(WantsHexKeys);
        let path_of = move |key: &str| PathBuf::from(format!("{SCHEME}{bucket}/{key}"));
        s3::wait(async move {
            let mut listing = Listing::default();
            loop {
                let page = store.list_paginated(prefix.as_deref(), options.clone()).await?;
                let keys = page.result.objects.iter().map(|object| from_hex(object.location.as_ref()));
                listing.objects.extend(keys.filter(|key| !key.ends_with('/')).map(|key| path_of(&key)));
                let folders = page.result.common_prefixes.iter().map(|folder| from_hex(folder.as_ref()));
                listing.folders.extend(folders.map(|key| path_of(&key)));
                options.page_token = page.page_token;
                if options.page_token.is_none() {
                    return Ok(listing);
                }
            }
        })
    }
}

/// A listing's XML, with the text of each key and prefix in hexadecimal.
pub(super) fn with_hex_keys(xml: &str) -> String {
    let mut rewritten = String::new();
    for (index, element) in xml.split('<').enumerate() {
        rewritten.extend((index > 0).then_some('<'));
        match element.split_once('>') {
            Some((tag @ ("Key" | "Prefix"), text)) => {
                rewritten.extend([tag, ">"]);
                rewritten.extend(unescaped(text).bytes().map(|byte| format!("{byte:02x}")));
            }
            _ => rewritten += element,
        }
    }
    rewritten
}

fn from_hex(text: &str) -> String {
    let pairs = text.as_bytes().chunks(2);
    let bytes: Vec<u8> =
        pairs.filter_map(|pair| u8::from_str_radix(str::from_utf8(pair).ok()?, 16).ok()).collect();
    String::from_utf8_lossy(&bytes).into_owned()
}

/// S3 writes references to control characters, which a strict reader of XML refuses.
fn unescaped(text: &str) -> String {
    let character = |name: &str| match name {
        "amp" => Some('&'),
        "lt" => Some('<'),
        "gt" => Some('>'),
        "quot" => Some('"'),
        "apos" => Some('\''),
        _ => match name.strip_prefix("#x") {
            Some(digits) => char::from_u32(u32::from_str_radix(digits, 16).ok()?),
            None => char::from_u32(name.strip_prefix('#')?.parse().ok()?),
        },
    };
    let mut pieces = text.split('&');
    let mut plain = pieces.next().unwrap_or_default().to_owned();
    for piece in pieces {
        match piece.split_once(';').and_then(|(name, rest)| Some((character(name)?, rest))) {
            Some((character, rest)) => plain.extend([character].into_iter().chain(rest.chars())),
            None => plain.extend(["&", piece]),
        }
    }
    plain
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keys_come_back_as_they_are_whatever_they_hold() {
        let rewritten = with_hex_keys("<Contents><Key>a//&amp;&#x1;&#13;é</Key><Size>1</Size></Contents>");
        assert_eq!(rewritten, "<Contents><Key>612f2f26010dc3a9</Key><Size>1</Size></Contents>");
        assert_eq!(from_hex("612f2f26010dc3a9"), "a//&\u{1}\ré");
    }
}
