//! Writes a static site, by following every link from its first page.

use std::collections::{BTreeSet, HashSet};
use std::fs::{self, File};
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::thread;

use super::{Content, Query, Site};
use crate::error::{Error, ErrorKind, Result};
use crate::store::{Lock, files};

/// Marks a folder as a site of ours.
const MARKER: &str = ".tallybook-site";
/// What a site consists of. Anything else in its folder, such as `.git` or `CNAME`, is left alone.
const OWN: [&str; 6] = [
    "sets",
    "releases",
    "index",
    "site.css",
    "site.js",
    "index.html",
];
/// How many addresses are shared out among the threads at a time.
const ROUND: usize = 512;

/// Writes the pages of the run sets in `dirs` to `out`, and gives the number of files.
/// An earlier site stays until the new one is whole.
pub(crate) fn export(dirs: &[PathBuf], out: &Path) -> Result<usize> {
    let mut sources = Vec::new();
    for dir in dirs {
        let dir = dir.canonicalize().map_err(Error::io("read", dir))?;
        if !sources.contains(&dir) {
            sources.push(dir);
        }
    }
    let site = Site::fixed(&sources);
    for entry in site.shelf.entries() {
        site.shelf.load(&entry)?;
    }
    let _lock = claim(out, &sources)?;
    let draft = out.join(".draft");
    remove(&draft)?;
    let count = walk(&site, &draft).inspect_err(|_| drop(remove(&draft)))?;
    for name in OWN {
        let (new, place) = (draft.join(name), out.join(name));
        remove(&place)?;
        if new.exists() {
            fs::rename(&new, &place).map_err(Error::io("write", &place))?;
        }
    }
    remove(&draft).map(|()| count)
}

/// Makes `out` ours, unless it holds another's files or would mix with a run set.
fn claim(out: &Path, sources: &[PathBuf]) -> Result<Lock> {
    let refuse = |why: &str| {
        let out = out.display();
        Error::input(format!("{out} {why}; give --out a new or empty folder"))
    };
    let absolute = std::path::absolute(out).map_err(Error::io("create", out))?;
    let nearest = absolute.ancestors().find_map(|dir| dir.canonicalize().ok());
    let overlaps = |source: &PathBuf| {
        let within =
            |dir: &PathBuf| dir.starts_with(source) || out.exists() && source.starts_with(dir);
        nearest.as_ref().is_some_and(within)
    };
    let is_foreign = |entry: io::Result<fs::DirEntry>| {
        !entry.is_ok_and(|entry| entry.file_name().to_string_lossy().starts_with('.'))
    };
    let is_ours = out.join(MARKER).is_file();
    if !is_ours && fs::read_dir(out).is_ok_and(|mut entries| entries.any(is_foreign)) {
        return Err(refuse("holds files that `tallybook report` did not write"));
    }
    if sources.iter().any(overlaps) {
        return Err(refuse("is within a run set of the report, or holds one"));
    }
    fs::create_dir_all(out).map_err(Error::io("create", out))?;
    let lock = Lock::take(out)?;
    let note = format!("`tallybook report` replaces these: {}\n", OWN.join(" "));
    files::write(&out.join(MARKER), note.as_bytes())?;
    // Without it, GitHub Pages would turn the Markdown files into pages of its own.
    files::write(&out.join(".nojekyll"), b"")?;
    Ok(lock)
}

fn remove(path: &Path) -> Result<()> {
    let removed = match path.symlink_metadata() {
        Ok(about) if about.is_dir() => fs::remove_dir_all(path),
        Ok(_) => fs::remove_file(path),
        Err(_) => Ok(()),
    };
    removed.map_err(Error::io("remove", path))
}

fn walk(site: &Site, to: &Path) -> Result<usize> {
    // In order, the addresses of one run set stand together, so it is read once.
    let mut waiting = BTreeSet::from(["index.html".to_owned()]);
    let mut seen: HashSet<String> = waiting.iter().cloned().collect();
    let threads = thread::available_parallelism().map_or(1, usize::from);
    while !waiting.is_empty() {
        let round: Vec<String> = (0..ROUND).map_while(|_| waiting.pop_first()).collect();
        let write_all = |paths: &[String]| -> Result<Vec<Vec<String>>> {
            paths.iter().map(|path| write(site, path, to)).collect()
        };
        // Not rayon's threads: they would wait for the shelf while it waits for them.
        let written: Vec<_> = thread::scope(|scope| {
            let shares = round.chunks(round.len().div_ceil(threads));
            let workers: Vec<_> = shares.map(|s| scope.spawn(|| write_all(s))).collect();
            workers.into_iter().map(|worker| worker.join()).collect()
        });
        for links in written {
            let links = links.unwrap_or_else(|panic| std::panic::resume_unwind(panic))?;
            let links = links.into_iter().flatten();
            waiting.extend(links.filter(|link| !seen.contains(link) && seen.insert(link.clone())));
        }
    }
    Ok(seen.len())
}

/// Writes what stands at `path`, and gives the addresses that it links to.
fn write(site: &Site, path: &str, to: &Path) -> Result<Vec<String>> {
    let content = site.get(path, &Query::default())?;
    let (mut from, links): (Box<dyn Read>, _) = match &content {
        Some(Content::Page(html)) => (Box::new(html.as_bytes()), links(html)),
        Some(Content::Frame(text) | Content::Script(text)) => (Box::new(text.as_bytes()), vec![]),
        Some(Content::Style(text)) => (Box::new(text.as_bytes()), vec![]),
        Some(Content::Raw(file, length)) => (Box::new(file.take(*length)), vec![]),
        Some(Content::Redirect(_)) | None => {
            let message = format!("{path} went away while the site was written; try again");
            return Err(Error::new(ErrorKind::Io, message));
        }
    };
    let file = to.join(path);
    let written = fs::create_dir_all(file.parent().unwrap_or(to))
        .and_then(|()| io::copy(&mut from, &mut File::create(&file)?));
    written.map(|_| links).map_err(Error::io("write", &file))
}

/// Every link goes by way of the site's root. Text cannot pass for one: its quotes are escaped.
fn links(html: &str) -> Vec<String> {
    let starts = ["href=\"", "src=\""].into_iter().flat_map(|attribute| {
        let found = html.match_indices(attribute);
        found.map(|(at, _)| at + attribute.len())
    });
    let path = |start: usize| {
        let link = html[start..].split('"').next()?.replace("&#x2f;", "/");
        let path = link.split(['?', '#']).next()?.trim_start_matches("../");
        (!path.is_empty() && !path.starts_with("data:")).then(|| path.to_owned())
    };
    starts.filter_map(path).collect()
}
