//! Key fields, and the file-level keywords that go with them.

use super::lines::Entry;
use super::{AccessPath, Checked, Duplicates, Key, Resolver, Sequence, Value, all};

const MOST_KEYS: usize = 120;
const MOST_KEY_BYTES: usize = 32_768;
/// FCFO keeps the order of changes in the key.
const FCFO_BYTES: usize = 5;

impl Resolver<'_> {
    /// `access` holds the file-level keywords, and `find` gives the field that a K line names.
    pub(super) fn keys(
        &mut self,
        access: &Entry,
        entries: &[Entry],
        find: impl Fn(&Entry) -> Checked<Value>,
    ) -> Option<Vec<Option<Key>>> {
        if let Some(extra) = entries.get(MOST_KEYS) {
            return self.fail(extra.error(format!("a key has at most {MOST_KEYS} fields")));
        }
        let keys = all(entries.iter().enumerate().map(|(index, entry)| {
            self.report(match entry.keywords.first() {
                Some(keyword) if entry.name == "*NONE" => {
                    Err(entry.error_at(keyword.span, "*NONE takes no keywords"))
                }
                None if entry.name == "*NONE" => Ok(None),
                _ if entries[..index].iter().any(|earlier| earlier.name == entry.name) => {
                    Err(entry.error(format!("{} is already a key field", entry.name)))
                }
                _ => find(entry).and_then(|value| key(entry, value, access.has("ALTSEQ"))).map(Some),
            })
        }))?;
        let bytes: usize = keys.iter().flatten().map(|key| key.value.attributes().size()).sum();
        let most = MOST_KEY_BYTES - if access.has("FCFO") { FCFO_BYTES } else { 0 };
        match entries.last().filter(|_| bytes > most) {
            Some(last) => {
                self.fail(last.error(format!("the key has {bytes} bytes, and the limit is {most}")))
            }
            None => Some(keys),
        }
    }
}

fn key(entry: &Entry, value: Value, has_altseq: bool) -> Checked<Key> {
    let data_type = value.attributes().data_type;
    entry.one_of(&["SIGNED", "ABSVAL", "UNSIGNED"])?;
    let given = entry.one_of(&["SIGNED", "ABSVAL", "DIGIT", "ZONE"])?;
    let is_collated = has_altseq
        && !entry.has("NOALTSEQ")
        && data_type.is_one_of("AHS")
        && !value.attributes().is_unicode();
    let (sequence, letters) = match given.map(|keyword| keyword.name) {
        Some("SIGNED") => (Sequence::Signed, "PSBF"),
        Some("ABSVAL") => (Sequence::AbsoluteValue, "PSBF"),
        Some("DIGIT") => (Sequence::Digit, "AHS"),
        Some(_) => (Sequence::Zone, "AHS"),
        None if data_type.is_numeric() && !is_collated && !entry.has("UNSIGNED") => (Sequence::Signed, ""),
        None => (Sequence::Unsigned, ""),
    };
    if let Some(keyword) = given.filter(|_| !data_type.is_one_of(letters)) {
        let message = format!(
            "{} is not valid for {}, which has type {}",
            keyword.name,
            entry.name,
            data_type.letter()
        );
        return Err(entry.error_at(keyword.span, message));
    }
    let alternate = is_collated && !matches!(sequence, Sequence::Signed | Sequence::AbsoluteValue);
    Ok(Key { name: entry.name.clone(), value, descending: entry.has("DESCEND"), sequence, alternate })
}

pub(super) fn access_path(file: &Entry, has_keys: bool) -> Checked<AccessPath> {
    let order = file.one_of(&["FIFO", "LIFO", "FCFO", "UNIQUE"])?;
    if let Some(keyword) = order.or(file.keyword("ALTSEQ")).filter(|_| !has_keys) {
        return Err(file.error_at(keyword.span, format!("{} needs a key field", keyword.name)));
    }
    let duplicates = match order.map(|keyword| keyword.name) {
        None => Duplicates::Unspecified,
        Some("FIFO") => Duplicates::Fifo,
        Some("LIFO") => Duplicates::Lifo,
        Some("FCFO") => Duplicates::Fcfo,
        Some(_) => {
            let nulls = |given| file.choice_in(given, &[("*INCNULL", false), ("*EXCNULL", true)]);
            Duplicates::Unique { exempt_nulls: file.parameter("UNIQUE").map_or(Ok(false), nulls)? }
        }
    };
    let table = file.parameter("ALTSEQ").map(|table| file.qualified_name(table)).transpose()?;
    Ok(AccessPath { duplicates, alternate_sequence: table.map(|(_, name)| name.to_owned()) })
}

/// Records are merged by key position, so the keys at one position must compare alike.
pub(super) fn check_merge(entry: &Entry, key: &Key, first: &Key) -> Checked<()> {
    let (ours, theirs) = (key.value.attributes(), first.value.attributes());
    let difference = if !ours.is_like(theirs) {
        format!("is {ours} and not {theirs}")
    } else if (key.descending, key.sequence, key.alternate)
        != (first.descending, first.sequence, first.alternate)
    {
        "has other keywords".to_owned()
    } else {
        return Ok(());
    };
    let error = entry.error(format!("the key {} is merged with {}, but {difference}", key.name, first.name));
    Err(error.help("give keys at one position the same attributes, or put `K *NONE` before this one"))
}
