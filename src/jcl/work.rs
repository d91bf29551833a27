//! What each program does, read from its control statements. Every pass over records is a sort step.

use std::cell::RefCell;

use ironjoin_syntax::Source;
use ironjoin_syntax::control::{
    Duplicates, Operation, Order, Outfil, RecordType, Sourced, Statistic, Step, ToolOperator,
};
use ironjoin_syntax::jcl::{Allocation, Place, Program, Status, Target};
use ironjoin_syntax::utility::{Command, End, Repro, parse_idcams, parse_iebgener};

use super::store::{Located, Store};
use crate::dataset::DataSet;
use crate::error::{Error, Result};
use crate::job::{self, DdNames};
use crate::request::{Noting, Statements, Text};

/// The output of a pass that only counts or discards.
pub(super) const NOWHERE: &str = "(count)";

pub(super) enum Work {
    Nothing,
    Sort(Box<Pass>),
    /// IEBGENER.
    Copy(Box<Pass>),
    Tool(Vec<(ToolOperator, Pass)>),
    Idcams(Vec<Command>),
}

#[derive(Clone)]
pub(super) struct Pass {
    pub step: Step,
    /// Data sets that it uses and that have no DD.
    pub extra: Vec<(String, Allocation)>,
    /// What ICETOOL's VSAMTYPE says of the input.
    pub cluster_type: Option<RecordType>,
    /// If the step is just as they say, a cluster can run it.
    pub statements: Option<Statements>,
}

/// The DDs of one step, for its parsers.
pub(super) struct Reader<'a> {
    pub store: &'a Store<'a>,
    pub index: usize,
    /// What SORTIN stands for, under ICETOOL.
    input: RefCell<Option<String>>,
    /// The control data sets that were looked for.
    pub asked: RefCell<Vec<String>>,
}

impl DdNames for Reader<'_> {
    fn data_sets(&self, name: &str) -> Vec<DataSet> {
        let input = self.input.borrow();
        let name = input.as_deref().filter(|_| name == "SORTIN").unwrap_or(name);
        let described = |located: &Located| {
            let mut files = self.store.current(located).ok()??.files;
            let recfm = self.store.dcb_anywhere(located).ok()?.recfm;
            files.iter_mut().for_each(|file| file.recfm = file.recfm.or(recfm));
            Some(files)
        };
        self.store.locate(self.index, name).first().and_then(described).unwrap_or_default()
    }

    fn control(&self, name: &str) -> Result<Option<Source>> {
        self.asked.borrow_mut().push(name.into());
        self.store.control(self.index, name)
    }
}

impl Pass {
    /// What the statements say of the records of one of its inputs.
    pub fn record_type(&self, name: &str) -> Option<RecordType> {
        let Some(join) = &self.step.join else {
            return self.cluster_type.or(self.step.main.record.record_type);
        };
        let side = join.sides.iter().position(|side| side.dd_name == name)?;
        join.subtasks[side].record.record_type
    }

    pub fn locate(&self, store: &Store, index: usize, name: &str) -> Vec<Located> {
        match self.extra.iter().find(|(own, _)| own == name) {
            Some((_, part)) => vec![store.located(part.clone(), &store.job.steps[index].name)],
            None => store.locate(index, name),
        }
    }

    /// The DDs that it reads, or else writes, each with its data sets. One that is needed must be there.
    pub fn dds(&self, store: &Store, index: usize, reads: bool) -> Result<Vec<(String, Vec<Located>)>> {
        let (step, own) = (&self.step, &store.job.steps[index]);
        let names = if reads { step.reads() } else { step.writes() };
        let mut dds: Vec<_> =
            names.into_iter().map(|name| (name.to_owned(), self.locate(store, index, name))).collect();
        let in_outfil = |name: &String| step.outfils.iter().any(|outfil| outfil.names.contains(name));
        let has_any = dds.iter().any(|(_, parts)| !parts.is_empty());
        dds.retain(|(name, parts)| {
            !parts.is_empty()
                || match reads {
                    true => !step.is_merge() || (!has_any && name.ends_with("01")) || step.inputs.len() < 100,
                    false => *name != step.output || step.outfils.is_empty() || in_outfil(name),
                }
        });
        match dds.iter().find(|(_, parts)| parts.is_empty()) {
            Some((name, _)) => {
                let error = own.at.error(format!("step {} needs a DD named {name}", own.name));
                Err(error.help(format!("add it, or add -d {}.{name}=PATH", own.name)).into())
            }
            None => Ok(dds),
        }
    }
}

impl<'a> Reader<'a> {
    pub fn new(store: &'a Store<'a>, index: usize) -> Self {
        Self { store, index, input: RefCell::default(), asked: RefCell::default() }
    }

    pub fn place(&self) -> &Place {
        &self.store.job.steps[self.index].at
    }

    fn required(&self, name: &str) -> Result<Source> {
        let missing = || self.place().error(format!("this step needs a DD named {name}")).into();
        self.control(name)?.ok_or_else(missing)
    }

    /// The step's PARM, and one more option.
    fn parm(&self, more: Option<&str>) -> Option<Source> {
        let step = &self.store.job.steps[self.index];
        let parts: Vec<&str> = step.parm.as_deref().into_iter().chain(more).collect();
        (!parts.is_empty()).then(|| Source::new(format!("the PARM of {}", step.name), parts.join(",")))
    }

    fn parse(&self, sysin: &Source, more: Option<&str>) -> Result<Step> {
        job::parse(sysin, self.parm(more).as_ref(), self, self.store.settings.options).map(|(step, _)| step)
    }

    /// Refuses a step that no control statements could make runnable.
    pub fn program(&self) -> Result<&'a str> {
        let step = &self.store.job.steps[self.index];
        let error = match &step.program {
            Program::Named(name) => match name.as_str() {
                "SORT" | "ICEMAN" | "SYNCSORT" | "DFSORT" | "IERRCO00" | "IGHRCO00" => return Ok("SORT"),
                "ICETOOL" | "SYNCTOOL" => return Ok("ICETOOL"),
                "IEFBR14" | "IEBGENER" | "ICEGENER" | "IDCAMS" => return Ok(name),
                _ => step.at.error(format!("the program {name} is not supported")),
            },
            Program::MissingProcedure(name) => step
                .at
                .error(format!("the procedure {name} was not found"))
                .help("name its folder with --proclib or, if it only runs the sort, write EXEC PGM=SORT"),
        };
        Err(error
            .help(format!("leave the step out with --skip {}, or choose steps with --step NAME", step.name))
            .into())
    }

    pub fn work(&self) -> Result<Work> {
        let nothing = || Source::new("SYSIN", "");
        Ok(match self.program()? {
            "SORT" => {
                let has_others = self.parm(None).is_some() || self.control("DFSPARM")?.is_some();
                let sysin = if has_others {
                    self.control("SYSIN")?.unwrap_or_else(nothing)
                } else {
                    self.required("SYSIN")?
                };
                let (parm, noting) = (self.parm(None), Noting(self, RefCell::default()));
                let (step, _) = job::parse(&sysin, parm.as_ref(), &noting, self.store.settings.options)?;
                let statements = Statements {
                    sysin: Text::of(&sysin),
                    parm: parm.as_ref().map(Text::of),
                    dds: noting.1.take(),
                };
                Work::Sort(Box::new(Pass {
                    step,
                    extra: Vec::new(),
                    cluster_type: None,
                    statements: Some(statements),
                }))
            }
            "ICETOOL" => {
                let (toolin, options) = (self.required("TOOLIN")?, self.store.settings.options);
                let operators = job::parse_tool(&toolin, self.parm(None).as_ref(), self, options)?;
                let passes =
                    operators.into_iter().map(|operator| self.tool(&operator).map(|pass| (operator, pass)));
                Work::Tool(Error::all(passes)?)
            }
            "IDCAMS" => {
                if self.parm(None).is_some_and(|parm| parm.text().to_uppercase().contains("MAR")) {
                    let error = self.place().error("MARGINS is not supported in the PARM of IDCAMS");
                    return Err(error.help("remove it, and keep the commands within columns 2-72").into());
                }
                Work::Idcams(parse_idcams(&self.required("SYSIN")?)?)
            }
            "IEFBR14" => Work::Nothing,
            program => {
                let pieces = parse_iebgener(&self.control("SYSIN")?.unwrap_or_else(nothing))?;
                let statements = match &pieces[..] {
                    [] if program == "IEBGENER" => ",PAD=RC16,TRUNC=RC16".into(),
                    [] => String::new(),
                    _ => self.editing(&pieces)?,
                };
                let ends = ["SYSUT1", "SYSUT2"].map(|name| End::Dd(name.into()));
                Work::Copy(Box::new(self.copy(&ends[0], &ends[1], &statements)?))
            }
        })
    }

    /// A copy. `more` continues its `OPTION COPY`.
    pub fn copy(&self, from: &End, to: &End, more: &str) -> Result<Pass> {
        let name = format!("the copy of step {}", self.store.job.steps[self.index].name);
        let statements = Source::new(name, format!(" OPTION COPY{more}"));
        let (mut step, _) =
            job::parse(&statements, None, &crate::dataset::Bindings::default(), self.store.settings.options)?;
        let mut extra = Vec::new();
        let mut name = |end: &End| match end {
            End::Dd(name) => name.clone(),
            End::DataSet(name) => {
                extra.push((
                    name.to_string(),
                    Allocation::of(self.place().clone(), Target::Named(name.clone()), Status::Old),
                ));
                name.to_string()
            }
        };
        (step.inputs, step.output) = (vec![name(from)], name(to));
        Ok(Pass { step, extra, cluster_type: None, statements: None })
    }

    pub fn repro(&self, repro: &Repro) -> Result<Pass> {
        let mut pass = self.copy(&repro.from, &repro.to, ",PAD=RC16,TRUNC=RC16")?;
        pass.step.main.skip = repro.skip;
        pass.step.main.stop_after = repro.count;
        Ok(pass)
    }

    fn tool(&self, operator: &ToolOperator) -> Result<Pass> {
        let ToolOperator { at, action, from, to, on, .. } = operator;
        self.input.replace(from.first().cloned());
        let using = operator.using.as_ref().map(|name| self.required(name)).transpose()?;
        let using = using.unwrap_or_else(|| Source::new("USING", ""));
        let (mut step, has_own_task) = match action {
            Operation::Copy | Operation::Count => (self.parse(&using, Some("COPY"))?, true),
            Operation::Sort | Operation::Merge => (self.parse(&using, None)?, true),
            Operation::Select | Operation::Splice => match self.parse(&using, None) {
                Ok(step) => (step, true),
                Err(_) => (self.parse(&using, Some("COPY"))?, false),
            },
        };
        let main = &step.main;
        let (is_grouped, keys) =
            (operator.keep.is_some(), main.order.as_ref().map_or(Vec::new(), |order| order.keys.clone()));
        let place = |key: &ironjoin_syntax::control::SortKey| (key.field.position, key.field.length);
        let mistakes = [
            (step.join.is_some() != from.is_empty(), "JKFROM and JOINKEYS statements go together"),
            (
                step.is_merge() != (*action == Operation::Merge),
                "the MERGE operator and a MERGE statement go together",
            ),
            (
                is_grouped && (main.duplicates.is_some() || main.outrec.is_some()),
                "SUM and OUTREC cannot be used with SELECT or SPLICE",
            ),
            (
                is_grouped
                    && !keys.is_empty()
                    && !keys.iter().take(on.len()).map(place).eq(on.iter().map(place)),
                "the SORT statement in USING must start with the ON fields",
            ),
            (*action == Operation::Count && !step.outfils.is_empty(), "OUTFIL cannot be used with COUNT"),
            (
                *action != Operation::Count && !is_grouped && to.is_empty() && step.outfils.is_empty(),
                "this operator needs TO, or OUTFIL in its USING",
            ),
        ];
        if let Some((_, mistake)) = mistakes.into_iter().find(|(is_made, _)| *is_made) {
            return Err(at.error(mistake).into());
        }
        if let Some(keep) = operator.keep {
            let (keys, groups) = if has_own_task { (keys, Some(on.clone())) } else { (on.clone(), None) };
            let (span, source) = (at.value, at.source.clone());
            let fields = operator.with.iter().map(|field| (Statistic::Max, *field)).collect();
            let duplicates = Duplicates { span, keep, fields, discard: operator.discard.clone() };
            step.main.order =
                Some(Sourced { source: source.clone(), value: Order { span, merge: false, keys, groups } });
            step.main.duplicates = Some(Sourced { source, value: duplicates });
        }
        step.main.options.signed_zero &= !operator.unsigned_zero;
        step.inputs.clone_from(from);
        let in_outfil = |name: &String| step.outfils.iter().any(|outfil| outfil.names.contains(name));
        let plain: Vec<String> = to.iter().filter(|name| !in_outfil(name)).cloned().collect();
        step.output = plain.first().or(to.first()).map_or(NOWHERE.into(), String::clone);
        if plain.len() > 1 {
            let value = Outfil { span: at.value, names: plain, ..Outfil::default() };
            step.outfils.push(Sourced { source: at.source.clone(), value });
        }
        let dummy = step
            .outfils
            .is_empty()
            .then(|| (NOWHERE.into(), Allocation::of(at.clone(), Target::Dummy, Status::New)));
        Ok(Pass {
            step,
            extra: dummy.into_iter().collect(),
            cluster_type: operator.record_type,
            statements: None,
        })
    }
}
