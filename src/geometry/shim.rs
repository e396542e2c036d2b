use super::{Brep, Face, Point};
pub(crate) struct NearMiss {
    pub bodies: [usize; 2],
    pub gap: f64,
}
impl Brep {
    pub fn body_faces(&self, body: usize) -> impl Iterator<Item = &Face> {
        self.faces.iter().chain(self.interfaces.iter().flat_map(|i| &i.sides)).filter(move |f| f.solid == body)
    }
    pub fn body_at(&self, _: &Point, _: f64) -> Option<usize> {
        None
    }
    pub fn join_across(&mut self, _: &[usize], _: &[usize], _: f64) {}
    pub fn near_misses(&self) -> Vec<NearMiss> {
        Vec::new()
    }
}
