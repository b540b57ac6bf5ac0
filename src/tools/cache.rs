//! Keeps what is slow to build, under a digest of everything that went into it.

use std::env;
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use sha2::{Digest, Sha256};

use crate::diag::{Error, Result};

/// Of each kind; those used longest ago go first.
const ENTRIES_KEPT: usize = 400;

pub struct Cache {
    root: PathBuf,
    /// Stands in where the user has no cache that can be written.
    _temporary: Option<tempfile::TempDir>,
}

impl Cache {
    pub fn open() -> Result<Self> {
        let variable = |name: &str| env::var_os(name).filter(|value| !value.is_empty()).map(PathBuf::from);
        let shared = variable("XDG_CACHE_HOME").or_else(|| Some(variable("HOME")?.join(".cache")));
        let root = variable("BIRHW_CACHE")
            .or(shared.map(|shared| shared.join("birhw")))
            .and_then(|root| std::path::absolute(root).ok());
        if let Some(root) =
            root.filter(|root| fs::create_dir_all(root).and_then(|()| tempfile::tempfile_in(root)).is_ok())
        {
            return Ok(Self { root, _temporary: None });
        }
        let temporary =
            tempfile::tempdir().map_err(|error| Error::io("write in", &env::temp_dir(), &error))?;
        Ok(Self { root: temporary.path().into(), _temporary: Some(temporary) })
    }

    /// The folder that `build` filled, now or in an earlier run with the same `inputs`.
    pub fn entry(
        &self,
        kind: &str,
        inputs: &[&str],
        build: impl FnOnce(&Path) -> Result<()>,
    ) -> Result<PathBuf> {
        let digest = inputs.iter().fold(Sha256::new(), |digest, input| {
            digest.chain_update(input.len().to_le_bytes()).chain_update(input)
        });
        let folder = self.root.join(kind);
        let entry = folder.join(hex::encode(&digest.finalize()[..16]));
        if File::open(&entry).and_then(|found| found.set_modified(SystemTime::now())).is_ok() {
            return Ok(entry);
        }
        let failed = |error: std::io::Error| Error::io("write in", &folder, &error);
        let staging =
            fs::create_dir_all(&folder).and_then(|()| tempfile::tempdir_in(&folder)).map_err(failed)?;
        build(staging.path())?;
        // Another run may have built the same meanwhile.
        fs::rename(staging.path(), &entry)
            .or_else(|error| if entry.is_dir() { Ok(()) } else { Err(error) })
            .map_err(failed)?;
        evict(&folder);
        Ok(entry)
    }
}

fn evict(folder: &Path) {
    let entries = fs::read_dir(folder).into_iter().flatten().flatten();
    let is_entry = |entry: &fs::DirEntry| {
        hex::decode(entry.file_name().as_encoded_bytes()).is_ok_and(|digest| digest.len() == 16)
    };
    let dated = entries
        .filter(is_entry)
        .filter_map(|entry| Some((entry.metadata().ok()?.modified().ok()?, entry.path())));
    let mut entries: Vec<(SystemTime, PathBuf)> = dated.collect();
    entries.sort();
    for (_, path) in entries.iter().rev().skip(ENTRIES_KEPT) {
        // One that stays only takes room.
        let _ = fs::remove_dir_all(path);
    }
}
