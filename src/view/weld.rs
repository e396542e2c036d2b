//! Fills meshes: draws their parts on all threads, and welds them in order.

use super::mesh::{Mesh, Shape, Sketch};
use super::sites::Sites;
use crate::geometry::Point;
use rayon::prelude::*;
use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{LazyLock, Mutex};

/// At most so many items share a sketch.
const BATCH: usize = 32;
/// If more batches wait to be welded, drawing waits too.
const BACKLOG: usize = 256;
/// Asking the system for its memory costs more than a mesh of so many bytes risks.
const SMALL: usize = 16 << 20;
const INTACT: &str = "welding does not panic";

struct Welder<'a> {
    mesh: &'a mut Mesh,
    jump: Option<f64>,
    sites: Sites,
}

/// The memory that a mesh and its sketches take.
struct Room {
    held: AtomicUsize,
    limit: LazyLock<f64>,
    overflowed: AtomicBool,
}

impl Room {
    fn is_full(&self) -> bool {
        // Welding and encoding take as much again, and another mesh may be drawn meanwhile.
        let held = self.held.load(Relaxed);
        if held > SMALL && held as f64 > *self.limit / 4.0 {
            self.overflowed.store(true, Relaxed);
        }
        self.overflowed.load(Relaxed)
    }
}

fn bytes(points: &[Point], values: &[f64], corners: &[u32]) -> usize {
    size_of_val(points) + size_of_val(values) + 2 * size_of_val(corners)
}

impl Sketch {
    fn bytes(&self) -> usize {
        bytes(&self.points, &self.values, &self.corners)
    }
}

impl Mesh {
    /// Draws the items on all threads. Given a `jump`, points are welded unless their first values differ by more.
    pub(super) fn fill<T: Sync>(&mut self, items: &[T], jump: Option<f64>, draw: impl Fn(&T, &mut Sketch) + Sync) {
        fill([self], items, jump, |item, [sketch]| {
            draw(item, sketch);
            Vec::<()>::new()
        });
    }

    fn bytes(&self) -> usize {
        bytes(&self.points, &self.values, &self.corners)
    }
}

/// [`Mesh::fill`] for meshes that are drawn together. It joins what `draw` returns, unless all of them overflow.
pub(super) fn fill<T: Sync, R: Send, const N: usize>(
    meshes: [&mut Mesh; N],
    items: &[T],
    jump: Option<f64>,
    draw: impl Fn(&T, &mut [Sketch; N]) -> Vec<R> + Sync,
) -> Vec<R> {
    let room = |mesh: &&mut Mesh| Room { held: 0.into(), limit: LazyLock::new(mesh.memory), overflowed: false.into() };
    let rooms = meshes.each_ref().map(room);
    let size = (items.len() / (32 * rayon::current_num_threads())).clamp(1, BATCH);
    let spare = Mutex::new(Vec::new());
    let sketch = |batch: usize, items: &[T]| {
        let mut sketches =
            spare.lock().expect(INTACT).pop().unwrap_or_else(|| std::array::from_fn(|_| Sketch::default()));
        sketches.iter_mut().for_each(Sketch::clear);
        let mut results = Vec::new();
        for (number, item) in (batch * size..).zip(items).take_while(|_| !rooms.iter().all(Room::is_full)) {
            let before = sketches.each_ref().map(Sketch::bytes);
            results.append(&mut draw(item, &mut sketches));
            for ((sketch, room), before) in sketches.iter_mut().zip(&rooms).zip(before) {
                sketch.finish(number as u32);
                if sketch.bytes() > before {
                    room.held.fetch_add(sketch.bytes() - before, Relaxed);
                }
            }
        }
        (sketches, results)
    };

    // Whichever thread finds the welders idle takes them as far as the batches are drawn, so none waits for another.
    let waiting = Mutex::new(BTreeMap::<usize, ([Sketch; N], Vec<R>)>::new());
    let welders = meshes.map(|mesh| Welder { mesh, jump, sites: Sites::default() });
    let welding = Mutex::new((welders, 0, Vec::new()));
    let weld = |(welders, next, all): &mut ([Welder; N], usize, Vec<R>)| {
        let take = |batch: usize| waiting.lock().expect(INTACT).remove(&batch);
        while let Some((sketches, results)) = take(*next) {
            welders.iter_mut().zip(&sketches).zip(&rooms).for_each(|((own, sketch), room)| own.absorb(sketch, room));
            if *next == 0 {
                all.reserve(results.len() * items.len().div_ceil(size));
            }
            all.extend(results);
            spare.lock().expect(INTACT).push(sketches);
            *next += 1;
        }
    };
    items.chunks(size).enumerate().par_bridge().for_each(|(batch, items)| {
        let drawn = sketch(batch, items);
        let mut waiting = waiting.lock().expect(INTACT);
        waiting.insert(batch, drawn);
        let is_late = waiting.len() > BACKLOG;
        drop(waiting);
        if let Some(mut welding) = if is_late { welding.lock().ok() } else { welding.try_lock().ok() } {
            weld(&mut welding);
        }
    });
    let mut rest = welding.into_inner().expect(INTACT);
    weld(&mut rest);
    rest.2
}

impl Welder<'_> {
    fn absorb(&mut self, sketch: &Sketch, room: &Room) {
        if room.is_full() {
            *self.mesh = Mesh { overflowed: true, ..Mesh::new(self.mesh.bounds, self.mesh.resolution) };
            self.sites = Sites::default();
            return;
        }
        let (width, before) = (self.mesh.width(), self.mesh.bytes());
        let hashes: Vec<u32> =
            sketch.points.iter().zip(&sketch.bodies).map(|(at, &body)| self.hash(at, body)).collect();
        self.prefetch(&hashes);
        let place = |k: usize| self.point(&sketch.points[k], hashes[k], &sketch.values[k * width..][..width]);
        let places: Vec<u32> = (0..sketch.points.len()).map(place).collect();
        for (((shape, own), &(_, label)), &item) in sketch.cells().zip(&sketch.cells).zip(&sketch.items) {
            let corner = |k: usize| places[own[k] as usize];
            // Welding and rounding may flatten a corner of a cell whose other simplices still have a volume.
            if !self.push(shape, corner, (item, label)) {
                let (simplex, list) = shape.simplices();
                for picked in list {
                    self.push(simplex, |k| corner(picked[k]), (item, label));
                }
            }
        }
        room.held.fetch_add(self.mesh.bytes() - before, Relaxed);
        room.held.fetch_sub(sketch.bytes(), Relaxed);
    }

    /// Of the site of a point on a lattice. At one site no two bodies have the same.
    fn hash(&self, point: &Point, body: u32) -> u32 {
        const GOLDEN: u64 = 0x9e37_79b9_7f4a_7c15;
        let site = (point - self.mesh.bounds.min).component_div(&self.mesh.resolution);
        let mix = |hash: u64, x: f64| (hash ^ (hash >> 32) ^ (x + 0.5) as i64 as u64).wrapping_mul(GOLDEN);
        let hash = mix(mix(mix(mix(GOLDEN, site.x), site.y), site.z), 0.0);
        ((hash >> 32) as u32).wrapping_add(body.wrapping_mul((GOLDEN >> 32) as u32))
    }

    /// Brings into the cache what welding these points will read.
    fn prefetch(&self, hashes: &[u32]) {
        let (Mesh { points, values, .. }, width) = (&*self.mesh, self.mesh.width());
        let guesses: Vec<u32> = hashes.iter().map(|&hash| self.sites.guess(hash)).collect();
        let read = |k: usize| points[k].x + values.get(k * width).unwrap_or(&0.0);
        if let Some(last) = points.len().checked_sub(1) {
            std::hint::black_box(guesses.iter().map(|&guess| read(last.min(guess as usize))).sum::<f64>());
        }
    }

    fn point(&mut self, point: &Point, hash: u32, values: &[f64]) -> u32 {
        let mesh = &mut *self.mesh;
        let new = mesh.points.len() as u32;
        let fits = |known: usize, jump: f64| {
            (0..3).all(|d| (mesh.points[known][d] - point[d]).abs() <= 2.0 * mesh.resolution[d])
                && values.first().is_none_or(|u| (u - mesh.values[known * values.len()]).abs() <= jump)
        };
        if let Some(known) = self.jump.and_then(|jump| self.sites.find_or_add(hash, new, |k| fits(k as usize, jump))) {
            return known;
        }
        mesh.points.push(if mesh.single { point.map(|x| f64::from(x as f32)) } else { *point });
        mesh.values.extend_from_slice(values);
        new
    }

    /// Adds a cell if it is J+ as it will be written.
    fn push(&mut self, shape: Shape, corner: impl Fn(usize) -> u32, origin: (u32, i32)) -> bool {
        let mesh = &mut *self.mesh;
        let positive = shape.is_positive(|k| mesh.points[corner(k) as usize], mesh.bounds.size().z == 0.0);
        if positive {
            mesh.shapes.push(shape);
            mesh.corners.extend((0..shape.corner_count()).map(corner));
            mesh.origins.push(origin);
        }
        positive
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::Bounds;

    #[test]
    fn a_row_of_cubes_is_welded_in_order_on_any_number_of_threads() {
        let cube = |x: f64| Bounds { min: Point::new(x, 0.0, 0.0), max: Point::new(x + 1.0, 1.0, 1.0) };
        let items: Vec<u32> = (0..3000).collect();
        let draw = |threads: usize| {
            let mut mesh = Mesh::new(cube(0.0).union(cube(2999.0)), Point::repeat(1e-3));
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
            let numbers = pool.install(|| {
                fill([&mut mesh], &items, Some(0.0), |&k, [sketch]| {
                    sketch.body = k / 1000;
                    sketch.boxes(&cube(k.into()), [1; 3]);
                    vec![k]
                })
            });
            assert_eq!(numbers, items);
            assert!(mesh.origins.iter().map(|origin| &origin.0).eq(&items));
            assert_eq!(mesh.points.len(), 3 * 4 * 1001);
            (mesh.points, mesh.corners)
        };
        assert_eq!(draw(1), draw(5));
    }
}
