//! What a run set's folder should hold. [`audit`] is the list; a new kind of file gets a step there.

use std::path::Path;

use serde_json::Value;

use super::findings::Findings;
use super::folder::{Folder, MISSING, Rules};
use super::pages;
use super::rows::Stored;
use super::run::Runs;
use super::values::Leeway;
use crate::error::Result;
use crate::publish::layout::{self, EDITION, Release};
use crate::publish::sums::Sums;
use crate::publish::tables::{Part, Table};
use crate::publish::walk;
use crate::record::{Batches, ModelFile, Row, Summary, Versions};
use crate::score::summarize;
use crate::store::{RunSet, files, names};
use crate::text::hex;

/// Audits the folder as a build with the versions `today` would. Also gives the summary, as the
/// evidence has it. `checksums` names their file, which is a draft while a release is being made.
pub(super) fn audit(
    dir: &Path,
    checksums: &str,
    today: Versions,
) -> Result<(Findings, Option<Summary>)> {
    let sums = Sums::read(&dir.join(checksums))?;
    let rules = Rules {
        root: dir,
        sums: sums.as_ref(),
        leeway: Leeway::default(),
        more_files: false,
    };
    let mut root = Folder::open(rules, "")?;
    let release = seal(&mut root, checksums)?;
    let Some(set) = plan(&mut root)? else {
        return Ok((root.found, None));
    };
    let stored = root.take_record(names::SUMMARY)?;
    let versions = versions(&mut root, stored.as_deref(), today);
    root.rules.more_files = release
        .as_ref()
        .is_some_and(|release| release.edition > EDITION);
    root.rules.leeway = Leeway {
        fewer_fields: release
            .as_ref()
            .map_or(set.plan.tallybook != env!("CARGO_PKG_VERSION"), |release| {
                release.edition < EDITION
            }),
        other_scores: versions.scoring < today.scoring,
    };
    let runs = Runs {
        set: &set,
        rules: root.rules,
        versions,
        earlier_reader: versions.reader < today.reader,
    };

    if let Some(held) = root.take(names::BATCHES)? {
        root.check_version(names::BATCHES, &held)?;
        if let Err(cause) = serde_json::from_slice::<Batches>(&held) {
            root.fault(names::BATCHES, format!("is damaged: {cause}"));
        }
    }
    let models = folders(&mut root, &set)?;
    let (rows, parts) = runs_and_tables(&mut root, &runs)?;
    let mut summaries = summarize(&set.plan, &set.folders, rows);
    summaries.set.versions = versions;
    for (mut folder, model) in models.into_iter().zip(summaries.models) {
        folder.expect_record::<ModelFile>(names::SUMMARY, &files::json(&model))?;
        root.found.add(folder.close()?);
    }
    let stored = stored
        .and_then(|stored| root.compare(names::SUMMARY, &stored, &files::json(&summaries.set)));
    let summary = stored.unwrap_or(summaries.set);
    if let Some(release) = &release {
        documents(&mut root, &set, &summary, release, &parts)?;
    }

    let mut found = root.close()?;
    if let Some(sums) = &sums {
        sums.unclaimed(|name| {
            if !found.says(name, MISSING)
                && !layout::LITTER.iter().any(|litter| name.ends_with(litter))
            {
                found.fault(name.to_owned(), MISSING);
            }
        })?;
    }
    Ok((found, Some(summary)))
}

/// Accounts for what makes the folder a release, and gives its record.
fn seal(root: &mut Folder, checksums: &str) -> Result<Option<Release>> {
    let dir = root.rules.root.canonicalize().unwrap_or_default();
    let Some(sums) = root.rules.sums else {
        let cut_short = root.pass_over(layout::DRAFT_CHECKSUMS);
        let added = layout::ADDITIONS
            .iter()
            .filter(|name| (cut_short || root.holds(layout::RECORD)) && root.pass_over(name))
            .count();
        if dir
            .parent()
            .is_some_and(|parent| parent.ends_with(names::RELEASES))
            || added > 0 && !cut_short
        {
            root.fault(names::CHECKSUMS, MISSING);
        } else if cut_short {
            root.difference(
                names::CHECKSUMS,
                "is half made: a release was cut short, and running it again finishes it",
            );
        }
        return Ok(None);
    };
    sums.flaw
        .iter()
        .for_each(|flaw| root.fault(names::CHECKSUMS, flaw));
    root.pass_over(checksums);
    sums.claim(checksums);
    // A release may be a repository of its own, as on Hugging Face.
    root.pass_over(".git");
    let record = root.take_record(layout::RECORD)?;
    let release: Option<Release> = record.and_then(|record| root.parse(layout::RECORD, &record));
    if release.as_ref().is_some_and(|release| release.edition == 0) {
        root.fault(layout::RECORD, "names edition 0, which never existed");
    }
    Ok(release)
}

/// The run set, unless its plan leaves nothing to check.
fn plan(root: &mut Folder) -> Result<Option<RunSet>> {
    /// So many runs take a while to walk, even where none of them exists.
    const MANY_RUNS: u64 = 100_000;
    let dir = root.rules.root;
    let Some(held) = root.take(names::PLAN)? else {
        if root.rules.sums.is_none() && !root.holds(names::SUMMARY) {
            RunSet::open(dir)?;
        }
        root.fault(names::PLAN, MISSING);
        return Ok(None);
    };
    root.check_version(names::PLAN, &held)?;
    drop(held);
    let set = RunSet::open(dir)
        .map_err(|cause| root.fault(names::PLAN, format!("cannot be used: {cause}")));
    Ok(set.ok().filter(|set| {
        // A model's summary has a row for each run, of far more than one byte.
        let length = |folder: &String| {
            dir.join(folder)
                .join(names::SUMMARY)
                .symlink_metadata()
                .map_or(0, |about| about.len())
        };
        let runs = set.plan.total_runs();
        let plausible = runs <= MANY_RUNS.max(set.folders.iter().map(length).sum());
        if !plausible {
            root.fault(
                names::PLAN,
                format!("holds {runs} runs, and the models' summaries do not"),
            );
        }
        plausible
    }))
}

/// The versions that the summary names, or today's where it names none that this build knows.
fn versions(root: &mut Folder, summary: Option<&[u8]>, today: Versions) -> Versions {
    #[derive(serde::Deserialize)]
    struct Head {
        versions: Versions,
    }
    let Some(Head { versions }) = summary.and_then(|summary| serde_json::from_slice(summary).ok())
    else {
        return today;
    };
    let both = [
        ("reader", versions.reader, today.reader),
        ("scoring", versions.scoring, today.scoring),
    ];
    let Some((what, version, newest)) = both
        .into_iter()
        .find(|(_, version, newest)| !(1..=*newest).contains(version))
    else {
        return versions;
    };
    root.fault(
        names::SUMMARY,
        format!("names {what} version {version}, which never existed as far as this tallybook knows (its newest is {newest}); if a newer one wrote it, upgrade"),
    );
    today
}

/// Accounts for the folders of the runs and the pairs, and gives each model's.
fn folders<'a>(root: &mut Folder<'a>, set: &RunSet) -> Result<Vec<Folder<'a>>> {
    let rules = root.rules;
    let of_runs = |parent: &mut Folder, model: usize, count: u32| {
        let name = &set.folders[model];
        parent.claim_folder(name);
        let mut folder = Folder::open(rules, &parent.relative(name))?;
        (1..=count).for_each(|number| folder.claim_folder(&number.to_string()));
        Ok(folder)
    };
    let (plan, models) = (&set.plan, 0..set.folders.len());
    if plan.suite.tournament.is_some() {
        root.claim_folder(names::PAIRS);
        let mut pairs = Folder::open(rules, names::PAIRS)?;
        for (first, name) in set.folders.iter().enumerate() {
            pairs.claim_folder(name);
            let mut rivals = Folder::open(rules, &pairs.relative(name))?;
            for second in first + 1..models.end {
                let count = plan.run_count(first).min(plan.run_count(second));
                root.found
                    .add(of_runs(&mut rivals, second, count)?.close()?);
            }
            root.found.add(rivals.close()?);
        }
        root.found.add(pairs.close()?);
    }
    models
        .map(|model| of_runs(root, model, plan.run_count(model)))
        .collect()
}

/// Audits every run, and in a release the rows of the tables along with it.
fn runs_and_tables(root: &mut Folder, runs: &Runs) -> Result<(Vec<Vec<Row>>, Vec<Part>)> {
    let plan = &runs.set.plan;
    let mut folder = Folder::open(root.rules, layout::TABLES)?;
    let mut tables = Table::ALL.map(Stored::new);
    let mut rows = vec![Vec::new(); plan.models.len()];
    walk::in_order(
        plan.all_runs(),
        |run| Ok((run.id.model, runs.audit(run)?)),
        |(model, audited)| {
            rows[model].push(audited.row);
            root.found.add(audited.found);
            let mut lines = tables.iter_mut().zip(audited.lines.iter().flatten());
            lines.try_for_each(|(table, lines)| table.expect(&mut folder, lines))
        },
    )?;
    let mut parts = Vec::new();
    if root.rules.sums.is_some() {
        for table in tables {
            parts.extend(table.finish(&mut folder)?);
        }
        root.claim_folder(layout::TABLES);
        root.found.add(folder.close()?);
    }
    Ok((rows, parts))
}

/// The card, the chart and the rest are made from the summary as it is stored, so they cannot
/// differ in a rounding.
fn documents(
    root: &mut Folder,
    set: &RunSet,
    summary: &Summary,
    release: &Release,
    parts: &[Part],
) -> Result<()> {
    if release.run_set != set.plan.run_set {
        root.fault(layout::RECORD, "is another run set's");
    }
    for (name, wanted) in layout::documents(&set.plan, summary, release, parts) {
        let Some(stored) = root.take(name)? else {
            root.stale(name, MISSING);
            continue;
        };
        let [has, wants] = [&stored, &wanted].map(|bytes| String::from_utf8_lossy(bytes));
        let fault = match (name, release.edition == EDITION) {
            _ if stored == wanted => continue,
            (layout::CROISSANT, true) => {
                root.compare_values(name, "", &stored, &Value::Null, &wanted);
                continue;
            }
            (_, true) => pages::other_words(&has, &wants),
            (layout::CROISSANT, false) => {
                let unlisted = parts.iter().find(|part| !has.contains(&hex(&part.hash)));
                unlisted.map(|part| format!("lacks the checksum of {}", part.path))
            }
            (_, false) => pages::other_figures(&has, &wants),
        };
        match fault {
            Some(fault) => root.stale(name, fault),
            None => root.difference(name, format!("is worded for edition {}, so only the figures that edition {EDITION} has were checked", release.edition)),
        }
    }
    Ok(())
}
