//! Draws triangles into a depth buffer, in parallel projection.

use crate::geometry::{Bounds, Point};
use crate::view::Picture;
use nalgebra::{Matrix3, Vector2};
use rayon::prelude::*;

const MAX_SIZE: [f64; 2] = [900.0, 760.0];
const MARGIN: f64 = 44.0;

/// Maps the model to pixels: x to the right, y down, and z toward the eye with 0 at the model's middle.
pub(super) struct Camera {
    rotation: Matrix3<f64>,
    center: Point,
    scale: f64,
    pub size: [usize; 2],
}

impl Camera {
    /// Looks back along `eye` with z up, or x to the right if `eye` lies on the z axis, and frames the points.
    pub fn new(eye: Point, points: &[Point]) -> Self {
        let eye = eye.normalize();
        let right = Point::z().cross(&eye).try_normalize(1e-9).unwrap_or(Point::x());
        let rotation = Matrix3::from_columns(&[right, right.cross(&eye), eye]).transpose();
        let mut bounds = Bounds::empty();
        points.iter().for_each(|point| bounds.include(&(rotation * point)));
        let fit = |d: usize| (MAX_SIZE[d] - 2.0 * MARGIN) / bounds.size()[d];
        let scale = Some(fit(0).min(fit(1))).filter(|scale| scale.is_normal() && *scale > 0.0).unwrap_or(1.0);
        let height = (bounds.size().y * scale + 2.0 * MARGIN).clamp(200.0, MAX_SIZE[1]);
        Self { rotation, center: bounds.center(), scale, size: [MAX_SIZE[0] as usize, height as usize] }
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

pub(super) struct Raster {
    pub size: [usize; 2],
    pub pixels: Vec<Pixel>,
}

impl Raster {
    /// `values` has one for each point, or none. With `cut_open`, the nearer half of the solid is taken away.
    pub fn new(picture: &Picture, values: &[f64], camera: &Camera, cut_open: bool) -> Self {
        let empty = Pixel { depth: f32::NEG_INFINITY, face: 0, value: 0.0, light: 1.0 };
        let mut raster = Self { size: camera.size, pixels: vec![empty; camera.size[0] * camera.size[1]] };
        let points: Vec<Point> = picture.points.iter().map(|point| camera.project(point)).collect();
        let lamp = Point::new(-0.2, -0.3, 0.93);
        for (k, triangle) in picture.triangles.iter().enumerate() {
            let corners = triangle.map(|corner| points[corner as usize]);
            // The screen's axes are left-handed. A closed solid hides what faces away.
            let normal = (corners[2] - corners[0]).cross(&(corners[1] - corners[0]));
            let Some(normal) =
                (cut_open || normal.z > 0.0 || camera.is_planar()).then(|| normal.try_normalize(0.0)).flatten()
            else {
                continue;
            };
            let face = picture.faces.get(k).copied().filter(|_| !cut_open || normal.z > 0.0).unwrap_or(0);
            let light = (normal.dot(&lamp) * normal.z.signum()).max(0.0) as f32;
            let values = triangle.map(|corner| values.get(corner as usize).copied().unwrap_or(0.0));
            let nearest = if cut_open { 0.0 } else { f32::INFINITY };
            raster.fill(corners, Point::from(values), Pixel { face, light, ..empty }, nearest);
        }
        raster
    }

    fn fill(&mut self, corners: [Point; 3], values: Point, pixel: Pixel, nearest: f32) {
        let [a, b, c] = corners.map(|corner| corner.xy());
        let area = (b - a).perp(&(c - a));
        if area.abs() < 1e-12 {
            return;
        }
        let depths = Point::from(corners.map(|corner| corner.z));
        let weights =
            |p: Vector2<f64>| Point::new((b - p).perp(&(c - p)), (c - p).perp(&(a - p)), (a - p).perp(&(b - p))) / area;
        let step = Point::new(b.y - c.y, c.y - a.y, a.y - b.y) / area;
        // The pixels whose middles lie between two coordinates.
        let span = |low: f64, high: f64, size: usize| (low + 0.5) as usize..((high + 0.5) as usize).min(size);
        let (bounds, lengths) = (Bounds::of(&[a, b, c]), step.map(f64::recip));
        let (slopes, farthest, closest) = ([step.dot(&depths), step.dot(&values)], depths.min(), depths.max());
        for row in span(bounds.min.y - 1e-3, bounds.max.y + 1e-3, self.size[1]) {
            let at_left = weights(Vector2::new(0.0, row as f64 + 0.5));
            // The stretch of the row on which all three weights are positive, a little wider so that no seam shows.
            let (mut low, mut high) = (bounds.min.x, bounds.max.x);
            for k in (0..3).filter(|&k| step[k] != 0.0) {
                let zero = -at_left[k] * lengths[k];
                if step[k] > 0.0 { low = low.max(zero) } else { high = high.min(zero) }
            }
            let starts = [at_left.dot(&depths), at_left.dot(&values)];
            for column in span(low - 1e-3, high + 1e-3, self.size[0]) {
                let [depth, value] = [0, 1].map(|k| starts[k] + slopes[k] * (column as f64 + 0.5));
                let depth = depth.clamp(farthest, closest) as f32;
                let seen = &mut self.pixels[row * self.size[0] + column];
                if depth > seen.depth && depth <= nearest {
                    *seen = Pixel { depth, value: value as f32, ..pixel };
                }
            }
        }
    }

    /// Whether a face ends at this pixel, or the surface steps back behind itself.
    pub fn is_edge(&self, index: usize) -> bool {
        let here = &self.pixels[index];
        [1, self.size[0]].into_iter().any(|step| {
            let (Some(before), Some(after)) =
                (self.pixels.get(index.wrapping_sub(step)), self.pixels.get(index + step))
            else {
                return false;
            };
            let bend = before.depth + after.depth - 2.0 * here.depth;
            here.face != after.face || here.is_empty() != after.is_empty() || bend.is_finite() && bend.abs() > 12.0
        })
    }

    /// For each of `count` faces that shows, the pixel farthest from its outline, and how far that is.
    pub fn middles(&self, count: usize) -> Vec<Option<(usize, u32)>> {
        let width = self.size[0];
        let mut room: Vec<u32> = (0..self.pixels.len()).map(|k| if self.is_edge(k) { 0 } else { 1 << 20 }).collect();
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

    /// An image as a `data:` address.
    pub fn image(&self, color: impl Fn(usize, &Pixel) -> [u8; 3] + Sync) -> String {
        use base64::Engine;
        let colors: Vec<[u8; 3]> =
            self.pixels.par_iter().with_min_len(1 << 14).enumerate().map(|(k, pixel)| color(k, pixel)).collect();
        let mut bytes = Vec::new();
        let mut encoder = png::Encoder::new(&mut bytes, self.size[0] as u32, self.size[1] as u32);
        encoder.set_color(png::ColorType::Rgb);
        encoder.set_compression(png::Compression::Fast);
        let written = encoder.write_header().and_then(|mut writer| writer.write_image_data(colors.as_flattened()));
        written.expect("the image has the size that its header states");
        format!("data:image/png;base64,{}", base64::engine::general_purpose::STANDARD.encode(bytes))
    }
}
