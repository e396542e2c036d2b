//! Draws triangles into a depth buffer, in parallel projection.

use crate::geometry::{Bounds, Point, bernstein};
use crate::view::Picture;
use nalgebra::Matrix3;
use rayon::prelude::*;
use std::ops::Range;

/// A picture is at most this high for its width.
const ASPECT: f64 = 0.85;
const MARGIN: f64 = 44.0;
/// So many rows stay in the cache.
const BAND: usize = 32;

/// Maps the model to pixels: x to the right, y down, and z toward the eye with 0 at the model's middle.
pub(super) struct Camera {
    rotation: Matrix3<f64>,
    center: Point,
    scale: f64,
    pub size: [usize; 2],
}

impl Camera {
    /// Looks back along `eye` with z up, or x to the right if `eye` lies on z, and frames the points in `width` pixels.
    pub fn new(eye: Point, points: &[Point], width: f64) -> Self {
        let (eye, most) = (eye.normalize(), [width, ASPECT * width]);
        let right = Point::z().cross(&eye).try_normalize(1e-9).unwrap_or(Point::x());
        let rotation = Matrix3::from_columns(&[right, right.cross(&eye), eye]).transpose();
        let mut bounds = Bounds::empty();
        points.iter().for_each(|point| bounds.include(&(rotation * point)));
        let fit = |d: usize| (most[d] - 2.0 * MARGIN) / bounds.size()[d];
        let scale = Some(fit(0).min(fit(1))).filter(|scale| scale.is_normal() && *scale > 0.0).unwrap_or(1.0);
        let height = (bounds.size().y * scale + 2.0 * MARGIN).clamp(200.0, most[1]);
        Self { rotation, center: bounds.center(), scale, size: [most[0] as usize, height as usize] }
    }

    /// Whether it looks along the z axis, at a planar model that shows from either side.
    fn is_planar(&self) -> bool {
        self.rotation[(2, 2)].abs() == 1.0
    }

    pub fn direction(&self, vector: &Point) -> Point {
        self.rotation * vector
    }

    pub fn project(&self, point: &Point) -> Point {
        (self.rotation * point - self.center) * self.scale
            + Point::new(self.size[0] as f64, self.size[1] as f64, 0.0) / 2.0
    }
}

/// What is seen at one pixel.
#[derive(Clone, Copy)]
pub(super) struct Pixel {
    pub depth: f32,
    /// 0 for none, as on a cut.
    pub face: u32,
    pub value: f32,
    /// How much light falls on it, from 0 to 1.
    pub light: f32,
}

impl Pixel {
    pub fn is_empty(&self) -> bool {
        self.depth == f32::NEG_INFINITY
    }
}

/// Some rows of a view.
pub(super) struct Raster {
    pub size: [usize; 2],
    pub pixels: Vec<Pixel>,
    first_row: usize,
}

/// A picture as a camera sees it.
pub(super) struct Projection<'a> {
    picture: &'a Picture,
    /// One for each point, or none.
    values: &'a [f64],
    camera: &'a Camera,
    /// Whether the nearer half of the solid is taken away.
    cut_open: bool,
    points: Vec<Point>,
}

/// The pixels whose middles lie between two coordinates, or nearly, so that no seam shows.
fn span((low, high): (f64, f64), within: Range<usize>) -> Range<usize> {
    ((low + 0.499) as u32 as usize).max(within.start)..((high + 0.501) as u32 as usize).min(within.end)
}

fn extent(corners: [&Point; 3], axis: usize) -> (f64, f64) {
    bernstein::range([corners[0][axis], corners[1][axis], corners[2][axis]])
}

/// The screen's axes are left-handed.
fn normal([a, b, c]: [&Point; 3]) -> Point {
    (c - a).cross(&(b - a))
}

impl<'a> Projection<'a> {
    pub fn new(picture: &'a Picture, values: &'a [f64], camera: &'a Camera, cut_open: bool) -> Self {
        Self {
            picture,
            values,
            camera,
            cut_open,
            points: picture.points.iter().map(|own| camera.project(own)).collect(),
        }
    }

    pub fn whole(&self) -> Raster {
        self.raster(0..self.camera.size[1], self.visible().map(|(triangle, _)| triangle))
    }

    /// The colours of the whole, without ever holding it. `paint` gets bands with a row to spare above and below.
    pub fn painted(&self, paint: impl Fn(&Raster) -> Vec<[u8; 3]> + Sync) -> Vec<[u8; 3]> {
        let [width, height] = self.camera.size;
        let mut bands = vec![Vec::new(); height.div_ceil(BAND)];
        for (triangle, rows) in self.visible() {
            let reached = rows.start.saturating_sub(1) / BAND..=rows.end.min(height - 1) / BAND;
            bands[reached].iter_mut().for_each(|band| band.push(triangle));
        }
        let mut colors = vec![[0; 3]; width * height];
        colors.par_chunks_mut(BAND * width).zip(bands).enumerate().for_each(|(band, (colors, triangles))| {
            let rows = (band * BAND).saturating_sub(1)..((band + 1) * BAND + 1).min(height);
            let spare = (band * BAND - rows.start) * width;
            colors.copy_from_slice(&paint(&self.raster(rows, triangles))[spare..][..colors.len()]);
        });
        colors
    }

    fn corners(&self, triangle: usize) -> [&Point; 3] {
        let [a, b, c] = self.picture.triangles[triangle];
        [&self.points[a as usize], &self.points[b as usize], &self.points[c as usize]]
    }

    /// The triangles that may cover a pixel, with their rows. A closed solid hides what faces away.
    fn visible(&self) -> impl Iterator<Item = (usize, Range<usize>)> {
        let ([width, height], is_two_sided) = (self.camera.size, self.cut_open || self.camera.is_planar());
        (0..self.picture.triangles.len()).filter_map(move |triangle| {
            let corners = self.corners(triangle);
            let area = normal(corners).z;
            let rows =
                (area >= 1e-12 || is_two_sided && area <= -1e-12).then(|| span(extent(corners, 1), 0..height))?;
            (!rows.is_empty() && !span(extent(corners, 0), 0..width).is_empty()).then_some((triangle, rows))
        })
    }

    fn raster(&self, rows: Range<usize>, triangles: impl IntoIterator<Item = usize>) -> Raster {
        let Self { picture, values, cut_open, .. } = *self;
        let empty = Pixel { depth: f32::NEG_INFINITY, face: 0, value: 0.0, light: 1.0 };
        let size = [self.camera.size[0], rows.len()];
        let mut raster = Raster { size, pixels: vec![empty; size[0] * size[1]], first_row: rows.start };
        let (lamp, nearest) = (Point::new(-0.2, -0.3, 0.93), if cut_open { 0.0 } else { f32::INFINITY });
        for triangle in triangles {
            let corners = self.corners(triangle);
            let normal = normal(corners);
            let face = picture.faces.get(triangle).copied().filter(|_| !cut_open || normal.z > 0.0).unwrap_or(0);
            let light = (normal.dot(&lamp) * normal.z.signum() / normal.norm()).max(0.0) as f32;
            let value = |k: usize| values.get(picture.triangles[triangle][k] as usize).copied().unwrap_or(0.0);
            raster.fill(corners, [value(0), value(1), value(2)], Pixel { face, light, ..empty }, nearest);
        }
        raster
    }
}

impl Raster {
    fn fill(&mut self, corners: [&Point; 3], values: [f64; 3], pixel: Pixel, nearest: f32) {
        let ([a, b, c], [width, height]) = (corners, self.size);
        let ((left, right), (farthest, closest)) = (extent(corners, 0), extent(corners, 2));
        let (u, v) = (b - a, c - a);
        let per_area = (u.x * v.y - u.y * v.x).recip();
        let slopes = |du: f64, dv: f64| [(du * v.y - dv * u.y) * per_area, (dv * u.x - du * v.x) * per_area];
        let (of_depth, of_value) = (slopes(u.z, v.z), slopes(values[1] - values[0], values[2] - values[0]));
        // A point of an edge, how x grows with y, and a number that is positive if the edge is on the left.
        let edge =
            |from: &Point, to: &Point| (from.xy(), (to.x - from.x) / (to.y - from.y), (from.y - to.y) * per_area);
        let edges = [edge(a, b), edge(b, c), edge(c, a)];
        for row in span(extent(corners, 1), self.first_row..self.first_row + height) {
            let (y, mut low, mut high) = (row as f64 + 0.5, left, right);
            for (from, slope, side) in &edges {
                let x = from.x + (y - from.y) * slope;
                low = if *side > 0.0 && x > low { x } else { low };
                high = if *side < 0.0 && x < high { x } else { high };
            }
            let columns = span((low, high), 0..width);
            let (x, y) = (columns.start as f64 + 0.5 - a.x, y - a.y);
            let mut depth = a.z + of_depth[0] * x + of_depth[1] * y;
            let mut value = values[0] + of_value[0] * x + of_value[1] * y;
            for seen in self.pixels[(row - self.first_row) * width..].get_mut(columns).into_iter().flatten() {
                let own = if depth < farthest {
                    farthest
                } else if depth > closest {
                    closest
                } else {
                    depth
                } as f32;
                if own > seen.depth && own <= nearest {
                    *seen = Pixel { depth: own, value: value as f32, ..pixel };
                }
                (depth, value) = (depth + of_depth[0], value + of_value[0]);
            }
        }
    }

    /// For each pixel, whether a face ends there, or the surface steps back behind itself.
    pub fn edges(&self) -> Vec<bool> {
        let (depths, faces): (Vec<f32>, Vec<u32>) = self.pixels.iter().map(|pixel| (pixel.depth, pixel.face)).unzip();
        let mut edges = vec![false; depths.len()];
        for step in [1, self.size[0]] {
            // Slices of one length, so that the loop is vectorised.
            let count = depths.len() - 2 * step;
            let [before, here, after] = [0, step, 2 * step].map(|first| &depths[first..][..count]);
            let (own, next, edges) =
                (&faces[step..][..count], &faces[2 * step..][..count], &mut edges[step..][..count]);
            for k in 0..count {
                let bend = (before[k] + after[k] - 2.0 * here[k]).abs();
                let is_rim = (here[k] == f32::NEG_INFINITY) != (after[k] == f32::NEG_INFINITY);
                edges[k] |= (own[k] != next[k]) | is_rim | ((bend > 12.0) & (bend < f32::INFINITY));
            }
        }
        edges
    }

    /// For each of `count` faces that shows, the pixel farthest from its outline, and how far that is.
    pub fn middles(&self, count: usize) -> Vec<Option<(usize, u32)>> {
        let width = self.size[0];
        let mut room: Vec<u32> = self.edges().into_iter().map(|is_edge| if is_edge { 0 } else { 1 << 20 }).collect();
        for k in width + 1..room.len() {
            room[k] =
                room[k].min(1 + room[k - 1].min(room[k - width]).min(room[k - width - 1]).min(room[k - width + 1]));
        }
        for k in (0..room.len() - width - 1).rev() {
            room[k] =
                room[k].min(1 + room[k + 1].min(room[k + width]).min(room[k + width + 1]).min(room[k + width - 1]));
        }
        let mut middles = vec![None; count];
        for (k, pixel) in self.pixels.iter().enumerate() {
            if let Some(middle) = middles.get_mut((pixel.face as usize).wrapping_sub(1))
                && middle.is_none_or(|(_, best)| room[k] > best)
            {
                *middle = Some((k, room[k]));
            }
        }
        middles
    }
}

/// An image as a `data:` address.
pub(super) fn image([width, height]: [usize; 2], colors: &[[u8; 3]]) -> String {
    use base64::Engine;
    let mut bytes = Vec::new();
    let mut encoder = png::Encoder::new(&mut bytes, width as u32, height as u32);
    encoder.set_color(png::ColorType::Rgb);
    encoder.set_compression(png::Compression::Fast);
    let written = encoder.write_header().and_then(|mut writer| writer.write_image_data(colors.as_flattened()));
    written.expect("the image has the size that its header states");
    format!("data:image/png;base64,{}", base64::engine::general_purpose::STANDARD.encode(bytes))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bands_show_a_square_whole_with_its_outline_and_its_values() {
        let points = vec![Point::zeros(), Point::x(), Point::new(1.0, 1.0, 0.0), Point::y()];
        let picture = Picture { points, triangles: vec![[0, 1, 2], [0, 2, 3]], ..Picture::default() };
        // It is 252 pixels wide, from column 74 and row 44.
        let camera = Camera::new(Point::z(), &picture.points, 400.0);
        let projection = Projection::new(&picture, &[0.0, 252.0, 252.0, 0.0], &camera, false);
        let paint = |raster: &Raster| {
            let color =
                |(pixel, is_edge): (&Pixel, bool)| [(!pixel.is_empty()).into(), is_edge.into(), pixel.value as u8];
            raster.pixels.iter().zip(raster.edges()).map(color).collect::<Vec<_>>()
        };
        let colors = projection.painted(paint);
        assert!(colors == paint(&projection.whole()));
        let count = |channel: usize| colors.iter().filter(|color| color[channel] == 1).count();
        assert_eq!([count(0), count(1)], [252 * 252, 4 * 252 - 1]);
        assert!((0..252).all(|k| usize::from(colors[(44 + k) * 400 + 74 + k][2]) == k));
    }
}
