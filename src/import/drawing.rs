//! What the SVG and DXF readers share: limits, the choice of layers, and notes on what is left out.

use crate::geometry::Brep;
use crate::geometry::outline::{self, Stroke};
use crate::{Error, Result, text};
use std::collections::{BTreeMap, BTreeSet};

/// The most elements and curves that a drawing may expand to.
const MAX_ITEMS: usize = 1_000_000;
/// The deepest nesting of groups and blocks.
const MAX_DEPTH: usize = 100;

/// Follows a reader through a drawing.
#[derive(Clone)]
pub(super) struct Survey<'a> {
    wanted: Option<&'a [String]>,
    /// The layers that hold curves, wanted or not.
    layers: BTreeSet<String>,
    items: usize,
    left_out: BTreeMap<String, usize>,
    warnings: BTreeSet<String>,
}

impl<'a> Survey<'a> {
    pub fn new(wanted: Option<&'a [String]>) -> Self {
        Self { wanted, layers: BTreeSet::new(), items: 0, left_out: BTreeMap::new(), warnings: BTreeSet::new() }
    }

    /// Counts items before they are built, so that a file that expands too far is refused at once.
    pub fn admit(&mut self, items: usize, depth: usize) -> Result<()> {
        self.items = self.items.saturating_add(items);
        if depth > MAX_DEPTH {
            Err(Error::input(format!("groups or blocks are nested over {MAX_DEPTH} deep, or one contains itself")))
        } else if self.items > MAX_ITEMS {
            Err(Error::input(format!("the drawing expands to more than {MAX_ITEMS} elements and curves")))
        } else {
            Ok(())
        }
    }

    /// Notes a layer, and says whether the user asked for it; `None` if they asked for none in particular.
    pub fn wants(&mut self, layer: &str) -> Option<bool> {
        if !self.layers.contains(layer) {
            self.layers.insert(layer.into());
        }
        self.wanted.map(|wanted| wanted.iter().any(|name| name == layer))
    }

    /// Notes a layer whose name is the same in either case, and says whether the user asked for it.
    pub fn wants_in_any_case(&mut self, layer: &str) -> bool {
        let listed = self.wanted.into_iter().flatten().filter(|name| name.to_lowercase() == layer.to_lowercase());
        self.wants(layer);
        // The user's spelling counts as a layer of the drawing too, or it would be reported as missing.
        let spellings: Vec<String> = listed.cloned().collect();
        let is_listed = !spellings.is_empty();
        self.layers.extend(spellings);
        is_listed
    }

    pub fn is_selective(&self) -> bool {
        self.wanted.is_some()
    }

    /// Notes something that is no part of an outline, such as text.
    pub fn leave_out(&mut self, what: &str) {
        *self.left_out.entry(text::excerpt(what)).or_default() += 1;
    }

    pub fn warn(&mut self, warning: &str) {
        self.warnings.insert(warning.into());
    }

    /// Drops what is drawn a second time, with a warning.
    pub fn drawn_once(&mut self, strokes: Vec<Stroke>) -> Result<Vec<Stroke>> {
        let (strokes, repeat) = outline::drawn_once(strokes)?;
        if let Some(origin) = repeat.map(|k| &strokes[k].origin) {
            self.warn(&format!("{origin} repeats an earlier curve: what is drawn twice is read once"));
        }
        Ok(strokes)
    }

    /// The region that the strokes enclose, with the warnings.
    pub fn enclose(&self, strokes: Vec<Stroke>) -> Result<Brep> {
        let known = self.layers.iter().map(String::as_str);
        if let Some(missing) = self.wanted.into_iter().flatten().find(|name| !self.layers.contains(*name)) {
            let (name, hint) = (text::excerpt(missing), text::hint(missing, known));
            return Err(Error::input(format!("there is no layer `{name}`{hint}")));
        }
        let counts: Vec<String> =
            self.left_out.iter().take(12).map(|(what, count)| format!("{count} {what}")).collect();
        let more = if self.left_out.len() > counts.len() { " and more" } else { "" };
        let left_out = (!counts.is_empty()).then(|| format!("left out of the outline: {}{more}", counts.join(", ")));
        let names: BTreeSet<String> = strokes.iter().filter_map(|stroke| stroke.name.clone()).collect();
        let mut brep = outline::enclose(strokes).map_err(|error| {
            let listed: Vec<String> = names.iter().take(12).map(|name| format!("`{}`", text::excerpt(name))).collect();
            let choice = (names.len() > 1).then(|| format!("`layers` can choose among {}", listed.join(", ")));
            let notes: String = left_out.iter().chain(&choice).map(|note| format!(" ({note})")).collect();
            Error::input(format!("{error}{notes}"))
        })?;
        brep.warnings.extend(self.warnings.iter().cloned().chain(left_out));
        Ok(brep)
    }
}
