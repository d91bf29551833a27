//! A data set as it travels to a cluster: what was typed, and what a JCL job has settled since.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use super::{Compression, DataSet, Format, Recfm};
use crate::error::{Error, Result};

#[derive(Serialize, Deserialize)]
pub(super) struct Travelling {
    path: PathBuf,
    given: Vec<(String, String)>,
    recfm: Option<Recfm>,
    lrecl: Option<usize>,
    blocks: Option<bool>,
    stands_alone: bool,
    ccsid: Option<String>,
    compression: Option<Compression>,
    format: Option<Format>,
}

impl From<DataSet> for Travelling {
    fn from(data_set: DataSet) -> Self {
        Self {
            path: data_set.path,
            given: data_set.given,
            recfm: data_set.recfm,
            lrecl: data_set.lrecl,
            blocks: data_set.blocks,
            stands_alone: data_set.stands_alone,
            ccsid: data_set.code_page.map(|page| page.to_string()),
            compression: data_set.compression,
            format: data_set.format,
        }
    }
}

impl TryFrom<Travelling> for DataSet {
    type Error = Error;

    fn try_from(travelling: Travelling) -> Result<Self> {
        let mut typed = Self { path: travelling.path, ..Self::default() };
        travelling.given.iter().try_for_each(|(name, value)| typed.set(name, value))?;
        Ok(Self {
            recfm: travelling.recfm,
            lrecl: travelling.lrecl,
            blocks: travelling.blocks,
            stands_alone: travelling.stands_alone,
            code_page: travelling.ccsid.map(|text| text.parse().map_err(Error::usage)).transpose()?,
            compression: travelling.compression,
            format: travelling.format,
            ..typed
        })
    }
}
