//! Points and weights.

/// A rule for a volume, or in 2D for an area.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Rule {
    /// Cell after cell. Those of folded cells may lie outside the domain.
    pub points: Vec<[f64; 3]>,
    /// One for each point; negative where a cell is folded.
    pub weights: Vec<f64>,
    /// The number of cells.
    pub cells: usize,
}

/// A rule for the domain's boundary.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct BoundaryRule {
    /// On the faces' surfaces; where a patch is folded, they may lie beyond the face.
    pub points: Vec<[f64; 3]>,
    /// One for each point; negative where a patch is folded.
    pub weights: Vec<f64>,
    /// The outward unit normal at each point; zero where the weight is.
    pub normals: Vec<[f64; 3]>,
    /// The face of each point, numbered from 1 as `plica check` does.
    pub faces: Vec<usize>,
}

impl Rule {
    /// The sum of the weights times `f` at the points.
    pub fn integrate(&self, f: impl Fn([f64; 3]) -> f64) -> f64 {
        self.points.iter().zip(&self.weights).map(|(&point, weight)| weight * f(point)).sum()
    }
}

impl BoundaryRule {
    /// The sum of the weights times `f` of the points and their normals.
    pub fn integrate(&self, f: impl Fn([f64; 3], [f64; 3]) -> f64) -> f64 {
        let terms = self.points.iter().zip(&self.normals).zip(&self.weights);
        terms.map(|((&point, &normal), weight)| weight * f(point, normal)).sum()
    }
}
