//! STEP files (ISO 10303-21 with AP203, AP214 or AP242).

mod assembly;
mod bodies;
mod entity;
mod file;
mod items;
mod library;
mod products;
mod shapes;
mod shells;
mod space;
mod splines;
mod structure;
mod tessellated;
#[cfg(test)]
mod tests;
mod units;

pub(super) use library::Library;

use super::archive::Member;
use crate::geometry::Brep;
use crate::geometry::exact::Source;
use crate::text::excerpt;
use crate::{Error, Result};
use assembly::{Assembly, External, MAX_LEVELS};
use items::Occurrence;
use rustc_hash::FxHashMap;
use space::Placement;
use std::path::{Path, PathBuf};

/// The most sheets and facets that the copies in an assembly may add.
const MAX_COPIED: usize = 2_000_000;

/// The bodies of a file and of those that it refers to, each at its place.
pub(super) fn read(main: &Member, library: &Library) -> Result<Brep> {
    let mut reader = Reader { library, open: Vec::new(), finished: FxHashMap::default(), copies: Copies::default() };
    let model = reader.model(&main.name, &main.bytes)?;
    if model.faces.is_empty() {
        let advice = "the file holds no solid and no closed shell: export the model as a solid B-rep";
        let cause = model.warnings.first().map(|cause| format!("no solid is left: {cause}"));
        return Err(Error::input(cause.unwrap_or(advice.into())));
    }
    Ok(model)
}

struct Reader<'a> {
    library: &'a Library<'a>,
    /// The file that is being read, after those that lead to it.
    open: Vec<PathBuf>,
    finished: FxHashMap<PathBuf, Brep>,
    copies: Copies,
}

/// Counts what copies add to a model, so that a small file cannot fill the memory.
#[derive(Default)]
struct Copies(usize);

impl Copies {
    fn admit(&mut self, pieces: usize, copies: usize, source: Source) -> Result<()> {
        self.0 = self.0.saturating_add(pieces.saturating_mul(copies));
        let refusal = || Error::input(format!("the assembly expands to more than {MAX_COPIED} pieces of faces"));
        if self.0 > MAX_COPIED { Err(refusal().at(source)) } else { Ok(()) }
    }
}

fn pieces(body: &Brep) -> usize {
    body.faces.iter().map(|face| 1 + face.sheets.len() + face.skirts.len() + face.facets.len()).sum()
}

impl Reader<'_> {
    /// It may have no faces.
    fn model(&mut self, name: &Path, bytes: &[u8]) -> Result<Brep> {
        let file = file::File::index(&crate::text::decode(bytes))?;
        let assembly = Assembly::read(&file)?;
        let mut model = Brep { dimension: 3, unit: assembly.unit.map(String::from), ..Brep::default() };
        bodies::add(&mut model, &assembly, &mut self.copies)?;
        self.open.push(name.into());
        assembly.external.iter().try_for_each(|part| self.add_external(&mut model, part, name))?;
        self.open.pop();
        Ok(model)
    }

    fn add_external(&mut self, model: &mut Brep, part: &External, from: &Path) -> Result<()> {
        let readable = || part.files.iter().filter(|file| super::file::is_step(Path::new(file)));
        let Some(name) = readable().find_map(|file| self.library.find(file, from)) else {
            let (file, cause) = match readable().next() {
                Some(file) => (file, "is missing from the model's folder"),
                None => (&part.files[0], "is no STEP file"),
            };
            let (source, file) = (part.source, excerpt(file.rsplit(['/', '\\']).next().unwrap_or(file)));
            model.warnings.push(format!("{source}: left out this part, whose external file `{file}` {cause}"));
            return Ok(());
        };
        let shown = excerpt(&name.to_string_lossy());
        if self.open.contains(&name) || self.open.len() > MAX_LEVELS {
            let message =
                format!("references to files run in a circle through `{shown}`, or more than {MAX_LEVELS} deep");
            return Err(Error::input(message).at(part.source));
        }
        let is_new = !self.finished.contains_key(&name);
        if is_new {
            let inner = self.library.load(&name).and_then(|bytes| self.model(&name, &bytes));
            let inner = inner.map_err(|error| error.at(&shown))?;
            model.warnings.extend(inner.warnings.iter().map(|warning| format!("{shown}: {warning}")));
            model
                .warnings
                .extend(inner.faces.is_empty().then(|| format!("{shown}: this external file holds no solid")));
            self.finished.insert(name.clone(), inner);
        }
        let inner = &self.finished[&name];
        self.copies.admit(pieces(inner), part.occurrences.len() - usize::from(is_new), part.source)?;
        let own = inner.unit.as_deref().and_then(units::length_of);
        let converted = Placement::scaling(own.map_or(1.0, |own| own / part.metres));
        for Occurrence { placement, product } in &part.occurrences {
            let mut copy = inner.clone();
            copy.bodies
                .iter_mut()
                .for_each(|body| body.name = body.name.take().or(product.as_deref().map(String::from)));
            append(model, copy, &placement.after(&converted));
        }
        Ok(())
    }
}

/// Moves the bodies of a part to their place, and adds them to the model.
fn append(model: &mut Brep, mut part: Brep, placement: &Placement) {
    if *placement != Placement::identity() {
        part.transform(&(placement.axes * placement.scale), &placement.origin);
    }
    part.faces.iter_mut().for_each(|face| face.solid += model.bodies.len());
    model.bodies.append(&mut part.bodies);
    model.faces.append(&mut part.faces);
    (model.gap, model.leak) = (model.gap.max(part.gap), model.leak.max(part.leak));
}
