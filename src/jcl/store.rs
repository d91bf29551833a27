//! What a job's DDs stand for, as the job goes on. `changes` holds what the running step does to them.

use std::collections::HashMap;
use std::rc::Rc;

use ironjoin_syntax::jcl::{Allocation, Dd, Job, Status, Target};
use ironjoin_syntax::{Diagnostic, Source};

use super::catalog::{Catalog, generation_name};
use super::changes::Changes;
use super::dcb::Dcb;
use super::scratch::Scratch;
use super::stale::Stale;
use super::{Settings, text};
use crate::dataset::{Compression, DataSet, Recfm, StoredAttributes};
use crate::error::{Error, Result};
use crate::storage::Locks;
use crate::text::printable;

pub(super) struct Store<'a> {
    pub job: &'a Job,
    pub settings: &'a Settings,
    pub catalog: &'a Catalog,
    /// Which steps the user wants.
    pub chosen: Vec<bool>,
    /// By key, what earlier steps wrote or, with `None`, deleted.
    pub known: HashMap<String, Option<Stored>>,
    /// The step that is running, or ran last.
    pub running: usize,
    pub changes: Changes,
    pub stale: Stale,
    /// By file, the attributes of what this job has deleted from the catalogue.
    pub deleted_attributes: HashMap<String, StoredAttributes>,
    pub locks: Locks,
    /// Whether no file may change, as under `--explain`.
    pub is_dry: bool,
    pub warnings: Vec<String>,
    /// Whether one of the warnings says that the result may be wrong.
    pub has_doubt: bool,
}

/// The records of a data set.
#[derive(Clone, Default)]
pub(super) struct Stored {
    pub files: Vec<DataSet>,
    pub has_carriage_control: bool,
    pub scratch: Option<Rc<Scratch>>,
    /// The binding that it was written to.
    pub origin: Option<DataSet>,
    /// Whether this job allocated it, and not as a VSAM cluster.
    pub is_sequential: bool,
}

/// One data set of a DD.
#[derive(Clone)]
pub(super) struct Located {
    pub part: Allocation,
    /// `STEP.DD`.
    pub label: String,
    /// The same for every DD that names this data set.
    pub key: String,
    pub bound: Vec<DataSet>,
    pub is_bound_by_dd: bool,
}

impl Stored {
    pub fn in_scratch(scratch: Scratch, like: &DataSet) -> Self {
        let mut file = like.moved_to(&scratch.path);
        file.stands_alone = true;
        file.compression = Some(Compression::None);
        Self { files: vec![file], scratch: Some(Rc::new(scratch)), ..Self::default() }
    }

    /// The same records, with all else from another.
    pub fn like(self, other: &Self) -> Self {
        Self { files: self.files, scratch: self.scratch, ..other.clone() }
    }
}

/// What a bare DD name binds only if no step has another use for it.
pub(super) fn is_job_local(dd: &Dd) -> bool {
    matches!(dd.parts[0].target, Target::Temporary(_) | Target::InStream(_) | Target::Dummy)
}

impl<'a> Store<'a> {
    /// With `is_dry`, no file will change.
    pub fn new(
        job: &'a Job,
        settings: &'a Settings,
        catalog: &'a Catalog,
        chosen: Vec<bool>,
        is_dry: bool,
    ) -> Self {
        Self {
            job,
            settings,
            catalog,
            chosen,
            known: HashMap::new(),
            running: 0,
            changes: Changes::default(),
            stale: Stale::default(),
            deleted_attributes: HashMap::new(),
            locks: Locks::default(),
            is_dry,
            warnings: Vec::new(),
            has_doubt: false,
        }
    }

    /// For what the mainframe ends with 0 too. Later steps may depend on the code, so it is not raised.
    pub fn warn(&mut self, message: &str) {
        self.warnings.push(format!("warning: {}", printable(message)));
    }

    /// For what may make the result wrong. The step then ends with at least 4.
    pub fn doubt(&mut self, message: &str) {
        self.warn(message);
        self.has_doubt = true;
    }

    /// Passes on the warnings of a parser.
    pub fn tell(&mut self, warnings: &[Diagnostic]) {
        self.has_doubt |= warnings.iter().any(Diagnostic::doubts_result);
        self.warnings.extend(warnings.iter().map(ToString::to_string));
    }

    /// The data sets that a step's DDs name, without in-stream data, DUMMY and SYSOUT.
    pub fn data_sets_of(&self, step: usize) -> Vec<Located> {
        let all = self.job.steps[step].dds.iter().flat_map(|dd| self.locate(step, &dd.name));
        all.filter(|located| matches!(located.part.target, Target::Named(_) | Target::Temporary(_))).collect()
    }

    /// A file of the catalogue, and whether its records start with carriage control.
    pub fn in_catalog(&self, file: &str) -> Result<(DataSet, bool)> {
        let stored = self.catalog.stored(file)?.map(StoredAttributes::for_reading).transpose()?;
        let mut data_set = stored.clone().unwrap_or_default().data_set(self.catalog.path(file)?);
        // A file with no attributes of its own is like the first of its concatenation.
        data_set.stands_alone = stored.is_some();
        Ok((data_set, stored.is_some_and(|stored| stored.has_carriage_control)))
    }

    pub fn scratch(&self) -> Result<Scratch> {
        Scratch::new(&self.settings.temp_dir)
    }

    /// The DDs of this name in the steps that are wanted.
    pub fn dds_named<'s>(&'s self, name: &'s str) -> impl Iterator<Item = (usize, &'s Dd)> {
        let steps = self.job.steps.iter().enumerate().filter(|(index, _)| self.chosen[*index]);
        steps.filter_map(move |(index, step)| Some((index, step.dd(name)?)))
    }

    /// The names that bind one DD alone, the most exact first.
    pub fn labels(&self, step: usize, name: &str) -> Vec<String> {
        let full = &self.job.steps[step].name;
        let steps = [Some(&**full), full.rsplit('.').next(), full.split('.').next()];
        steps.into_iter().flatten().map(|step| format!("{step}.{name}")).collect()
    }

    pub fn bound_in_step(&self, step: usize, name: &str) -> Option<Vec<DataSet>> {
        self.labels(step, name)
            .iter()
            .map(|label| self.settings.bindings.get(label))
            .find(|bound| !bound.is_empty())
    }

    fn bound_by_dd(&self, step: usize, name: &str) -> Vec<DataSet> {
        let dd = self.job.steps[step].dd(name);
        let yields =
            dd.is_some_and(is_job_local) && self.dds_named(name).any(|(_, other)| !is_job_local(other));
        let bare = Some(self.settings.bindings.get(name)).filter(|bound| !yields && !bound.is_empty());
        let referred =
            || dd?.parts[0].same_as.as_ref().and_then(|(step, name)| self.bound_in_step(*step, name));
        self.bound_in_step(step, name).or(bare).or_else(referred).unwrap_or_default()
    }

    /// Empty if the step has no such DD and nothing is bound to it.
    pub fn locate(&self, step: usize, name: &str) -> Vec<Located> {
        let (own, bound) = (&self.job.steps[step], self.bound_by_dd(step, name));
        let (label, parts) = (format!("{}.{name}", own.name), own.dd(name).map_or(&[][..], |dd| &dd.parts));
        let Some(path) = bound.first().map(|first| first.path.display().to_string()) else {
            // Nothing after a DUMMY is read.
            let end = parts
                .iter()
                .position(|part| matches!(part.target, Target::Dummy))
                .map_or(parts.len(), |at| at.max(1));
            return parts[..end].iter().map(|part| self.located(part.clone(), &label)).collect();
        };
        let added = || Allocation::of(own.at.clone(), Target::Foreign(name.into()), Status::New);
        let located = self.located(parts.first().cloned().unwrap_or_else(added), &label);
        let key = if matches!(located.part.target, Target::Sysout) {
            format!("SYSOUT {path}")
        } else {
            located.key.clone()
        };
        vec![Located { key, bound, is_bound_by_dd: true, ..located }]
    }

    pub fn located(&self, part: Allocation, label: &str) -> Located {
        let (key, names) = match &part.target {
            Target::Named(name) => {
                let key = self.catalog.file_of(name).unwrap_or(name.to_string());
                (key.clone(), vec![name.to_string(), key])
            }
            Target::Temporary(name) => (format!("temporary {name}"), vec![name.clone()]),
            _ => (format!("DD {label}"), Vec::new()),
        };
        let bound = names.iter().map(|name| self.settings.bindings.get(name)).find(|bound| !bound.is_empty());
        Located { part, label: label.into(), key, bound: bound.unwrap_or_default(), is_bound_by_dd: false }
    }

    /// What this job has made of a data set, if anything.
    pub fn remembered(&self, located: &Located) -> Option<Option<&Stored>> {
        let known = match self.changes.staged(&located.key) {
            _ if self.changes.hidden.contains(&located.key) => None,
            Some(staged) => return Some(Some(&staged.stored)),
            None => self.known.get(&located.key)?.as_ref(),
        };
        let origin = known.and_then(|stored| stored.origin.as_ref()).map(|origin| &origin.path);
        let is_replaced =
            located.is_bound_by_dd && known.is_some() && origin != located.bound.first().map(|own| &own.path);
        let is_fresh = located.part.status == Status::New && !matches!(located.part.target, Target::Sysout);
        (!is_replaced && !is_fresh).then_some(known)
    }

    /// `None` if the data set does not exist. A binding is taken at its word.
    pub fn current(&self, located: &Located) -> Result<Option<Stored>> {
        if let Some(remembered) = self.remembered(located) {
            return Ok(remembered.cloned());
        }
        if !located.bound.is_empty() {
            let files = located.bound.iter().map(DataSet::with_stored_attributes).collect::<Result<_>>()?;
            return Ok(Some(Stored { files, ..Stored::default() }));
        }
        let (Target::Named(name), false) = (&located.part.target, located.part.status == Status::New) else {
            return Ok(None);
        };
        let file = self.catalog.file_of(name)?;
        let mut files = vec![file.clone()];
        if !self.catalog.exists(&file)? {
            let generations = self.catalog.generations(&file)?;
            files = generations.active().iter().rev().map(|number| generation_name(&file, *number)).collect();
            files.retain(|file| {
                !self.changes.hidden.contains(file) && !matches!(self.known.get(file), Some(None))
            });
        }
        let entries = files.iter().map(|file| self.in_catalog(file)).collect::<Result<Vec<_>>>()?;
        let Some(&(_, has_carriage_control)) = entries.first() else { return Ok(None) };
        let files = entries.into_iter().map(|(data_set, _)| data_set).collect();
        Ok(Some(Stored { files, has_carriage_control, ..Stored::default() }))
    }

    pub fn missing(&self, located: &Located) -> Error {
        let Located { part: Allocation { at, target, .. }, label, .. } = located;
        let error = at.error(format!("{target} was not found, and {label} reads it"));
        match target {
            _ if matches!(self.known.get(&located.key), Some(None)) => {
                error.note("an earlier step deleted it, or did not keep it")
            }
            Target::Named(_) => {
                error.help(format!("add -d '{target}=PATH', or put a file of that name in --catalog"))
            }
            Target::Temporary(_) => {
                error.note("no step that ran has passed it on").help(format!("add -d {label}=PATH"))
            }
            _ => error.help(format!("add -d {label}=PATH")),
        }
        .into()
    }

    /// The records to read, or `None` if there are none.
    pub fn input(&self, located: &Located) -> Result<Option<Stored>> {
        let Some(mut stored) = self.current(located)? else {
            return match &located.part.target {
                Target::InStream(data) => {
                    let (length, code_page) =
                        (located.part.lrecl.unwrap_or(text::CARD_LENGTH), self.settings.code_page);
                    let like = DataSet::written(Recfm::Fixed, length, code_page);
                    let scratch = self.scratch()?;
                    text::write_cards(data, length, code_page, &scratch)?;
                    Ok(Some(Stored::in_scratch(scratch, &like)))
                }
                Target::Dummy => Ok(None),
                Target::Named(_) if located.part.status == Status::New => {
                    let error = located.part.at.error(format!("{} is read, but is new", located.label));
                    Err(error.help("add DISP=SHR to read a data set that exists").into())
                }
                Target::Named(_) | Target::Temporary(_) if located.part.status != Status::Old => Ok(None),
                _ => Err(self.missing(located)),
            };
        };
        let dcb = if matches!(located.part.target, Target::InStream(_)) {
            Dcb::default()
        } else {
            self.dcb_anywhere(located)?
        };
        for file in stored.files.iter_mut().take(1).filter(|file| file.input.length.is_none()) {
            // Lines have no RDW, so they cannot stand for variable records.
            let is_lines = located.part.is_text
                && file.lrecl.is_none()
                && dcb.recfm.is_none_or(|own| own == Recfm::Fixed);
            file.recfm = file.recfm.or(is_lines.then_some(Recfm::Lines)).or(dcb.recfm);
            file.lrecl = file.lrecl.or(dcb.lrecl);
        }
        let is_bare = |file: &DataSet| {
            file.lrecl.is_none()
                && file.recfm.is_none()
                && file.layout.is_none()
                && matches!(crate::storage::size(&file.path), Ok(Some(0)))
        };
        stored.files.retain(|file| !is_bare(file) || !file.stands_alone);
        Ok(Some(stored).filter(|stored| !stored.files.iter().all(is_bare)))
    }

    pub fn control(&self, step: usize, name: &str) -> Result<Option<Source>> {
        let (parts, mut sources) = (self.locate(step, name), Vec::new());
        for located in &parts {
            match (self.current(located)?, &located.part.target) {
                (Some(stored), target) => {
                    for file in &stored.files {
                        sources.push(text::control(&target.to_string(), file)?);
                    }
                }
                (None, Target::InStream(data)) if parts.len() == 1 => sources.push(data.source()),
                (None, Target::InStream(data)) => sources.push(Source::new(&data.file, &*data.text)),
                (None, Target::Dummy) => sources.push(Source::new(&located.label, "")),
                (None, _) => return Err(self.missing(located)),
            }
            let size: usize = sources.iter().map(|source| source.text().trim_start_matches('\n').len()).sum();
            if size > text::LARGEST_CONTROL {
                return Err(located
                    .part
                    .at
                    .error(format!("the statements of {} take over 16 MiB", located.label))
                    .into());
            }
        }
        if sources.len() <= 1 {
            return Ok(sources.pop());
        }
        let texts = sources.iter().map(|source| source.text().trim_start_matches('\n').trim_end());
        Ok(Some(Source::new(&parts[0].label, texts.collect::<Vec<_>>().join("\n"))))
    }
}
