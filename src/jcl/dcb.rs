//! RECFM and LRECL: those that a DD gives, and those that it takes from another DD or data set.

use ironjoin_syntax::jcl::{Allocation, Like, Name, Status, Target};

use super::store::{Located, Store, Stored};
use super::text;
use crate::dataset::{DataSet, Format, Recfm};
use crate::error::Result;

/// RECFM and LRECL as a DD gives them.
#[derive(Clone, Copy, Default)]
pub(super) struct Dcb {
    pub recfm: Option<Recfm>,
    pub lrecl: Option<usize>,
    pub has_carriage_control: bool,
}

impl Dcb {
    pub fn or(self, other: Self) -> Self {
        let has_carriage_control = if self.recfm.is_some() { self } else { other }.has_carriage_control;
        Self { recfm: self.recfm.or(other.recfm), lrecl: self.lrecl.or(other.lrecl), has_carriage_control }
    }

    fn written_in(part: &Allocation) -> Result<Self> {
        let mut parsed = DataSet::default();
        if let Some(text) = &part.recfm {
            let refusal =
                |_| part.at.error(format!("RECFM={text} is not supported")).help("records are F or V");
            parsed.set("recfm", text).map_err(refusal)?;
        }
        let has_carriage_control = part.recfm.as_ref().is_some_and(|text| text.ends_with('A'));
        Ok(Self { recfm: parsed.recfm, lrecl: part.lrecl, has_carriage_control })
    }
}

impl Stored {
    pub fn dcb(&self) -> Dcb {
        let (recfm, lrecl) = self.files.first().map_or((None, None), |file| (file.recfm, file.lrecl));
        Dcb { recfm, lrecl, has_carriage_control: self.has_carriage_control }
    }
}

impl Store<'_> {
    /// The DD's own attributes, then those of what it refers to.
    pub fn dcb(&self, located: &Located) -> Result<Dcb> {
        let (mut dcb, mut like) = (Dcb::written_in(&located.part)?, located.part.like.clone());
        while let Some(model) = like {
            let model =
                match model {
                    Like::Dd(step, name) => self.locate(step, &name).into_iter().next(),
                    Like::DataSet(name) | Like::Model(name) => Some(self.located(
                        Allocation::of(located.part.at.clone(), Target::Named(name), Status::Old),
                        "",
                    )),
                };
            let Some(model) = model else { break };
            let mut actual =
                self.current(&model).ok().flatten().map(|stored| stored.dcb()).unwrap_or_default();
            if matches!(model.part.target, Target::InStream(_)) && model.bound.is_empty() {
                actual = Dcb {
                    recfm: Some(Recfm::Fixed),
                    lrecl: model.part.lrecl.or(Some(text::CARD_LENGTH)),
                    ..actual
                };
            }
            (dcb, like) = (dcb.or(Dcb::written_in(&model.part)?).or(actual), model.part.like);
        }
        Ok(dcb)
    }

    /// Also what another DD of the job says of the same data set, such as that of a step left out.
    pub fn dcb_anywhere(&self, located: &Located) -> Result<Dcb> {
        let parts = self.job.steps.iter().flat_map(|step| &step.dds).flat_map(|dd| &dd.parts);
        let is_same = |part: &&Allocation| match (&part.target, &located.part.target) {
            (Target::Named(theirs), Target::Named(ours)) => theirs == ours,
            (Target::Temporary(theirs), Target::Temporary(ours)) => theirs == ours,
            _ => false,
        };
        let others = parts.filter(is_same).filter_map(|part| Dcb::written_in(part).ok());
        Ok(others.fold(self.dcb(located)?, Dcb::or))
    }

    /// The data set that `LIKE` names, if it is not there and nothing else gives an LRECL.
    pub fn missing_model<'l>(&self, located: &'l Located) -> Result<Option<&'l Name>> {
        let Some(Like::DataSet(name)) = &located.part.like else { return Ok(None) };
        let model = self
            .located(Allocation::of(located.part.at.clone(), Target::Named(name.clone()), Status::Old), "");
        let is_missing = !self.current(&model).is_ok_and(|found| found.is_some());
        let is_typed = |bound: &DataSet| bound.lrecl.is_some() || bound.format() != Format::Records;
        let has_length = self.dcb(located)?.lrecl.is_some() || located.bound.iter().any(is_typed);
        Ok((is_missing && !has_length).then_some(name))
    }
}
