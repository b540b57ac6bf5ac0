//! Reads every key of a mapping before it fails, so that one run shows all the faults.

use std::ops::RangeInclusive;

use super::yaml::Node;
use crate::diag::{Diagnostic, Error, Result};

pub struct Section<'a> {
    node: &'a Node,
    errors: Vec<Diagnostic>,
}

impl<'a> Section<'a> {
    /// Any key but these is a fault.
    pub fn new(node: &'a Node, keys: &[&str]) -> Self {
        let mut section = Self { node, errors: Vec::new() };
        section.check(node.allow_keys(keys));
        section
    }

    fn check<T>(&mut self, outcome: Result<T>) -> Option<T> {
        outcome.map_err(|error| self.errors.extend(error.diagnostics)).ok()
    }

    /// None if the key is absent, or its value is refused.
    pub fn read<T>(&mut self, key: &str, read: impl FnOnce(&'a Node) -> Result<T>) -> Option<T> {
        self.check(read(self.node.get(key)?))
    }

    /// As [`Section::read`], but an absent key is a fault. It is reported only as the first, since
    /// an unknown key is likely its misspelling.
    pub fn require<T>(&mut self, key: &str, read: impl FnOnce(&'a Node) -> Result<T>) -> Option<T> {
        if self.errors.is_empty() {
            self.check(self.node.require(key));
        }
        self.read(key, read)
    }

    pub fn number(&mut self, key: &str, range: RangeInclusive<u32>) -> Option<u32> {
        self.read(key, |node| node.number(range))
    }

    pub fn finish<T>(mut self, value: T) -> Result<T> {
        self.errors.sort_by_key(|error| error.span);
        Error::check(self.errors).map(|()| value)
    }
}

/// Every value, or else every fault.
pub fn gather<T>(outcomes: impl IntoIterator<Item = Result<T>>) -> Result<Vec<T>> {
    let mut errors = Vec::new();
    let values = outcomes
        .into_iter()
        .filter_map(|outcome| outcome.map_err(|error| errors.extend(error.diagnostics)).ok())
        .collect();
    Error::check(errors).map(|()| values)
}
