//! A step's outputs, until `commit` names them.
//!
//! The output of a step with one pass is made beside its target. What is appended, and what a step with several
//! passes writes, waits in a temporary file, where a later pass can read it.

use std::rc::Rc;

use ironjoin_syntax::jcl::{Disposition, Organisation, Status, Target};

use super::dcb::Dcb;
use super::store::{Located, Store, Stored};
use super::{append, text};
use crate::dataset::{Compression, DataSet, Format, Recfm};
use crate::error::{Error, ErrorKind, Result};
use crate::job::OutputFormat;
use crate::sink::{self, Destination};
use crate::storage::{self, Stamp};

/// Where an output ends up.
#[derive(Clone)]
pub(super) enum Home {
    Dummy,
    Printer,
    Temporary,
    Bound(Box<DataSet>),
    Catalog(String),
}

/// What the target must be like when the step ends.
#[derive(Clone)]
pub(super) enum Expected {
    Anything,
    Absent,
    Unchanged(Stamp),
}

/// An output of the running step.
pub(super) struct Staged {
    pub key: String,
    pub stored: Stored,
    pub home: Home,
    /// The complete output, if it was made beside its target.
    pub file: Option<sink::Staged>,
    /// How many of its bytes were there before this step, if it is appended to.
    pub kept_bytes: Option<u64>,
    pub expected: Expected,
}

/// An output that is about to be written.
pub(super) struct Pending {
    staged: Staged,
    /// What it is appended to.
    earlier: Option<Stored>,
    pub shown: String,
}

/// How a pass writes its outputs.
#[derive(Clone, Copy)]
pub(super) struct Manner {
    pub is_only_pass: bool,
    pub reads_lines: bool,
    /// Whether the records keep their length whatever the DD says.
    pub has_own_length: bool,
}

impl Staged {
    pub fn new(key: String, stored: Stored, home: Home) -> Self {
        Self { key, stored, home, file: None, kept_bytes: None, expected: Expected::Anything }
    }
}

impl Pending {
    pub fn data_set(&self) -> &DataSet {
        &self.staged.stored.files[0]
    }
}

impl Stored {
    /// A store that cannot be asked must not turn an append into a replacement.
    pub fn is_filled(&self) -> bool {
        self.files.iter().any(|file| !matches!(storage::size(&file.path), Ok(None | Some(0))))
    }
}

impl Store<'_> {
    pub fn home(&self, located: &Located) -> Result<Home> {
        let Located { part, label, bound, .. } = located;
        if bound.len() > 1 {
            return Err(Error::usage(format!("{label} is an output, and is bound {} times", bound.len()))
                .help("keep one"));
        }
        let remembered = self.remembered(located).flatten();
        if let Some(bound) = bound.first().or(remembered.and_then(|stored| stored.origin.as_ref())) {
            return Ok(Home::Bound(Box::new(bound.clone())));
        }
        if let Some(staged) = self.changes.staged(&located.key) {
            return Ok(staged.home.clone());
        }
        let name = match &part.target {
            Target::Dummy => return Ok(Home::Dummy),
            Target::Sysout => return Ok(Home::Printer),
            Target::Temporary(_) => return Ok(Home::Temporary),
            Target::Named(name) => name,
            Target::InternalReader => {
                let error = part.at.error(format!("{label} submits a job to the internal reader (INTRDR)"));
                let help = format!("save that job with -d {label}=PATH, and then run it; or skip the step");
                return Err(error.note("ironjoin runs one job, and starts no other").help(help).into());
            }
            target => {
                let error = part.at.error(format!("{label} is an output, and cannot be {target}"));
                return Err(error.help(format!("add -d {label}=PATH")).into());
            }
        };
        let file = self.catalog.file_of(name)?;
        let lasts = match (part.status, part.disposition) {
            (_, Some(Disposition::Keep)) => true,
            (Status::New, _) | (_, Some(Disposition::Delete)) => false,
            _ if remembered.is_some_and(|stored| stored.scratch.is_some()) => false,
            (_, disposition) => disposition.is_none() || self.catalog.exists(&file)?,
        };
        if !lasts {
            return Ok(Home::Temporary);
        }
        self.catalog.check_writable(&file).map(|()| Home::Catalog(file))
    }

    /// The data set that an output replaces or is appended to.
    pub fn earlier(&self, located: &Located) -> Result<Option<Stored>> {
        if self.remembered(located).is_none() {
            let is_absent = located.bound.iter().any(|bound| !storage::is_file(&bound.path));
            if located.part.status == Status::New || is_absent {
                return Ok(None);
            }
            // A bound file that is replaced gets the records as they are, whatever it held.
            if located.part.status == Status::Old && !located.bound.is_empty() {
                return Ok(Some(Stored { files: located.bound.clone(), ..Stored::default() }));
            }
        }
        self.current(located)
    }

    pub fn output(&mut self, located: &Located, manner: Manner) -> Result<Pending> {
        let home = self.home(located)?;
        let expected = self.expected(located, &home)?;
        let earlier = self.earlier(located)?;
        self.check_output(located, &home)?;
        let target = &located.part.target;
        let is_sysout = matches!(target, Target::Sysout);
        let mut data_set = match &home {
            Home::Bound(bound) => (**bound).clone(),
            Home::Catalog(file) => DataSet::of_records(self.catalog.path(file)?),
            _ => DataSet::of_records("/dev/null".into()),
        };
        let existing = earlier.as_ref().filter(|_| !is_sysout).map(Stored::dcb).unwrap_or_default();
        let appends = located.part.status == Status::Mod || is_sysout && !matches!(home, Home::Printer);
        let is_sequential = earlier.as_ref().is_some_and(|earlier| earlier.is_sequential)
            || located.part.status == Status::New && located.part.organisation != Organisation::Vsam;
        let earlier = earlier.filter(|earlier| appends && earlier.is_filled());
        let dcb = match &earlier {
            Some(_) => existing.or(self.dcb(located)?),
            None if manner.has_own_length => Dcb::default(),
            None => self.dcb(located)?.or(existing),
        };
        if data_set.format() == Format::Records {
            let stays_lines = manner.reads_lines && existing.recfm.is_none_or(|_| earlier.is_none());
            let recfm = dcb.recfm.filter(|&recfm| match recfm {
                Recfm::Fixed => !stays_lines,
                Recfm::Lines => earlier.is_some(),
                _ => true,
            });
            data_set.recfm = data_set.recfm.or(located.part.is_text.then_some(Recfm::Lines)).or(recfm);
            data_set.lrecl = data_set.lrecl.or(dcb.lrecl);
            if let Some(earlier) = &earlier {
                self.check_fresh(located)?;
                data_set.code_page = data_set.code_page.or(earlier.files[0].code_page);
                data_set.rdw = data_set.rdw.or(earlier.files[0].rdw);
            }
        } else if earlier.is_some() {
            let error =
                located.part.at.error(format!("{} is appended to, which only records can be", located.label));
            return Err(error
                .help(format!("remove {}, or bind a file of records", data_set.path.display()))
                .into());
        }
        let is_direct = match &home {
            Home::Dummy => true,
            Home::Printer | Home::Temporary => false,
            Home::Catalog(file) if file.contains('/') => false,
            Home::Bound(_) | Home::Catalog(_) => {
                // A pipe keeps nothing, and a later step may read or add to what it was given.
                let is_kept =
                    !appends || storage::is_file(&data_set.path) || !storage::exists(&data_set.path);
                manner.is_only_pass && earlier.is_none() && (is_kept || data_set.format() != Format::Records)
            }
        };
        let (shown, origin) = match &home {
            Home::Bound(bound) => (Destination::at(&bound.path).to_string(), Some((**bound).clone())),
            Home::Catalog(file) => (file.clone(), None),
            Home::Printer => (format!("SYSOUT ({})", located.label), None),
            _ => (target.to_string(), None),
        };
        let stored = match is_direct {
            true => Stored { files: vec![data_set], ..Stored::default() },
            false => Stored::in_scratch(self.scratch()?, &data_set),
        };
        let stored =
            Stored { origin, has_carriage_control: dcb.has_carriage_control, is_sequential, ..stored };
        Ok(Pending {
            staged: Staged { expected, ..Staged::new(located.key.clone(), stored, home) },
            earlier,
            shown,
        })
    }

    /// Locks stop at the machine's edge, so what another writer did to these would otherwise be lost.
    fn expected(&self, located: &Located, home: &Home) -> Result<Expected> {
        if let Some(staged) = self.changes.staged(&located.key) {
            return Ok(staged.expected.clone());
        }
        let path = match home {
            Home::Bound(bound) => bound.path.clone(),
            Home::Catalog(file) => self.catalog.path(file)?,
            _ => return Ok(Expected::Anything),
        };
        let is_new_generation =
            matches!(&located.part.target, Target::Named(name) if name.generation > Some(0));
        if is_new_generation && located.bound.is_empty() && !self.known.contains_key(&located.key) {
            return Ok(Expected::Absent);
        }
        if located.part.status != Status::Mod || storage::exists(&path) && !storage::is_file(&path) {
            return Ok(Expected::Anything);
        }
        let stamp = Stamp::at(&path).map_err(|cause| Error::io("read", path.display(), &cause))?;
        Ok(stamp.map_or(Expected::Absent, Expected::Unchanged))
    }

    /// Refuses a name that cannot be written, and doubts attributes that cannot be had.
    fn check_output(&mut self, located: &Located, home: &Home) -> Result<()> {
        let Located { part, label, .. } = located;
        if let Home::Catalog(file) = home
            && self.is_group(file)?
        {
            let error = part.at.error(format!("{file} is a generation group, and {label} writes it"));
            return Err(error.help(format!("name a generation, as in {file}(+1)")).into());
        }
        if let Some(model) = self.missing_model(located)? {
            self.doubt(&format!("{label}: LIKE={model} was not found, so the records keep their own length"));
        }
        Ok(())
    }

    /// Takes note of an output that is complete. `file` is what the pass made of it.
    pub fn written(
        &mut self,
        pending: Pending,
        file: Option<sink::Staged>,
        format: &OutputFormat,
        manner: Manner,
    ) -> Result<()> {
        let Pending { mut staged, earlier, shown } = pending;
        staged.file = file.filter(|_| staged.stored.scratch.is_none());
        staged.stored.has_carriage_control |= format.has_carriage_control;
        let data_set = &mut staged.stored.files[0];
        let own = match (manner.reads_lines && data_set.rdw.is_none(), format.shape.variable) {
            (true, _) => Recfm::Lines,
            (false, true) => Recfm::Variable,
            (false, false) => Recfm::Fixed,
        };
        data_set.recfm = data_set.recfm.or(Some(own));
        data_set.lrecl = Some(format.shape.length);
        data_set.code_page = Some(format.code_page);
        data_set.compression = Some(Compression::None);
        data_set.blocks = Some(false);
        data_set.stands_alone = true;
        match staged.home {
            Home::Dummy => return Ok(()),
            Home::Printer => {
                let is_harmless =
                    |error: Error| if error.kind() == ErrorKind::ClosedPipe { Ok(()) } else { Err(error) };
                return text::print(data_set).or_else(is_harmless);
            }
            _ => {}
        }
        if let Some(earlier) = &earlier {
            self.put_behind(earlier, &mut staged, &shown)?;
        } else if self.is_dry {
            staged.stored = Stored::in_scratch(self.scratch()?, data_set).like(&staged.stored);
        }
        self.changes.write(staged);
        Ok(())
    }

    /// Makes an output the whole data set: the earlier records, and then its own.
    fn put_behind(&self, earlier: &Stored, staged: &mut Staged, shown: &str) -> Result<()> {
        let added = staged.stored.files[0].clone();
        let before = self.changes.staged(&staged.key);
        // What this step has written is its own to add to. Anything older must outlast a failure.
        let whole = match before.and_then(|before| before.stored.scratch.clone()) {
            Some(own) => own,
            None => Rc::new(self.scratch()?),
        };
        for file in &earlier.files {
            append::check(file, &added, shown)?;
            if before.is_none() && !self.is_dry {
                let end = whole.end().map_err(|cause| whole.write_error(&cause))?;
                append::copy(&file.path, 0, end, |cause| whole.write_error(cause))?;
            }
        }
        let copied = storage::size(&whole.path).ok().flatten();
        staged.kept_bytes = before.map_or(copied, |before| before.kept_bytes);
        append::extend(&whole, &added)?;
        let data_set = &mut staged.stored.files[0];
        data_set.path.clone_from(&whole.path);
        data_set.input.header = earlier.files[0].input.header;
        data_set.input.header_bytes = earlier.files[0].input.header_bytes;
        staged.stored.scratch = Some(whole);
        Ok(())
    }
}
