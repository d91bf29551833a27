//! Merges two inputs that are already in key order, holding only a batch of each and the rows of one key.

use std::collections::VecDeque;

use crate::keys::{Word, compare};
use crate::merge::Sorted;
use crate::{Error, JoinRule, Merged, Rows};

/// What the merge did, or needs before it can go on.
#[derive(Debug)]
pub enum Step {
    /// Call [`StreamMerge::add`] or [`StreamMerge::end`] for this side.
    Needs(usize),
    Merged(Box<Merged>),
    Done,
}

#[derive(Debug)]
struct Input {
    empty: Rows,
    check_order: bool,
    /// Stretches in which every key has all of its rows.
    ready: VecDeque<Rows>,
    /// The rows of the last key seen, which the next batch may continue.
    held: Vec<Rows>,
    ended: bool,
}

#[derive(Debug)]
pub struct StreamMerge {
    inputs: [Input; 2],
    rule: JoinRule,
}

impl StreamMerge {
    /// Each side is any rows of its shape, and whether its order is checked. An unchecked side that
    /// is out of order gives what a plain two-cursor merge gives.
    pub fn new(sides: [(Rows, bool); 2], rule: JoinRule) -> Result<Self, Error> {
        if sides.iter().any(|(like, _)| like.keys().words() < rule.matched_words) {
            return Err(Error::Mismatch);
        }
        let inputs = sides.map(|(like, check_order)| Input {
            empty: like.slice(0..0),
            check_order,
            ready: VecDeque::new(),
            held: Vec::new(),
            ended: false,
        });
        Ok(Self { inputs, rule })
    }

    pub fn add(&mut self, side: usize, rows: &Rows) -> Result<(), Error> {
        self.inputs.get_mut(side).ok_or(Error::Mismatch)?.add(rows, self.rule.matched_words)
    }

    pub fn end(&mut self, side: usize) -> Result<(), Error> {
        let input = self.inputs.get_mut(side).ok_or(Error::Mismatch)?;
        input.ended = true;
        input.release_held()
    }

    pub fn step(&mut self) -> Step {
        if let Some(side) = self.inputs.iter().position(|input| input.ready.is_empty() && !input.ended) {
            return Step::Needs(side);
        }
        let exhausted = self.inputs.each_ref().map(|input| input.ready.is_empty());
        if exhausted == [true, true] {
            return Step::Done;
        }
        let fronts =
            self.inputs.each_mut().map(|input| input.ready.pop_front().unwrap_or(input.empty.clone()));
        let merged = Merged::new(fronts.clone().map(Sorted::as_given), self.rule, exhausted);
        let tally = merged.tally();
        for (side, front) in fronts.iter().enumerate() {
            let used = tally.paired[side] + tally.unpaired[side];
            if used < front.len() {
                self.inputs[side].ready.push_front(front.slice(used..front.len()));
            }
        }
        Step::Merged(Box::new(merged))
    }
}

impl Input {
    fn add(&mut self, rows: &Rows, words: usize) -> Result<(), Error> {
        if !rows.has_shape_of(&self.empty) {
            return Err(Error::Mismatch);
        }
        let (keys, len) = (rows.keys().leading(words), rows.len());
        if len == 0 {
            return Ok(());
        }
        let held_key = self.held.first().map(|held| held.keys().leading(words).get(0));
        if self.check_order {
            let before = |row: usize| if row == 0 { held_key } else { Some(keys.get(row - 1)) };
            let is_lower = |row: &usize| before(*row).is_some_and(|key| compare(keys.get(*row), key).is_lt());
            if let Some(row) = (0..len).find(is_lower) {
                return Err(Error::OutOfOrder { row });
            }
        }
        let differs = |row: usize, key: &[Word]| compare(keys.get(row), key).is_ne();
        let continued = held_key.map_or(0, |key| (0..len).find(|&row| differs(row, key)).unwrap_or(len));
        if continued > 0 {
            self.held.push(rows.slice(0..continued));
        }
        if continued < len {
            self.release_held()?;
            let last_key = (continued..len).rfind(|&row| differs(row, keys.get(len - 1)));
            let last_key = last_key.map_or(continued, |row| row + 1);
            if continued < last_key {
                self.ready.push_back(rows.slice(continued..last_key));
            }
            self.held.push(rows.slice(last_key..len));
        }
        Ok(())
    }

    fn release_held(&mut self) -> Result<(), Error> {
        if !self.held.is_empty() {
            let parts: Vec<_> = self.held.iter().map(|rows| (rows, 0..rows.len())).collect();
            self.ready.push_back(self.empty.concat(&parts)?);
            self.held.clear();
        }
        Ok(())
    }
}
