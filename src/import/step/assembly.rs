//! Finds the bodies of a file, and every place at which its assemblies put them.

use super::entity::Entity;
use super::file::File;
use super::space::Placement;
use super::units::{self, Units};
use crate::sets::Sets;
use crate::{Error, Result};
use rustc_hash::{FxHashMap, FxHashSet};

/// The most parts and subassemblies that an assembly may expand to, and its greatest depth.
const MAX_OCCURRENCES: usize = 100_000;
const MAX_LEVELS: usize = 64;

/// What an item of a representation is, in the order of preference within one part.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Form {
    Solid,
    /// A surface model whose shells are all said to be closed.
    ClosedSurfaces,
    Tessellated,
    Surfaces,
}

pub(super) struct Item<'a> {
    pub entity: Entity<'a>,
    pub form: Form,
    pub units: Units,
    /// The part that it belongs to.
    pub part: usize,
    /// From its own coordinates and unit to the model's.
    pub placements: Vec<Placement>,
}

/// The items that are placed at least once, in the file's order, and the model's unit.
pub(super) fn items(file: &File) -> Result<(Vec<Item<'_>>, Option<&'static str>)> {
    let is_shape = |kind: &str| {
        kind.trim_end_matches("_WITH_PARAMETERS").ends_with("SHAPE_REPRESENTATION")
            && !kind.starts_with("CONTEXT_DEPENDENT")
    };
    let representations = file.all("SHAPE_REPRESENTATION", is_shape)?;
    let mut structure = Structure {
        numbers: representations.iter().enumerate().map(|(k, entity)| (entity.source.entity, k)).collect(),
        units: representations.iter().map(|entity| Units::of(&entity.at(2).entity()?)).collect::<Result<_>>()?,
        parts: Sets::new(representations.len()),
        links: Vec::new(),
        products: Vec::new(),
        representations: &representations,
    };
    structure.read_products(file)?;
    structure.read_relationships(file)?;
    let mut items = structure.read_items()?;
    if items.is_empty() {
        // A bare solid, with no representation around it.
        for entity in file.all("MANIFOLD_SOLID_BREP", |kind| SOLIDS.contains(&kind))? {
            let placements = vec![Placement::scaling(1.0)];
            items.push(Item { entity, form: Form::Solid, units: Units::default(), part: 0, placements });
        }
        return Ok((items, None));
    }
    let unit = structure.place(&mut items)?;
    items.retain(|item| !item.placements.is_empty());
    items.sort_by_key(|item| (item.entity.source.line, item.entity.source.entity));
    Ok((items, unit))
}

const SOLIDS: [&str; 3] = ["MANIFOLD_SOLID_BREP", "BREP_WITH_VOIDS", "FACETED_BREP"];

/// One use of a representation in another.
struct Link {
    parent: usize,
    child: usize,
    /// In metres.
    placement: Placement,
}

struct Structure<'s, 'a> {
    representations: &'s [Entity<'a>],
    numbers: FxHashMap<u64, usize>,
    units: Vec<Units>,
    /// Representations of the same part, in the same coordinates.
    parts: Sets,
    links: Vec<Link>,
    /// Product definitions, and the representations of their shapes.
    products: Vec<(u64, usize)>,
}

impl<'a> Structure<'_, 'a> {
    /// A representation without a unit has the file's first.
    fn metres(&self, representation: usize) -> f64 {
        self.units[representation].length.or_else(|| self.units.iter().find_map(|units| units.length)).unwrap_or(1.0)
    }

    /// The placement that an item of a representation stands for, in metres.
    fn frame(&self, item: &Entity, representation: usize) -> Result<Placement> {
        let frame = Placement::read(item)?;
        Ok(Placement { origin: frame.origin * self.metres(representation), ..frame })
    }

    fn read_products(&mut self, file: &File) -> Result<()> {
        for definition in
            file.all("SHAPE_DEFINITION_REPRESENTATION", |kind| kind == "SHAPE_DEFINITION_REPRESENTATION")?
        {
            let Some(&shape) = self.numbers.get(&definition.at(1).reference()?) else { continue };
            if definition.at(0).kind() == Some("PRODUCT_DEFINITION_SHAPE") {
                let property = definition.at(0).entity()?;
                if property.at(2).kind().is_some_and(|kind| kind.starts_with("PRODUCT_DEFINITION")) {
                    self.products.push((property.at(2).reference()?, shape));
                }
            }
        }
        self.products.sort_unstable();
        Ok(())
    }

    fn read_relationships(&mut self, file: &File) -> Result<()> {
        // For the relationships that place a part in an assembly, the part's product definition.
        let mut placed = FxHashMap::default();
        for usage in file.all("CONTEXT_DEPENDENT_SHAPE", |kind| kind == "CONTEXT_DEPENDENT_SHAPE_REPRESENTATION")? {
            let part = usage.at(1).entity()?.at(2).entity().and_then(|occurrence| occurrence.at(4).reference());
            placed.insert(usage.at(0).entity()?.source.entity, part.ok());
        }
        let kinds = ["SHAPE_REPRESENTATION_RELATIONSHIP", "REPRESENTATION_RELATIONSHIP_WITH_TRANSFORMATION"];
        let mut uses = Vec::new();
        for relationship in file.all("REPRESENTATION_RELATIONSHIP", |kind| kinds.contains(&kind))? {
            let end = |index: usize| match self.numbers.get(&relationship.at(index).reference()?) {
                None => relationship.at(index).entity().map(|_| None),
                known => Ok(known.copied()),
            };
            let (Some(first), Some(second)) = (end(2)?, end(3)?) else { continue };
            if relationship.at(4).given().is_some() || placed.contains_key(&relationship.source.entity) {
                uses.push((relationship, first, second));
            } else {
                self.parts.join(first, second);
            }
        }
        for (relationship, first, second) in uses {
            let placement = self.transformation(&relationship, [first, second])?;
            // The part should come first, but some exporters put the assembly there.
            let product = placed.get(&relationship.source.entity).copied().flatten();
            let from = self.products.partition_point(|entry| Some(entry.0) < product);
            let shapes = self.products[from..].iter().take_while(|entry| Some(entry.0) == product);
            let parts: Vec<usize> = shapes.map(|entry| self.parts.root(entry.1)).collect();
            let [first_is_part, second_is_part] = [first, second].map(|end| parts.contains(&self.parts.root(end)));
            self.links.push(if second_is_part && !first_is_part {
                Link { parent: first, child: second, placement: placement.inverse() }
            } else {
                Link { parent: second, child: first, placement }
            });
        }
        Ok(())
    }

    /// From the coordinates of a relationship's first representation to those of its second.
    fn transformation(&self, relationship: &Entity, ends: [usize; 2]) -> Result<Placement> {
        let Some(field) = relationship.at(4).given() else { return Ok(Placement::scaling(1.0)) };
        let transformation = field.entity()?;
        if transformation.kind != "ITEM_DEFINED_TRANSFORMATION" {
            return self.frame(&transformation, ends[1]);
        }
        let holds = |end: usize, index: usize| {
            let (wanted, items) = (transformation.at(index).reference().ok(), self.representations[end].at(1).items());
            items.into_iter().flatten().any(|item| item.reference().ok() == wanted)
        };
        let swapped = holds(ends[0], 3) && holds(ends[1], 2) && !(holds(ends[0], 2) && holds(ends[1], 3));
        let frame = |k: usize| self.frame(&transformation.at(2 + (k ^ usize::from(swapped))).entity()?, ends[k]);
        Ok(frame(1)?.after(&frame(0)?.inverse()))
    }

    /// The items that can hold faces, once for each part; mapped items become links.
    fn read_items(&mut self) -> Result<Vec<Item<'a>>> {
        let (mut items, mut seen, mut mapped) = (Vec::new(), FxHashSet::default(), Vec::new());
        for (number, representation) in self.representations.iter().enumerate() {
            let part = self.parts.root(number);
            for field in representation.at(1).items()?.filter(|field| field.given().is_some()) {
                if !seen.insert((part, field.reference()?)) {
                    continue;
                }
                let entity = field.entity()?;
                if entity.kind == "MAPPED_ITEM" {
                    mapped.extend(self.mapped(&entity, number)?);
                } else if let Some(form) = form(&entity)? {
                    let units = Units { length: Some(self.metres(number)), ..self.units[number] };
                    items.push(Item { entity, form, units, part, placements: Vec::new() });
                }
            }
        }
        // A file may state one occurrence in both ways.
        let mut related = FxHashSet::default();
        for link in &self.links {
            related.insert([link.parent, link.child].map(|end| self.parts.root(end)));
        }
        for link in mapped {
            let pair = [link.parent, link.child].map(|end| self.parts.root(end));
            let same = |other: &Link| other.child == link.child && other.placement == link.placement;
            if !related.contains(&pair) || !self.links.iter().any(same) {
                self.links.push(link);
            }
        }
        Ok(items)
    }

    fn mapped(&self, item: &Entity, parent: usize) -> Result<Option<Link>> {
        let map = item.at(1).entity()?.expect(&["REPRESENTATION_MAP"], "a map")?;
        let Some(&child) = self.numbers.get(&map.at(1).reference()?) else { return map.at(1).entity().map(|_| None) };
        let (from, to) = (self.frame(&map.at(0).entity()?, child)?, self.frame(&item.at(2).entity()?, parent)?);
        Ok(Some(Link { parent, child, placement: to.after(&from.inverse()) }))
    }

    /// Walks down from the parts that no other uses, and gives the unit of the first of them.
    fn place(&mut self, items: &mut [Item]) -> Result<Option<&'static str>> {
        let count = self.representations.len();
        let (mut children, mut contents, mut used) =
            (vec![Vec::new(); count], vec![Vec::new(); count], vec![false; count]);
        for link in &self.links {
            let (parent, child) = (self.parts.root(link.parent), self.parts.root(link.child));
            children[parent].push((child, link.placement));
            used[child] = true;
        }
        items.iter().enumerate().for_each(|(number, item)| contents[item.part].push(number));
        let mut is_product = vec![false; count];
        self.products.iter().for_each(|&(_, shape)| is_product[self.parts.root(shape)] = true);
        let mut roots: Vec<usize> =
            (0..count).filter(|&part| !used[part] && contents[part].len() + children[part].len() > 0).collect();
        roots.sort_by_key(|&root| !is_product[root]);
        let circle = |part: usize| {
            self.representations[part]
                .error(format!("the assembly contains itself, or has more than {MAX_LEVELS} levels"))
        };
        let first = roots.first().copied().unwrap_or(0);
        let (name, metres) = units::named(self.metres(first));
        let (mut occurrences, mut reached, mut placed) = (0, vec![false; count], FxHashSet::default());
        for root in roots {
            let mut pending = vec![(root, Placement::scaling(1.0), 0)];
            while let Some((part, placement, level)) = pending.pop() {
                occurrences += children[part].len() + contents[part].len();
                if level > MAX_LEVELS {
                    return Err(circle(part));
                } else if occurrences > MAX_OCCURRENCES {
                    let message = format!("the assembly expands to more than {MAX_OCCURRENCES} parts");
                    return Err(Error::input(message).at(self.representations[root].source));
                }
                reached[part] = true;
                for &number in &contents[part] {
                    let item = &mut items[number];
                    // A representation that stands alone may only point at a solid, for a note or a property.
                    if placed.insert(item.entity.source.entity) || level > 0 {
                        let scale = placement.scale * (item.units.length.unwrap_or(1.0) / metres);
                        item.placements.push(Placement { origin: placement.origin / metres, scale, ..placement });
                    }
                }
                pending.extend(
                    children[part].iter().rev().map(|(child, inner)| (*child, placement.after(inner), level + 1)),
                );
            }
        }
        match items.iter().find(|item| !reached[item.part]) {
            Some(lost) => Err(circle(lost.part)),
            None => Ok(self.units.iter().any(|units| units.length.is_some()).then_some(name)),
        }
    }
}

/// `None` for what has no faces, such as axes and annotations.
fn form(item: &Entity) -> Result<Option<Form>> {
    Ok(Some(match item.kind {
        kind if SOLIDS.contains(&kind) => Form::Solid,
        "SHELL_BASED_SURFACE_MODEL" | "FACE_BASED_SURFACE_MODEL" => {
            let closed =
                item.at(1).items()?.all(|shell| shell.kind().is_some_and(|kind| kind.ends_with("CLOSED_SHELL")));
            if closed { Form::ClosedSurfaces } else { Form::Surfaces }
        }
        "TESSELLATED_SOLID" | "TESSELLATED_SHELL" => Form::Tessellated,
        "TRIANGULATED_SURFACE_SET" | "COMPLEX_TRIANGULATED_SURFACE_SET" => Form::Tessellated,
        kind if kind.contains("SOLID") || kind.contains("BREP") => return Err(item.unsupported("a solid")),
        _ => return Ok(None),
    }))
}
