//! What a comparison found, and its report.

use std::collections::BTreeMap;

use serde::{Serialize, Serializer};

use crate::error::Result;
use crate::text::{grouped, table};

#[derive(Clone, Debug, Serialize)]
pub(super) struct Example {
    pub at: String,
    pub key: String,
    pub a: String,
    pub b: String,
}

/// One kind of difference. The examples are the first in input order, however the work was divided.
#[derive(Clone, Debug, Default, Serialize)]
pub(super) struct Found {
    pub count: u64,
    #[serde(serialize_with = "values")]
    examples: BTreeMap<u64, Example>,
}

#[derive(Clone, Debug, Default, Serialize)]
pub(super) struct FieldTally {
    name: String,
    pub different: Found,
    /// The same value, in other bytes.
    pub other_bytes: Found,
}

#[derive(Clone, Debug, Default, Serialize)]
pub(crate) struct Tally {
    pub(super) pairs: u64,
    /// Pairs with a different value.
    pub(super) different: u64,
    /// Pairs with the same values, and not the same bytes.
    pub(super) other_bytes: u64,
    pub(super) only_in: [Found; 2],
    #[serde(serialize_with = "values")]
    fields: BTreeMap<usize, FieldTally>,
}

fn values<K, V: Serialize, S: Serializer>(map: &BTreeMap<K, V>, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_seq(map.values())
}

impl Found {
    pub fn add(&mut self, place: u64, most: usize, example: impl FnOnce() -> Result<Example>) -> Result<()> {
        self.count += 1;
        if self.examples.len() < most || self.examples.last_key_value().is_some_and(|(last, _)| place < *last)
        {
            self.examples.insert(place, example()?);
            self.trim(most);
        }
        Ok(())
    }

    fn merge(&mut self, mut other: Self, most: usize) {
        self.count += other.count;
        self.examples.append(&mut other.examples);
        self.trim(most);
    }

    fn trim(&mut self, most: usize) {
        while self.examples.len() > most {
            self.examples.pop_last();
        }
    }
}

impl Tally {
    pub(super) fn field(&mut self, index: usize, name: &str) -> &mut FieldTally {
        self.fields.entry(index).or_insert_with(|| FieldTally { name: name.into(), ..FieldTally::default() })
    }

    pub(super) fn merged(mut self, other: Self, most: usize) -> Self {
        self.pairs += other.pairs;
        self.different += other.different;
        self.other_bytes += other.other_bytes;
        self.only_in.iter_mut().zip(other.only_in).for_each(|(own, more)| own.merge(more, most));
        for (index, more) in other.fields {
            let own = self.field(index, &more.name);
            own.different.merge(more.different, most);
            own.other_bytes.merge(more.other_bytes, most);
        }
        self
    }

    pub(super) fn agrees(&self, values_only: bool) -> bool {
        self.different + self.only_in[0].count + self.only_in[1].count == 0
            && (values_only || self.other_bytes == 0)
    }

    pub(super) fn report(&self, agree: bool) -> String {
        let counts = [
            ("equal", self.pairs - self.different - self.other_bytes),
            ("same values in other bytes", self.other_bytes),
            ("different", self.different),
            ("only in A", self.only_in[0].count),
            ("only in B", self.only_in[1].count),
        ];
        let mut parts = vec![
            format!("The data sets {}.", if agree { "agree" } else { "differ" }),
            table(
                &["outcome", "records"],
                counts.map(|(what, count)| vec![what.into(), grouped(count)]),
                &[1],
            ),
        ];
        if !self.fields.is_empty() {
            let row = |field: &FieldTally| {
                vec![field.name.clone(), grouped(field.different.count), grouped(field.other_bytes.count)]
            };
            parts.push(table(
                &["field", "different", "same value in other bytes"],
                self.fields.values().map(row),
                &[1, 2],
            ));
        }
        let by_field = self
            .fields
            .values()
            .flat_map(|field| [(field.name.as_str(), &field.different), (&field.name, &field.other_bytes)]);
        let kinds = by_field.chain([("only in A", &self.only_in[0]), ("only in B", &self.only_in[1])]);
        let rows = kinds.flat_map(|(what, found)| {
            found
                .examples
                .values()
                .map(move |Example { at, key, a, b }| [what, key, a, b, at].map(String::from).to_vec())
        });
        let rows: Vec<_> = rows.collect();
        if !rows.is_empty() {
            parts.push(table(&["example", "key", "A", "B", "where"], rows, &[]));
        }
        parts.join("\n\n") + "\n"
    }
}
