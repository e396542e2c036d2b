//! Draws triangles into a depth buffer, in parallel projection.

use crate::geometry::{Bounds, Point, bernstein};
use crate::view::Picture;
use nalgebra::Matrix3;
use rayon::prelude::*;

/// A picture is at most this high for its width.
const ASPECT: f64 = 0.85;
const MARGIN: f64 = 44.0;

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
        let (lamp, nearest) = (Point::new(-0.2, -0.3, 0.93), if cut_open { 0.0 } else { f32::INFINITY });
        let is_two_sided = cut_open || camera.is_planar();
        for (k, triangle) in picture.triangles.iter().enumerate() {
            let [a, b, c] = triangle.map(|corner| corner as usize);
            let corners = [&points[a], &points[b], &points[c]];
            // The screen's axes are left-handed. A closed solid hides what faces away.
            let normal = (corners[2] - corners[0]).cross(&(corners[1] - corners[0]));
            if (if is_two_sided { normal.z.abs() } else { normal.z }) >= 1e-12 {
                let face = picture.faces.get(k).copied().filter(|_| !cut_open || normal.z > 0.0).unwrap_or(0);
                let light = (normal.dot(&lamp) * normal.z.signum() / normal.norm()).max(0.0) as f32;
                let values = if values.is_empty() { [0.0; 3] } else { [values[a], values[b], values[c]] };
                raster.fill(corners, values, Pixel { face, light, ..empty }, nearest);
            }
        }
        raster
    }

    fn fill(&mut self, [a, b, c]: [&Point; 3], values: [f64; 3], pixel: Pixel, nearest: f32) {
        let [width, height] = self.size;
        // The pixels whose middles lie between two coordinates, or nearly, so that no seam shows.
        let span = |low: f64, high: f64, size: usize| {
            (low + 0.499) as u32 as usize..((high + 0.501) as u32 as usize).min(size)
        };
        let range = |d: usize| bernstein::range([a[d], b[d], c[d]]);
        let ((left, right), (top, bottom), (farthest, closest)) = (range(0), range(1), range(2));
        let rows = span(top, bottom, height);
        if rows.is_empty() || span(left, right, width).is_empty() {
            return;
        }
        let (u, v) = (b - a, c - a);
        let per_area = (u.x * v.y - u.y * v.x).recip();
        let slopes = |du: f64, dv: f64| [(du * v.y - dv * u.y) * per_area, (dv * u.x - du * v.x) * per_area];
        let (of_depth, of_value) = (slopes(u.z, v.z), slopes(values[1] - values[0], values[2] - values[0]));
        // A point of an edge, how x grows with y, and a number that is positive if the edge is on the left.
        let edge =
            |from: &Point, to: &Point| (from.xy(), (to.x - from.x) / (to.y - from.y), (from.y - to.y) * per_area);
        let edges = [edge(a, b), edge(b, c), edge(c, a)];
        for row in rows {
            let (y, mut low, mut high) = (row as f64 + 0.5, left, right);
            for (from, slope, side) in &edges {
                let x = from.x + (y - from.y) * slope;
                low = if *side > 0.0 && x > low { x } else { low };
                high = if *side < 0.0 && x < high { x } else { high };
            }
            let columns = span(low, high, width);
            let (x, y) = (columns.start as f64 + 0.5 - a.x, y - a.y);
            let mut depth = a.z + of_depth[0] * x + of_depth[1] * y;
            let mut value = values[0] + of_value[0] * x + of_value[1] * y;
            for seen in self.pixels[row * width..].get_mut(columns).into_iter().flatten() {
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

    /// An image as a `data:` address.
    pub fn image(&self, color: impl Fn(usize, &Pixel) -> [u8; 3] + Sync) -> String {
        use base64::Engine;
        const BAND: usize = 1 << 14;
        let mut colors = vec![[0; 3]; self.pixels.len()];
        colors.par_chunks_mut(BAND).zip(self.pixels.par_chunks(BAND)).enumerate().for_each(
            |(band, (colors, pixels))| {
                for (k, (own, pixel)) in colors.iter_mut().zip(pixels).enumerate() {
                    *own = color(band * BAND + k, pixel);
                }
            },
        );
        let mut bytes = Vec::new();
        let mut encoder = png::Encoder::new(&mut bytes, self.size[0] as u32, self.size[1] as u32);
        encoder.set_color(png::ColorType::Rgb);
        encoder.set_compression(png::Compression::Fast);
        let written = encoder.write_header().and_then(|mut writer| writer.write_image_data(colors.as_flattened()));
        written.expect("the image has the size that its header states");
        format!("data:image/png;base64,{}", base64::engine::general_purpose::STANDARD.encode(bytes))
    }
}
