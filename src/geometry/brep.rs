//! The boundary representation that every kind of geometry becomes.

use super::{Bounds, Curve, Point, Sheet, Uv, region};
use nalgebra::Matrix3;
use rayon::prelude::*;

/// The boundaries of bodies that do not overlap. The faces of a planar model are its curves.
///
/// A body's faces and its sides of the interfaces make a closed, outward-facing surface.
#[derive(Clone, Debug, Default)]
pub(crate) struct Brep {
    /// 2 or 3.
    pub dimension: usize,
    /// The exposed surface. Users number them from 1.
    pub faces: Vec<Face>,
    /// Indexed by [`Face::solid`]; users number them from 1. A body that lies wholly in others has no boundary.
    pub bodies: Vec<Body>,
    pub interfaces: Vec<Interface>,
    /// The pairs of bodies that were drawn into each other, in ascending order. The first of a pair kept the overlap.
    pub overlaps: Vec<[usize; 2]>,
    /// The unit of length, such as "mm", where the source has one.
    pub unit: Option<String>,
    /// Whether it is drawn on a page, whose y axis points down.
    pub on_page: bool,
    /// The largest distance in the source between a face and its edges, closed by a skirt or not.
    pub gap: f64,
    /// The largest gap that no skirt closes.
    pub leak: f64,
    pub warnings: Vec<String>,
}

/// A solid of a file, or an entry of `geometry.bodies`.
#[derive(Clone, Debug, Default)]
pub(crate) struct Body {
    pub name: Option<String>,
}

/// Where two bodies are in contact.
#[derive(Clone, Debug)]
pub(crate) struct Interface {
    /// Each body's own piece of boundary, facing out of it.
    pub sides: [Face; 2],
    /// The mean distance between the sides: 0 if the bodies touch.
    pub width: f64,
}

/// What a boundary condition is applied to.
#[derive(Clone, Debug, Default)]
pub(crate) struct Face {
    pub name: Option<String>,
    /// The entry of `geometry.shapes` that it comes from.
    pub shape: Option<String>,
    /// Such as "plane", "cylinder" or "arc".
    pub kind: &'static str,
    /// Which body of an assembly it bounds.
    pub solid: usize,
    /// In 2D: the material lies on their left.
    pub curves: Vec<Curve>,
    pub sheets: Vec<Sheet>,
    /// Triangles, counterclockwise seen from outside: sheets in a form that millions fit in.
    pub facets: Vec<[Point; 3]>,
    /// Narrow strips from the face's border to the edges that it shares with its neighbours.
    /// They make a model with gaps watertight, and do not count as area.
    pub skirts: Vec<Skirt>,
}

/// A strip that closes a gap.
#[derive(Clone, Debug)]
pub(crate) struct Skirt {
    pub sheet: Sheet,
    /// Its greatest width, by which a coarse run may leave it out.
    pub width: f64,
}

impl Face {
    /// Applies `x -> linear * x + shift`, where `linear` is invertible. A mirror image still faces outward.
    pub fn transform(&mut self, linear: &Matrix3<f64>, shift: &Point) {
        let moved = |point: &mut Point| *point = linear * *point + shift;
        self.curves.iter_mut().flat_map(|curve| &mut curve.points).for_each(moved);
        self.facets.iter_mut().flatten().for_each(moved);
        self.sheets_and_skirts_mut().flat_map(|sheet| &mut sheet.patch.points).for_each(moved);
        self.skirts.iter_mut().for_each(|skirt| skirt.width *= stretch(linear));
        if linear.determinant() < 0.0 {
            self.flip();
        }
    }

    pub fn sheets_and_skirts(&self) -> impl Iterator<Item = &Sheet> {
        self.sheets.iter().chain(self.skirts.iter().map(|skirt| &skirt.sheet))
    }

    fn sheets_and_skirts_mut(&mut self) -> impl Iterator<Item = &mut Sheet> {
        self.sheets.iter_mut().chain(self.skirts.iter_mut().map(|skirt| &mut skirt.sheet))
    }

    /// Whether this is its name, or its shape's.
    pub fn is_called(&self, name: &str) -> bool {
        [&self.name, &self.shape].iter().any(|own| own.as_deref() == Some(name))
    }

    /// Whether bonding has left nothing of it.
    pub fn is_empty(&self) -> bool {
        self.curves.is_empty() && self.sheets.is_empty() && self.facets.is_empty()
    }

    /// A face of this name and kind on a body, with nothing in it yet.
    pub fn blank(&self, solid: usize) -> Self {
        Self { name: self.name.clone(), shape: self.shape.clone(), kind: self.kind, solid, ..Self::default() }
    }

    /// A box that holds it: that of its control points.
    pub fn hull(&self) -> Bounds {
        let on_curves = self.curves.iter().flat_map(|curve| &curve.points);
        let on_sheets = self.sheets.iter().flat_map(|sheet| &sheet.patch.points);
        Bounds::of(on_curves.chain(on_sheets).chain(self.facets.iter().flatten()))
    }

    /// Takes in all that another face is made of.
    pub fn absorb(&mut self, other: Self) {
        self.curves.extend(other.curves);
        self.sheets.extend(other.sheets);
        self.facets.extend(other.facets);
        self.skirts.extend(other.skirts);
    }

    /// Makes it face the other way.
    pub fn flip(&mut self) {
        self.curves.iter_mut().for_each(|curve| curve.points.reverse());
        self.facets.iter_mut().for_each(|facet| facet.swap(1, 2));
        self.sheets_and_skirts_mut().for_each(|sheet| *sheet = sheet.clone().flipped());
    }

    /// Points spread over the face and its border.
    pub fn samples(&self) -> impl Iterator<Item = Point> + '_ {
        let steps = || (0..=8).map(|k| f64::from(k) / 8.0);
        let on_curves = self.curves.iter().flat_map(move |curve| steps().map(|t| curve.at(t)));
        let on_sheets = self.sheets.iter().flat_map(move |sheet| {
            let border = sheet.region.iter().flat_map(move |trim| steps().skip(1).map(|t| trim.at(t)));
            let lattice = (0..25).map(|k| Uv::new(f64::from(k % 5) + 0.5, f64::from(k / 5) + 0.5) / 5.0);
            border.chain(lattice.filter(|&uv| region::winding(&sheet.region, uv) > 0)).map(|uv| sheet.patch.at(uv))
        });
        let on_facets = self.facets.iter().flat_map(|&[a, b, c]| [a, b, c, (a + b + c) / 3.0]);
        on_curves.chain(on_sheets).chain(on_facets)
    }
}

impl Brep {
    /// Adds a nameless body for each solid that the faces refer to.
    pub fn with_bodies(mut self) -> Self {
        let count = self.faces.iter().map(|face| face.solid + 1).fold(self.bodies.len(), usize::max);
        self.bodies.resize(count, Body::default());
        self
    }

    /// The exposed faces, and then both sides of each interface.
    pub fn surfaces(&self) -> impl Iterator<Item = &Face> {
        self.faces.iter().chain(self.interfaces.iter().flat_map(|interface| &interface.sides))
    }

    /// All that bounds each body: its exposed faces and its sides of the interfaces.
    pub fn boundaries(&self) -> Vec<Vec<&Face>> {
        let mut boundaries = vec![Vec::new(); self.bodies.len()];
        self.surfaces().for_each(|face| boundaries[face.solid].push(face));
        boundaries
    }

    /// The indices of each body's exposed faces.
    pub fn faces_of_bodies(&self) -> Vec<Vec<usize>> {
        let mut indices = vec![Vec::new(); self.bodies.len()];
        self.faces.iter().enumerate().for_each(|(index, face)| indices[face.solid].push(index));
        indices
    }

    /// A body as messages show it: its number, and its name if it has one.
    pub fn body_label(&self, body: usize) -> String {
        let name = self.bodies[body].name.as_ref().map(|name| format!(" `{}`", crate::text::excerpt(name)));
        format!("{}{}", body + 1, name.unwrap_or_default())
    }

    /// See [`Face::transform`].
    pub fn transform(&mut self, linear: &Matrix3<f64>, shift: &Point) {
        self.faces.par_iter_mut().for_each(|face| face.transform(linear, shift));
        self.interfaces.par_iter_mut().for_each(|interface| {
            interface.sides.iter_mut().for_each(|side| side.transform(linear, shift));
            interface.width *= stretch(linear);
        });
        self.gap *= stretch(linear);
        self.leak *= stretch(linear);
    }
}

fn stretch(linear: &Matrix3<f64>) -> f64 {
    linear.column(0).norm().max(linear.column(1).norm())
}
