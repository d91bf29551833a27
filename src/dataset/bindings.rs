//! `-d NAME=DATASET`. Names are compared without regard to letter case.

use std::path::PathBuf;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use super::DataSet;
use crate::error::{Error, Result};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Binding {
    pub name: String,
    pub data_set: DataSet,
}

impl FromStr for Binding {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        crate::storage::refuse_credentials(text)?;
        match text.split_once('=') {
            Some((name, data_set)) if !name.is_empty() && !name.contains(',') => {
                Ok(Self { name: name.into(), data_set: data_set.parse()? })
            }
            _ => {
                Err(Error::usage(format!("`{text}` has no name in front"))
                    .help(format!("write -d NAME={text}")))
            }
        }
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Bindings(Vec<Binding>);

impl Bindings {
    pub fn parse(texts: &[impl AsRef<str>]) -> Result<Self> {
        texts.iter().map(|text| text.as_ref().parse()).collect::<Result<_>>().map(Self)
    }

    /// Each name once, as first given.
    pub fn names(&self) -> Vec<String> {
        let is_first = |(at, binding): &(usize, &Binding)| {
            !self.0[..*at].iter().any(|earlier| earlier.name.eq_ignore_ascii_case(&binding.name))
        };
        self.0.iter().enumerate().filter(is_first).map(|(_, binding)| binding.name.clone()).collect()
    }

    /// The files bound to a name, in the order given.
    pub fn get(&self, name: &str) -> Vec<DataSet> {
        let named = self.0.iter().filter(|binding| binding.name.eq_ignore_ascii_case(name));
        named.map(|binding| binding.data_set.clone()).collect()
    }

    /// Where each of a name's bindings comes among them all.
    pub fn positions(&self, name: &str) -> Vec<usize> {
        (0..self.0.len()).filter(|&at| self.0[at].name.eq_ignore_ascii_case(name)).collect()
    }

    pub fn single(&self, name: &str) -> Result<Option<DataSet>> {
        let mut bound = self.get(name);
        if bound.len() > 1 {
            return Err(Error::usage(format!("{name} is bound {} times", bound.len())).help("keep one"));
        }
        Ok(bound.pop())
    }

    /// Each name that has a `layout=`, without any library in front, and that layout.
    pub fn layouts(&self) -> Vec<(String, PathBuf)> {
        let named = |binding: &Binding| {
            Some((binding.name.rsplit('/').next()?.into(), binding.data_set.layout.clone()?))
        };
        self.0.iter().filter_map(named).collect()
    }

    /// Refuses a binding that nothing would read or write, since it is likely a slip.
    pub fn allow_only(&self, names: &[&str]) -> Result<()> {
        let unused =
            self.0.iter().find(|binding| !names.iter().any(|name| binding.name.eq_ignore_ascii_case(name)));
        unused.map_or(Ok(()), |Binding { name, .. }| {
            Err(Error::usage(format!("{name} is bound, but nothing uses it"))
                .choices(name, names.iter().copied()))
        })
    }
}
