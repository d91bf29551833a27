//! The keys that put rows in the order in which a program reads them.
//!
//! That order is: the key fields; the physical file and member; FIFO, LIFO or FCFO; and then, join by
//! join, JDUPSEQ and the secondary record's place. Every sort is stable, so what is already in order
//! is left out of a key.

use ironjoin_edit::dds::{KeyMaker, KeyPart};
use ironjoin_syntax::dds::{Duplicates, Join};

use super::Reading;
use super::bound::Bound;
use crate::error::Result;

/// The keys of the two sides of a join, and whether its result is in the final order.
pub(super) struct JoinKeys {
    pub sides: [KeyMaker; 2],
    pub is_final: bool,
}

impl Reading {
    pub(super) fn is_keyed(&self) -> bool {
        self.bases.iter().any(|basis| basis.model.keys.iter().any(Option::is_some))
    }

    /// For each basis, keys that sort its rows among those of all. Their matched part is the key fields.
    pub(super) fn sort_keys(&self) -> Result<Vec<KeyMaker>> {
        let keys = self.bases.iter().map(key_parts).collect::<Result<Vec<_>>>()?;
        let mut matched = vec![Vec::new(); keys.len()];
        // Neighbouring formats stay merged while all have a key in a position, or all have none.
        let mut groups = vec![0; keys.len()];
        for position in 0..keys.iter().map(Vec::len).max().unwrap_or(0) {
            let parts: Vec<Option<&KeyPart>> = keys.iter().map(|keys| keys.get(position)?.as_ref()).collect();
            let width = parts.iter().flatten().map(|part| part.width()).max().unwrap_or(0);
            let before = groups.clone();
            for (at, part) in parts.iter().enumerate() {
                let stays =
                    at > 0 && before[at] == before[at - 1] && part.is_some() == parts[at - 1].is_some();
                groups[at] = if stays { groups[at - 1] } else { at as u8 };
                matched[at].extend((keys.len() > 1).then(|| KeyPart::number(groups[at])));
                matched[at].push(part.cloned().unwrap_or(KeyPart::number(0)).widened(width));
            }
        }
        let ties = self.bases.iter().map(|basis| self.ties(basis, !basis.model.joins.is_empty()));
        let mut ties = ties.collect::<Result<Vec<_>>>()?;
        if ties.len() > 1 && ties.iter().any(|ties| !ties.is_empty()) {
            let width = |ties: &[KeyPart]| ties.iter().map(KeyPart::width).sum::<usize>();
            let widest = ties.iter().map(|ties| width(ties)).max().unwrap_or(0);
            for (at, ties) in ties.iter_mut().enumerate() {
                let padding = KeyPart::number(0).widened(widest + 1 - width(ties));
                ties.insert(0, KeyPart::number(at as u8));
                ties.push(padding);
            }
        }
        Ok(matched.into_iter().zip(ties).map(|(matched, ties)| KeyMaker::new(matched, ties)).collect())
    }

    /// What orders rows with equal keys. The last join's own order survives a stable sort, and so does
    /// arrival order unless a join has `shuffled` it.
    fn ties(&self, basis: &Bound, shuffled: bool) -> Result<Vec<KeyPart>> {
        let is_lifo = self.file.access.duplicates == Duplicates::Lifo;
        let mut ties = Vec::new();
        if shuffled || is_lifo || basis.change_order.is_some() {
            ties.push(KeyPart::member(0));
            if let Some(field) = &basis.change_order {
                ties.push(KeyPart::natural(basis.value(field)?));
            }
            ties.push(KeyPart::record_number(0).descending(is_lifo));
        }
        for join in basis.model.joins.split_last().map_or(&[][..], |(_, earlier)| earlier) {
            ties.extend(duplicate_order(basis, join)?);
            ties.extend([KeyPart::member(join.to), KeyPart::record_number(join.to)]);
        }
        Ok(ties)
    }

    pub(super) fn join_keys(&self, basis: &Bound, join: &Join) -> Result<JoinKeys> {
        let mut pairs = Vec::new();
        for (from, to) in &join.fields {
            let from = basis.value(from)?;
            // A null matches nothing.
            pairs.extend(from.null_by_default.then(|| [KeyPart::absence(from.file), KeyPart::number(0)]));
            pairs.push(KeyPart::facing(from, basis.value(to)?)?);
        }
        // Where the file is keyed on the fields of its last join, that join can do the sorting as well.
        let keys: Vec<KeyPart> = key_parts(basis)?.into_iter().flatten().collect();
        let like_key = |key: &KeyPart| {
            let pair = pairs.iter().position(|[from, _]| from.orders_like(key))?;
            Some((pair, pairs[pair].clone().map(|part| part.descending(key.is_descending()))))
        };
        let leading: Vec<_> = keys.iter().map_while(like_key).take(pairs.len()).collect();
        let is_final = join.to == basis.model.joins.len()
            && (0..pairs.len()).all(|pair| leading.iter().any(|(used, _)| *used == pair))
            && !matches!(self.file.access.duplicates, Duplicates::Unique { .. });
        let mut from_order = Vec::new();
        if is_final {
            pairs = leading.into_iter().map(|(_, pair)| pair).collect();
            from_order = [&keys[pairs.len()..], &self.ties(basis, join.to > 1)?].concat();
        }
        let (from, to) = pairs.into_iter().map(|[from, to]| (from, to)).unzip();
        let sides = [KeyMaker::new(from, from_order), KeyMaker::new(to, duplicate_order(basis, join)?)];
        Ok(JoinKeys { sides, is_final })
    }
}

fn key_parts(basis: &Bound) -> Result<Vec<Option<KeyPart>>> {
    let part = |key| Ok(KeyPart::of_key(key, basis.value(&key.value)?, &basis.scope));
    basis.model.keys.iter().map(|key| key.as_ref().map(part).transpose()).collect()
}

fn duplicate_order(basis: &Bound, join: &Join) -> Result<Vec<KeyPart>> {
    let parts = join.duplicate_order.iter();
    parts.map(|order| Ok(KeyPart::natural(basis.value(&order.value)?).descending(order.descending))).collect()
}
