//! Quadrature rules of a B-rep, or of each element of a grid, for use in another solver.
//!
//! ```
//! use plica::domain::{Domain, Scheme};
//!
//! let disk = Domain::from_toml("[[geometry.curves]]\narc = { center = [0, 0], radius = 1 }")?;
//! let rule = disk.rule(&Scheme::for_degree(2))?;
//! let inertia = rule.integrate(|[x, y, _]| x * x + y * y);
//! assert!((inertia - std::f64::consts::FRAC_PI_2).abs() < 1e-11);
//! # Ok::<(), plica::Error>(())
//! ```
//!
//! Points have three coordinates; in a planar domain the third is 0.

mod cut;
mod rule;
mod scheme;

pub use cut::{Cut, Element};
pub use rule::{BoundaryRule, Rule};
pub use scheme::{Decomposition, Scheme, Seed};

use crate::config::Config;
use crate::geometry::{Bounds, Brep};
use crate::{Result, import};
use std::path::Path;

/// A planar region or a solid, given by its boundary.
#[derive(Debug)]
pub struct Domain {
    brep: Brep,
    bounds: Bounds,
}

impl Domain {
    /// Reads a STEP, STL, SVG or DXF file, or the `[geometry]` of a config file.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        if import::is_geometry(path) {
            import::load_file(path).map(Self::new)
        } else {
            Self::of(&Config::read(path, &[])?)
        }
    }

    /// Takes the `[geometry]` of a config's text. A `file` in it is relative to the working directory.
    pub fn from_toml(text: &str) -> Result<Self> {
        Self::of(&Config::parse(text, Path::new("config"), &[])?)
    }

    fn of(config: &Config) -> Result<Self> {
        import::load(&config.geometry, &config.folder).map(Self::new)
    }

    fn new(brep: Brep) -> Self {
        Self { bounds: brep.bounds(), brep }
    }

    /// 2 or 3.
    pub fn dimension(&self) -> usize {
        self.brep.dimension
    }

    /// The low and the high corner of the bounding box.
    pub fn bounds(&self) -> [[f64; 3]; 2] {
        [self.bounds.min.into(), self.bounds.max.into()]
    }

    /// What was repaired or left out in reading it.
    pub fn warnings(&self) -> &[String] {
        &self.brep.warnings
    }

    /// The rule of the whole domain, taken as one element that fills its bounding box.
    pub fn rule(&self, scheme: &Scheme) -> Result<Rule> {
        let cut = self.cut(self.bounds(), [1; 3], scheme)?;
        cut.elements().next().map_or_else(|| Ok(Rule::default()), |element| element.rule(scheme))
    }
}
