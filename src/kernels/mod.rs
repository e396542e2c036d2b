//! Small dense arithmetic, with vector instructions chosen at run time.
//!
//! Sums run in a fixed order, so a result repeats bit for bit on one processor. Between processors it may differ in
//! the last place, with the width of the vectors and with fused multiply-adds.

mod forms;
pub(crate) mod gauss;
mod product;
mod tensor;
#[cfg(test)]
mod tests;

pub(crate) use forms::{Sampled, gradient_products, padded_pairs, pair};
pub(crate) use product::{Run, add_lower_products, run_product, set_product, triple_sums};
pub(crate) use tensor::{Table, Tensor};

use pulp::Simd;

/// Loops over points work on this many at once.
pub(crate) const LANES: usize = 8;

/// One number per point of a group; it stays in vector registers.
pub(crate) type Lanes = [f64; LANES];

/// Makes a closure one that is called once. Any other is called through a shim, which the compiler may leave out of
/// line, and so without the instruction set.
#[cfg(target_arch = "x86_64")]
#[inline(always)]
pub(crate) fn once<T, F: FnOnce() -> T>(closure: F) -> F {
    closure
}

/// Compiles a block once for each instruction set, with a token for it, and runs the best.
///
/// Left to itself the compiler often vectorises the wrong loop, so the functions here take the token.
macro_rules! vectorized {
    (|$simd:pat_param| $body:expr) => {
        match pulp::Arch::new() {
            #[cfg(target_arch = "x86_64")]
            pulp::Arch::V4(token) => {
                let $simd = token;
                pulp::Simd::vectorize(
                    token,
                    $crate::kernels::once(
                        #[inline(always)]
                        || $body,
                    ),
                )
            }
            #[cfg(target_arch = "x86_64")]
            pulp::Arch::V3(token) => {
                let $simd = token;
                pulp::Simd::vectorize(
                    token,
                    $crate::kernels::once(
                        #[inline(always)]
                        || $body,
                    ),
                )
            }
            _ => {
                let $simd = pulp::Scalar::new();
                $body
            }
        }
    };
}
pub(crate) use vectorized;

/// Compiles a block once for each of some values, so that its short loops unroll, and once for all others.
macro_rules! unrolled {
    ($value:expr, [$($usual:expr),*], |$name:ident| $body:expr) => {
        match $value {
            $(value if value == $usual => {
                let $name = $usual;
                $body
            })*
            $name => $body,
        }
    };
}
pub(crate) use unrolled;

/// Asks for the line of the cache at a place. It reads nothing, so any address will do.
#[inline(always)]
fn fetch(place: *const i8) {
    #[cfg(target_arch = "x86_64")]
    if let Some(sse) = pulp::core_arch::x86::Sse::try_new() {
        sse._mm_prefetch::<{ core::arch::x86_64::_MM_HINT_T0 }>(place);
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = place;
}

/// Prefetches the memory some way beyond a place in a stream.
#[inline(always)]
pub(crate) fn look_ahead<T>(place: *const T) {
    // Empirical: the processor's own prefetching does not reach far enough to hide the latency.
    const BYTES: usize = 2048;
    fetch(place.cast::<i8>().wrapping_add(BYTES));
}

/// Prefetches what will soon be read out of order.
#[inline(always)]
pub(crate) fn prefetch<T>(items: &[T]) {
    const LINE: usize = 64;
    for line in 0..size_of_val(items).div_ceil(LINE) {
        fetch(items.as_ptr().cast::<i8>().wrapping_add(line * LINE));
    }
}

/// `sum += a * b`
#[inline(always)]
pub(crate) fn add_scaled<S: Simd>(simd: S, sum: &mut Lanes, a: f64, b: &Lanes) {
    for (sum, &b) in S::as_mut_simd_f64s(sum).0.iter_mut().zip(S::as_simd_f64s(b).0) {
        *sum = simd.mul_add_e_f64s(simd.splat_f64s(a), b, *sum);
    }
}

/// The sum of each factor times its line. There may be more lines.
#[inline(always)]
fn combination(simd: impl Simd, factors: &[f64], lines: &[Lanes]) -> Lanes {
    let mut sum = [0.0; LANES];
    for (&factor, line) in factors.iter().zip(lines) {
        add_scaled(simd, &mut sum, factor, line);
    }
    sum
}

/// `sum += a * b`, lane by lane.
#[inline(always)]
pub(crate) fn add_product<S: Simd>(simd: S, sum: &mut Lanes, a: &Lanes, b: &Lanes) {
    for ((sum, &a), &b) in S::as_mut_simd_f64s(sum).0.iter_mut().zip(S::as_simd_f64s(a).0).zip(S::as_simd_f64s(b).0) {
        *sum = simd.mul_add_e_f64s(a, b, *sum);
    }
}

/// `a * b`, lane by lane.
#[inline(always)]
pub(crate) fn times<S: Simd>(simd: S, a: &Lanes, b: &Lanes) -> Lanes {
    let mut product = *a;
    for (product, &b) in S::as_mut_simd_f64s(&mut product).0.iter_mut().zip(S::as_simd_f64s(b).0) {
        *product = simd.mul_f64s(*product, b);
    }
    product
}

/// Up to [`LANES`] numbers from `values[start..]`, filled up with zeros.
#[inline(always)]
pub(crate) fn lanes(values: &[f64], start: usize) -> Lanes {
    // Out of line, so that the usual case stays a single load.
    #[cold]
    #[inline(never)]
    fn padded<'a>(rest: &[f64], spare: &'a mut Lanes) -> &'a Lanes {
        spare.fill(0.0);
        spare[..rest.len()].copy_from_slice(rest);
        spare
    }

    let mut group = [0.0; LANES];
    match values.get(start..start + LANES) {
        Some(whole) => group.copy_from_slice(whole),
        None => group = *padded(&values[start..], &mut [0.0; LANES]),
    }
    group
}

#[inline(always)]
pub(crate) fn sum_of_lanes<S: Simd>(simd: S, x: &Lanes) -> f64 {
    let vectors = S::as_simd_f64s(x).0;
    let mut sum = vectors[0];
    for &vector in &vectors[1..] {
        sum = simd.add_f64s(sum, vector);
    }
    simd.reduce_sum_f64s(sum)
}

/// The dot product, in a fixed order of summation. `b` may be longer than `a`.
#[inline(always)]
pub(crate) fn dot<S: Simd>(simd: S, a: &[f64], b: &[f64]) -> f64 {
    let ((groups_a, rest_a), (groups_b, rest_b)) = (a.as_chunks::<LANES>(), b[..a.len()].as_chunks::<LANES>());
    let mut sum = [0.0; LANES];
    for (a, b) in groups_a.iter().zip(groups_b) {
        add_product(simd, &mut sum, a, b);
    }
    rest_a.iter().zip(rest_b).fold(sum_of_lanes(simd, &sum), |total, (a, b)| total + a * b)
}

/// `y += a * x`, where `x` may be longer than `y`.
#[inline(always)]
pub(crate) fn axpy<S: Simd>(simd: S, y: &mut [f64], a: f64, x: &[f64]) {
    let ((groups_x, rest_x), (groups_y, rest_y)) = (x[..y.len()].as_chunks::<LANES>(), y.as_chunks_mut::<LANES>());
    for (y, x) in groups_y.iter_mut().zip(groups_x) {
        add_scaled(simd, y, a, x);
    }
    rest_y.iter_mut().zip(rest_x).for_each(|(y, x)| *y += a * x);
}

/// [`dot`], for use outside a [`vectorized`] block.
pub(crate) fn sum_of_products(a: &[f64], b: &[f64]) -> f64 {
    vectorized!(|simd| dot(simd, a, b))
}

/// The sum of `a * b * weights`, which are of one length.
pub(crate) fn weighted_sum_of_products(a: &[f64], b: &[f64], weights: &[f64]) -> f64 {
    let [(a, rest_a), (b, rest_b), (weights, rest)] = [a, b, weights].map(<[f64]>::as_chunks::<LANES>);
    let whole = vectorized!(|simd| {
        let mut sum = [0.0; LANES];
        for ((a, b), weights) in a.iter().zip(b).zip(weights) {
            add_product(simd, &mut sum, &times(simd, a, b), weights);
        }
        sum_of_lanes(simd, &sum)
    });
    rest_a.iter().zip(rest_b).zip(rest).fold(whole, |sum, ((a, b), weight)| sum + a * b * weight)
}

/// Whether no value is infinite or NaN. The sum of squares tells in one fast pass, unless it overflows.
pub(crate) fn all_finite(values: &[f64]) -> bool {
    sum_of_products(values, values).is_finite() || values.iter().all(|value| value.is_finite())
}

/// The largest absolute value, or 0 of none. NaN may go unnoticed: see [`all_finite`].
pub(crate) fn largest(values: &[f64]) -> f64 {
    #[inline(always)]
    fn by<S: Simd>(simd: S, values: &[f64]) -> f64 {
        let (vectors, rest) = S::as_simd_f64s(values);
        let mut most = simd.splat_f64s(0.0);
        for &vector in vectors {
            most = simd.max_f64s(most, simd.abs_f64s(vector));
        }
        rest.iter().fold(simd.reduce_max_f64s(most), |most, value| most.max(value.abs()))
    }
    vectorized!(|simd| by(simd, values))
}
