//! The seeds of random tests. The library's own tests share this file.

use std::ops::Range;

/// `usual`, unless `BIRHW_SEEDS=FROM..TO` gives others.
pub fn seeds(usual: Range<u64>) -> Range<u64> {
    let Ok(text) = std::env::var("BIRHW_SEEDS") else { return usual };
    let (from, to) = text.split_once("..").expect("BIRHW_SEEDS is FROM..TO");
    from.parse().unwrap()..to.parse().unwrap()
}
