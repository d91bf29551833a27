//! The folder that holds data sets by name. Nothing here changes it: `commit` does.
//!
//! ```text
//! PROD.LEDGER              the records        PROD.CNTL/JOIN1          a member
//! PROD.LEDGER.attributes   what they are      PROD.DAILY.G0007V00      a generation
//! ```

use std::cell::RefCell;
use std::collections::HashMap;
use std::fs;
use std::path::{Path, PathBuf};

use ironjoin_syntax::jcl::Name;
use ironjoin_syntax::utility::GenerationGroup;

use super::members;
use crate::dataset::StoredAttributes;
use crate::error::{Error, Result};
use crate::storage::{self, ATTRIBUTES_SUFFIX};

const LAST_GENERATION: i32 = 9999;

pub(super) struct Catalog {
    root: PathBuf,
    /// Each group's generations when the job first named it: relative numbers hold for a whole job.
    generations: RefCell<HashMap<String, Generations>>,
}

/// The numbers of a group's generations, the oldest first.
#[derive(Clone, Default)]
pub(super) struct Generations {
    /// Those that have a file, though they may have left the group.
    pub on_disk: Vec<i32>,
    /// Those before this one have left the group.
    pub first: i32,
}

/// What deleting a name comes to.
#[derive(Default)]
pub(super) struct Deletion {
    /// The files that are ours to delete.
    pub files: Vec<String>,
    pub leaves_others: bool,
}

pub(super) fn generation_name(base: &str, number: i32) -> String {
    format!("{base}.G{number:04}V00")
}

/// The group and the number of a generation's file.
pub(super) fn as_generation(file: &str) -> Option<(&str, i32)> {
    let (base, last) = file.rsplit_once(".G")?;
    let number = last.strip_suffix("V00")?.parse().ok()?;
    (generation_name(base, number) == file).then_some((base, number))
}

fn is_qualifier(text: &str) -> bool {
    let is_allowed =
        |part: char| part.is_ascii_uppercase() || part.is_ascii_digit() || "#$@-_".contains(part);
    !text.is_empty() && text.chars().all(is_allowed)
}

fn names_in(folder: &Path) -> impl Iterator<Item = String> {
    let entries = fs::read_dir(folder).into_iter().flatten().flatten();
    entries.filter_map(|entry| entry.file_name().into_string().ok())
}

impl Generations {
    /// Those that are in the group.
    pub fn active(&self) -> &[i32] {
        &self.on_disk[self.on_disk.partition_point(|number| *number < self.first)..]
    }

    /// Lets the generations leave that the group has no room for.
    pub fn limit_to(&mut self, group: GenerationGroup) {
        let active = self.active();
        if active.len() > group.limit {
            let kept = if group.empty { (active.len() - 1) % group.limit + 1 } else { group.limit };
            self.first = active[active.len() - kept];
        }
    }

    fn relative(&self, relative: i32) -> Option<i32> {
        let latest = self.on_disk.last().copied().unwrap_or(0).max(self.first.saturating_sub(1));
        match relative {
            1.. => Some(latest.saturating_add(relative)).filter(|number| *number <= LAST_GENERATION),
            _ => self.active().iter().rev().nth(relative.unsigned_abs() as usize).copied(),
        }
    }
}

impl Catalog {
    pub fn new(root: &Path) -> Result<Self> {
        if storage::is_object(root) {
            return Err(Error::usage("the catalogue must be a folder, and cannot be in S3")
                .help("bind data sets there by name, as in -d PROD.LEDGER=s3://BUCKET/KEY"));
        }
        fs::read_dir(root).map_err(|cause| Error::io("use the catalogue", root.display(), &cause))?;
        Ok(Self { root: root.into(), generations: RefCell::default() })
    }

    /// Relative numbers are counted afresh, for when another job may have added a generation.
    pub fn forget_generations(&self) {
        self.generations.borrow_mut().clear();
    }

    /// As they are on disk now.
    pub fn generations(&self, base: &str) -> Result<Generations> {
        let number =
            |name: String| as_generation(&name).filter(|(own, _)| *own == base).map(|(_, number)| number);
        let mut on_disk: Vec<i32> = names_in(&self.root).filter_map(number).collect();
        on_disk.sort_unstable();
        let stored = self.stored(base)?.unwrap_or_default();
        let mut generations = Generations { on_disk, first: stored.first_generation.unwrap_or(0) };
        stored.group.into_iter().for_each(|group| generations.limit_to(group));
        Ok(generations)
    }

    /// Refuses a name that no data set can have.
    pub fn check_name(name: &Name) -> Result<()> {
        let text = name.to_string();
        if let Some(at) = text.find(['&', '%']) {
            let mut words = text[at..].trim_start_matches(['&', '%']).split(['.', '(', ')', '&', '%']);
            let error = Error::usage(format!("{text} holds a symbol that has no value"));
            return Err(error.help(format!("add --set {}=VALUE", words.next().unwrap_or_default())));
        }
        if !name.base.split('.').chain(name.member.as_deref()).all(is_qualifier) {
            return Err(Error::usage(format!("`{text}` is not the name of a data set"))
                .note("a name has letters, digits and `#$@-_`, with single periods between them"));
        }
        Ok(())
    }

    /// The file's path within the folder.
    pub fn file_of(&self, name: &Name) -> Result<String> {
        Self::check_name(name)?;
        if let Some(member) = &name.member {
            let saved = members::file_in(&self.root.join(&name.base), member);
            return Ok(format!("{}/{}", name.base, saved.as_ref().unwrap_or(member)));
        }
        let Some(relative) = name.generation else { return Ok(name.base.clone()) };
        let mut known = self.generations.borrow_mut();
        if !known.contains_key(&name.base) {
            known.insert(name.base.clone(), self.generations(&name.base)?);
        }
        let number = known.get(&name.base).and_then(|generations| generations.relative(relative));
        number.map(|number| generation_name(&name.base, number)).ok_or_else(|| {
            let first = generation_name(&name.base, 1);
            Error::usage(format!("the catalogue has no generation {name}"))
                .note(format!("generations are files from {first}, up to G9999V00 and the group's LIMIT"))
        })
    }

    /// Refuses a symbolic link that leads out of the folder.
    pub fn path(&self, file: &str) -> Result<PathBuf> {
        let path = self.root.join(file);
        let root = self.root.canonicalize().unwrap_or_default();
        let mut within = path.ancestors().take(Path::new(file).components().count());
        let leads_out =
            |part: &Path| part.is_symlink() && !part.canonicalize().is_ok_and(|real| real.starts_with(&root));
        if within.any(leads_out) {
            let error = Error::usage(format!("{file} leads out of the catalogue")).at(path.display());
            return Err(error.help("bind it with -d, which may name any file"));
        }
        Ok(path)
    }

    pub fn attributes_path(&self, file: &str) -> Result<PathBuf> {
        self.path(&format!("{file}{ATTRIBUTES_SUFFIX}"))
    }

    /// The attributes beside a file, which need not exist.
    pub fn stored(&self, file: &str) -> Result<Option<StoredAttributes>> {
        self.attributes_path(file)?;
        StoredAttributes::in_catalog(&self.path(file)?, &self.root)
    }

    pub fn exists(&self, file: &str) -> Result<bool> {
        Ok(self.path(file)?.exists())
    }

    pub fn is_ours(&self, file: &str) -> Result<bool> {
        Ok(self.stored(file)?.is_some_and(|stored| stored.is_ours)
            && !self.path(file)?.is_symlink()
            && !self.attributes_path(file)?.is_symlink())
    }

    /// Refuses a name whose file or attributes someone else put there.
    pub fn check_writable(&self, file: &str) -> Result<()> {
        let is_taken = self.exists(file)? || self.attributes_path(file)?.exists();
        if is_taken && !self.is_ours(file)? {
            return Err(Error::usage(format!("{file} would be replaced, and ironjoin did not catalogue it"))
                .at(self.path(file)?.display())
                .help("move it away, or bind the output with -d"));
        }
        Ok(())
    }

    /// For a library, that of each member.
    pub fn deletion(&self, file: &str) -> Result<Deletion> {
        let path = self.path(file)?;
        let mut deletion = Deletion::default();
        let mut files = vec![file.to_owned()];
        if path.is_dir() && !path.is_symlink() && !file.contains('/') {
            let is_member = |name: &String| !name.ends_with(ATTRIBUTES_SUFFIX) && !name.starts_with('.');
            files = names_in(&path).filter(is_member).map(|member| format!("{file}/{member}")).collect();
        }
        for file in files {
            if self.is_ours(&file)? {
                deletion.files.push(file);
            } else {
                deletion.leaves_others |= self.exists(&file)?;
            }
        }
        Ok(deletion)
    }
}
