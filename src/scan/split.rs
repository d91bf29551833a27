//! The parts of an input that can be read apart from each other.

use std::ops::Range;

use ironjoin_record::Framing;
use serde::{Deserialize, Serialize};

use crate::dataset::Input;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Split {
    /// Which of the input's files.
    pub file: usize,
    /// Numbered from 0. With none, the file's records can only be found one after another.
    pub records: Option<Range<u64>>,
}

impl Split {
    pub fn whole_files(input: &Input) -> impl Iterator<Item = Self> {
        input.files.iter().zip(&input.rules.members).enumerate().map(|(number, ((file, framing), member))| {
            let records = match (framing, file.size()) {
                (&Framing::Fixed { length }, Some(size)) if member.is_all_data() => {
                    Some(0..size / length as u64)
                }
                _ => None,
            };
            Self { file: number, records }
        })
    }

    /// In input order, each of at most `bytes` if its file can be cut.
    pub fn of_size(input: &Input, bytes: u64) -> Vec<Self> {
        let most = bytes.div_ceil(input.shape.length as u64).max(1);
        let cut = |whole: Self| match whole.records.clone().filter(|records| records.end > most) {
            Some(all) => {
                let firsts = all.clone().step_by(most as usize);
                firsts
                    .map(|first| Self { records: Some(first..all.end.min(first + most)), ..whole })
                    .collect()
            }
            None => vec![whole],
        };
        Self::whole_files(input).flat_map(cut).collect()
    }
}
