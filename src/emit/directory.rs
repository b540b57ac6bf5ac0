//! Writes an output folder, which may hold the user's own files too.
//!
//! A manifest lists what was written. A file that is not in it is never replaced or removed, and
//! nothing is replaced until every new file is safely on the disk.

use std::collections::BTreeMap;
use std::fs;
use std::io::Write;
use std::path::{Component, Path};

use sha2::{Digest, Sha256};

use super::File;
use crate::diag::{Diagnostic, Error, Result};

/// In the format of `sha256sum`.
const MANIFEST: &str = ".birhw-manifest";

fn digest(contents: &[u8]) -> String {
    hex::encode(Sha256::digest(contents))
}

/// Each path with its digest.
fn read_manifest(folder: &Path) -> BTreeMap<String, String> {
    let text = fs::read_to_string(folder.join(MANIFEST)).unwrap_or_default();
    let stays_inside =
        |path: &str| Path::new(path).components().all(|part| matches!(part, Component::Normal(_)));
    let lines = text.lines().filter_map(|line| line.split_once("  ")).filter(|(_, path)| stays_inside(path));
    lines.map(|(digest, path)| (path.into(), digest.into())).collect()
}

pub fn write(folder: &Path, files: &[File]) -> Result<()> {
    let mut earlier = read_manifest(folder);
    let lines = files.iter().map(|file| [digest(file.text.as_bytes()), file.path.clone()].join("  ") + "\n");
    let manifest = File::new(MANIFEST, lines.collect::<String>());
    let mut changed = Vec::new();
    for file in [&manifest].into_iter().chain(files) {
        let target = folder.join(&file.path);
        let is_ours = earlier.remove(&file.path).is_some() || file.path == MANIFEST;
        if fs::read(&target).is_ok_and(|contents| contents == file.text.as_bytes()) {
            continue;
        }
        if target.symlink_metadata().is_ok_and(|found| !is_ours || found.is_dir()) {
            let message = format!("{} is in the way, and birhw did not write it", target.display());
            return Err(Diagnostic::new(message)
                .note("move it, or choose another folder with `--out`")
                .into());
        }
        changed.push((target, file));
    }

    // A draft beside its target shows that the target can be replaced, and is on its file system.
    let mut drafts = Vec::new();
    for (target, file) in changed {
        let parent = target.parent().unwrap_or(folder);
        fs::create_dir_all(parent).map_err(|error| Error::io("create", parent, &error))?;
        let draft =
            tempfile::Builder::new().prefix(".birhw").make_in(parent, |path| fs::File::create_new(path));
        let draft = draft
            .and_then(|mut draft| draft.write_all(file.text.as_bytes()).map(|()| draft.into_temp_path()));
        drafts.push((draft.map_err(|error| Error::io("write", &target, &error))?, target));
    }
    for (draft, target) in drafts {
        draft.persist(&target).map_err(|error| Error::io("write", &target, &error.error))?;
    }
    for (path, written) in earlier {
        let stale = folder.join(path);
        // One that the user has edited is theirs now.
        if fs::read(&stale).is_ok_and(|contents| digest(&contents) == written) {
            fs::remove_file(&stale).map_err(|error| Error::io("remove", &stale, &error))?;
        }
    }
    Ok(())
}
