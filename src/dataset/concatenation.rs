//! What each file of a concatenation takes from the others.

use super::DataSet;
use super::attributes::{OF_COLUMNS, OF_COPYBOOK};
use super::doubt::Doubt;
use crate::error::Result;

/// They leave some of a file unread, so the summary says where one is taken from another file.
const SKIPPING: &[&str] =
    &["header", "trailer", "header-bytes", "trailer-bytes", "trailer-count", "trailer-total", "select"];

/// A file with all the attributes that it is read by.
pub(super) struct Settled {
    pub data_set: DataSet,
    /// Whether its layout is that of a later file, which says nothing of how long its own records may be.
    pub has_later_layout: bool,
}

/// `typed` is not empty. The notes say what one file has taken from another.
pub(super) fn settle(typed: &[DataSet], notes: &mut Vec<Doubt>) -> Result<Vec<Settled>> {
    let mut files = typed.iter().map(DataSet::as_input).collect::<Result<Vec<_>>>()?;
    let Some((first, later)) = files.split_first_mut() else { return Ok(Vec::new()) };
    let mut taken = Vec::new();
    for file in later {
        let whole = file.inheriting(first)?;
        let is_taken = |name: &&str| file.any_of(&[name]).is_none() && whole.any_of(&[name]).is_some();
        taken.extend(SKIPPING.iter().copied().filter(is_taken));
        *file = whole;
    }
    for name in SKIPPING.iter().filter(|name| taken.contains(name)) {
        let first = first.path.display();
        notes.push(Doubt::note(format!(
            "`{name}=` of {first} also holds for later files that do not give it"
        )));
    }
    let lender = files.iter().find(|file| file.layout.is_some()).cloned();
    let settled = |mut data_set: DataSet| {
        let lender = lender.as_ref().filter(|_| data_set.layout.is_none());
        lender.map_or(Ok(()), |lender| data_set.take_layout_of(lender))?;
        Ok(Settled { data_set, has_later_layout: lender.is_some() })
    };
    files.into_iter().map(settled).collect()
}

impl DataSet {
    /// With the attributes that are stored beside it, but for those that only `dds` has a use for.
    pub fn as_input(&self) -> Result<Self> {
        let mut input = self.with_stored_attributes_but(&["fcfo", "reusedlt"])?;
        // With any of these, a file of that name has always been records.
        let is_bare =
            input.any_of(&["format", "layout", "recfm", "lrecl", "rdw"]).is_none() && input.format.is_none();
        if is_bare && input.path.extension().is_some_and(|last| last.eq_ignore_ascii_case("json")) {
            input.set("format", "jsonl")?;
        }
        Ok(input)
    }

    /// A later file of a concatenation takes what it does not say from the first. One that stands alone takes
    /// only the recfm, lrecl and layout, and no file takes more than those and the code page and RDW style
    /// from the attributes that are stored beside the first.
    pub fn inheriting(&self, first: &Self) -> Result<Self> {
        let mut own = self.clone();
        let has_own_layout = self.layout.is_some() && (self.stands_alone || self.layout != first.layout);
        let has_descriptors = self.input.length.is_none();
        if !has_own_layout {
            own.take_layout_of(first)?;
        }
        if has_descriptors {
            own.recfm = self.recfm.or(first.recfm);
            own.lrecl = self.lrecl.or(first.lrecl.filter(|_| !(self.stands_alone && has_own_layout)));
        }
        if self.stands_alone {
            return Ok(own);
        }
        own.code_page = self.code_page.or(first.code_page);
        let mut names = vec!["header", "header-bytes", "trailer", "trailer-bytes", "invalid", "low-values"];
        if self.recfm.is_none() || self.recfm == first.recfm {
            names.push("newline");
        }
        if has_descriptors {
            own.rdw = self.rdw.or(first.rdw);
            names.push("blocks");
        }
        if self.any_of(&["lrecl", "rdw", "blocks"]).is_none() {
            names.push("length");
        }
        if self.any_of(&["trailer"]).is_none() || self.input.trailer > 0 {
            names.extend(["trailer-count", "trailer-total"]);
        }
        if !has_own_layout {
            names.push("select");
        }
        own.take(&first.typed_only()?, &names)?;
        Ok(own)
    }

    fn take_layout_of(&mut self, other: &Self) -> Result<()> {
        if other.layout.is_some() {
            self.layout.clone_from(&other.layout);
            self.take(&other.given, &[OF_COPYBOOK, OF_COLUMNS].concat())?;
        }
        Ok(())
    }

    /// Sets those of `attributes` that have one of the names, unless it gives that name itself.
    fn take(&mut self, attributes: &[(String, String)], names: &[&str]) -> Result<()> {
        let is_lacking = |name: &&str| self.any_of(&[name]).is_none();
        let lacking: Vec<&str> = names.iter().copied().filter(is_lacking).collect();
        let mut wanted = attributes.iter().filter(|(name, _)| lacking.contains(&name.as_str()));
        wanted.try_for_each(|(name, value)| self.set(name, value))
    }

    /// Its attributes, without those that are stored beside the file.
    fn typed_only(&self) -> Result<Vec<(String, String)>> {
        let mut typed = self.given.clone();
        if self.stands_alone {
            let stored = Self::of_records(self.path.clone()).with_stored_attributes()?.given;
            typed.retain(|attribute| !stored.contains(attribute));
        }
        Ok(typed)
    }
}
