//! Keeps the output folder in step with a study as its runs finish.
//!
//! Each rank writes its own pieces of the VTK files. The leading one writes the rest, and puts all in place.

use super::folder::{Batch, Claim, unwritable};
use super::viewer::Frame;
use super::{csv, plot, report};
use crate::Result;
use crate::config::Config;
use crate::model::Model;
use crate::ranks::Ranks;
use crate::summary::Summary;
use crate::view::Picture;
use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;
use std::time::{Duration, Instant};

const SUMMARY: &str = "summary.json";
const CSV: &str = "convergence.csv";
const HISTORY: &str = "history.csv";
const PLOT: &str = "convergence.svg";
const REPORT: &str = "report.html";
/// Where a complete result waits while the folder holds an incomplete one.
const LAST_COMPLETE: &str = "last-complete";
/// Past this many runs, saving after each would take time quadratic in their number.
const ALWAYS_SAVED: usize = 64;
/// A summary that claims more ranks is damaged.
const MOST_PIECES: usize = 1 << 20;

/// A file that a run has made.
pub(crate) struct RunFile {
    /// Such as "boundary".
    pub kind: &'static str,
    pub extension: &'static str,
    pub content: Vec<u8>,
    /// If the content is only this rank's piece: the declaration of its arrays.
    pub arrays: Option<String>,
}

/// All its methods are collective.
pub(crate) struct Results<'a> {
    folder: &'a Path,
    ranks: Ranks,
    _claim: Option<Claim>,
    config: &'a Config,
    model: &'a Model,
    /// Whether several runs write files, which then carry the run's number.
    numbered: bool,
    unsaved: Vec<(String, RunFile)>,
    /// The latest, with the index of its run.
    picture: Option<(Picture, usize)>,
    /// Of the times before that picture.
    frames: Vec<Frame>,
    /// Whether the folder holds this study yet.
    begun: bool,
    /// Whether writing has failed.
    broken: bool,
    next_save: Instant,
}

pub(crate) fn json(value: &impl serde::Serialize) -> String {
    serde_json::to_string_pretty(value).expect("results have only text as keys") + "\n"
}

impl<'a> Results<'a> {
    pub fn open(folder: &'a Path, config: &'a Config, model: &'a Model, numbered: bool, ranks: Ranks) -> Result<Self> {
        let _claim = ranks.leads().then(|| Claim::new(folder)).transpose()?;
        let (unsaved, next_save) = (Vec::new(), Instant::now() + Duration::from_secs(2));
        Ok(Self {
            folder,
            ranks,
            _claim,
            config,
            model,
            numbered,
            unsaved,
            picture: None,
            frames: Vec::new(),
            begun: false,
            broken: false,
            next_save,
        })
    }

    /// Takes the files of the summary's last run. One that is only a `step` is saved when there is time.
    pub fn add(
        &mut self,
        summary: &mut Summary,
        files: Vec<RunFile>,
        picture: Option<Picture>,
        step: bool,
    ) -> Result<()> {
        let number = summary.runs.len();
        // Without numbers, an adaptive step writes over the times of the one before.
        for run in summary.runs[..number - 1].iter_mut().rev().take(usize::from(!self.numbered && !files.is_empty())) {
            run.history.iter_mut().for_each(|state| state.files.clear());
        }
        for file in files {
            let (run, kind) = (&mut summary.runs[number - 1], file.kind.to_string());
            let mut stem = if self.numbered { format!("{kind}-{number}") } else { kind.clone() };
            let count = run.history.len();
            let state = run.history.last_mut().filter(|_| ["boundary", "volume"].contains(&kind.as_str()));
            stem.extend(state.is_some().then(|| format!("-t{count}")));
            let name = format!("{stem}.{}", if file.arrays.is_some() { "pvtu" } else { file.extension });
            state.into_iter().for_each(|state| drop(state.files.insert(kind.clone(), name.clone())));
            run.files.insert(kind, name.clone());
            self.unsaved.retain(|unsaved| unsaved.0 != name);
            self.unsaved.push((name, file));
        }
        if let Some((earlier, run)) = self.picture.as_ref().filter(|_| picture.is_some()) {
            let time =
                summary.runs[*run].history.iter().rev().nth(1).map(|state| state.time).filter(|_| *run == number - 1);
            match time.and_then(|time| Frame::new(earlier, &self.model.bounds, Some(time))) {
                Some(frame) => frame.join(&mut self.frames),
                None => self.frames.clear(),
            }
        }
        self.picture = picture.map(|picture| (picture, number - 1)).or(self.picture.take());
        let is_due = self.ranks.any(self.ranks.leads() && Instant::now() >= self.next_save);
        if summary.complete || number <= ALWAYS_SAVED && !step || is_due {
            self.ranks.together(|| self.save(summary)).inspect_err(|_| self.broken = true)?;
        }
        Ok(())
    }

    /// Saves the runs that finished before a failure. With none, the folder stays as it was.
    pub fn abandon(&mut self, summary: &mut Summary) -> Result<()> {
        if summary.runs.is_empty() || self.broken { Ok(()) } else { self.ranks.together(|| self.save(summary)) }
    }

    fn save(&mut self, summary: &mut Summary) -> Result<()> {
        let start = Instant::now();
        let mut batch = Batch::begin(self.folder)?;
        let is_final = summary.complete || summary.error.is_some();
        let picture = self.picture.as_ref().filter(|_| is_final && self.ranks.leads());
        let (unsaved, frames, model) = (std::mem::take(&mut self.unsaved), &mut self.frames, self.model);
        let place = (self.ranks.rank(), self.ranks.count(), self.ranks.leads());
        let (figure, written) = rayon::join(
            || picture.map(|(picture, run)| report::views((picture, *run), std::mem::take(frames), summary, model)),
            || write(unsaved, place, &mut batch),
        );
        written?;
        self.ranks.meet();
        if !self.ranks.leads() {
            batch.hand_over();
            return Ok(());
        }
        if let Some(run) = summary.runs.last_mut() {
            run.seconds.output += start.elapsed().as_secs_f64();
        }
        let pages = Instant::now();
        for (name, content) in collections(summary) {
            batch.add(&name, content.as_bytes())?;
        }
        let plot = plot::convergence(summary);
        batch.add(CSV, csv::write(summary).as_bytes())?;
        batch.add(PLOT, plot.as_ref().map_or(plot::NOTHING, String::as_str).as_bytes())?;
        if let Some(history) = csv::history(summary) {
            batch.add(HISTORY, history.as_bytes())?;
        }
        batch.add(REPORT, report::write(summary, self.config, self.model, figure, plot).as_bytes())?;
        batch.add(SUMMARY, json(summary).as_bytes())?;

        let earlier = if self.begun { None } else { saved(self.folder) };
        let shelf = self.folder.join(LAST_COMPLETE);
        if let Some(earlier) = earlier.as_ref().filter(|earlier| earlier.complete && !summary.complete) {
            clear(&shelf);
            shelve(earlier, self.folder, &shelf)?;
        }
        batch.commit()?;
        self.begun = true;
        if let Some(earlier) = earlier {
            names(&earlier)
                .difference(&names(summary))
                .for_each(|stale| drop(fs::remove_file(self.folder.join(stale))));
        }
        if summary.complete {
            clear(&shelf);
        }
        self.next_save = Instant::now() + (10 * pages.elapsed()).max(Duration::from_millis(100));
        Ok(())
    }
}

/// A rank's part of the files.
fn write(files: Vec<(String, RunFile)>, (rank, count, leads): (usize, usize, bool), batch: &mut Batch) -> Result<()> {
    for (name, RunFile { content, arrays, .. }) in files {
        let pieces: Vec<String> = pieces(&name, count).collect();
        match arrays {
            Some(_) => batch.add(&pieces[rank], &content)?,
            None if leads => batch.add(&name, &content)?,
            None => {}
        }
        if let Some(arrays) = arrays.filter(|_| leads) {
            pieces[1..].iter().for_each(|piece| batch.adopt(piece.clone()));
            batch.add(&name, pvtu(&arrays, &pieces).as_bytes())?;
        }
    }
    Ok(())
}

fn saved(folder: &Path) -> Option<Summary> {
    Summary::read(&folder.join(SUMMARY)).ok()
}

/// The files that belong to a result. Nothing else is ever moved or removed, whatever a summary says.
fn names(summary: &Summary) -> BTreeSet<String> {
    let of_runs = summary.runs.iter().flat_map(|run| {
        let listed = run.history.iter().map(|state| &state.files).chain([&run.files]).flat_map(|files| files.values());
        listed.flat_map(|name| pieces(name, run.ranks.unwrap_or(0).min(MOST_PIECES)).chain([name.clone()]))
    });
    let is_ours = |name: &String| {
        let (stem, extension) = name.split_once('.').unwrap_or_default();
        stem.chars().all(|c| c.is_ascii_alphanumeric() || "-_".contains(c))
            && ["vtu", "pvtu", "vtp", "vti", "vtr", "pvd", "mtx"].contains(&extension)
    };
    of_runs
        .chain(collections(summary).into_keys())
        .filter(is_ours)
        .chain(summary.runs.iter().any(|run| !run.trace.is_empty()).then(|| HISTORY.into()))
        .chain([CSV, PLOT, REPORT, SUMMARY].map(String::from))
        .collect()
}

/// The files that a `.pvtu` file lists. Any other has none.
fn pieces(name: &str, ranks: usize) -> impl Iterator<Item = String> {
    name.strip_suffix(".pvtu")
        .into_iter()
        .flat_map(move |stem| (0..ranks).map(move |rank| format!("{stem}_{rank}.vtu")))
}

fn pvtu(arrays: &str, pieces: &[String]) -> String {
    let pieces: String = pieces.iter().map(|name| format!("    <Piece Source=\"{name}\"/>\n")).collect();
    let head =
        "<?xml version=\"1.0\"?>\n<VTKFile type=\"PUnstructuredGrid\" version=\"1.0\" byte_order=\"LittleEndian\">";
    format!("{head}\n  <PUnstructuredGrid GhostLevel=\"0\">\n{arrays}{pieces}  </PUnstructuredGrid>\n</VTKFile>\n")
}

fn shelve(summary: &Summary, folder: &Path, shelf: &Path) -> Result<()> {
    fs::create_dir_all(shelf).map_err(|error| unwritable(shelf, &error))?;
    // Links, where there are any, leave the result whole in one place or the other at every moment.
    for name in names(summary).iter().filter(|name| folder.join(name).is_file()) {
        let (from, to) = (folder.join(name), shelf.join(name));
        fs::hard_link(&from, &to).or_else(|_| fs::rename(&from, &to)).map_err(|error| unwritable(&to, &error))?;
    }
    Ok(())
}

fn clear(shelf: &Path) {
    if let Some(summary) = saved(shelf) {
        names(&summary).iter().for_each(|name| drop(fs::remove_file(shelf.join(name))));
        let _ = fs::remove_dir(shelf);
    }
}

/// ParaView collections: for each kind of VTK file, one of each run's times, or else one of the runs that wrote it,
/// with their numbers for times.
fn collections(summary: &Summary) -> BTreeMap<String, String> {
    let mut kinds: BTreeMap<String, Vec<String>> = BTreeMap::new();
    let mut add = |stem: &str, time: f64, name: &str| {
        kinds
            .entry(stem.into())
            .or_default()
            .push(format!("    <DataSet timestep=\"{time}\" part=\"0\" file=\"{name}\"/>\n"));
    };
    for (number, run) in (1..).zip(&summary.runs) {
        for (state, name) in run.history.iter().flat_map(|state| state.files.values().map(move |name| (state, name))) {
            add(name.rsplit_once("-t").map_or(name, |(stem, _)| stem), state.time, name);
        }
        let steady = run.files.iter().filter(|(_, name)| name.ends_with("vtu") && run.history.is_empty());
        steady.for_each(|(kind, name)| add(kind, f64::from(number), name));
    }
    let head = "<?xml version=\"1.0\"?>\n<VTKFile type=\"Collection\" version=\"0.1\">\n  <Collection>\n";
    let several = kinds.into_iter().filter(|(_, entries)| entries.len() > 1);
    several
        .map(|(kind, entries)| {
            (format!("{kind}.pvd"), format!("{head}{}  </Collection>\n</VTKFile>\n", entries.concat()))
        })
        .collect()
}
