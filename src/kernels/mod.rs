//! Small dense arithmetic, with vector instructions chosen at run time.

mod forms;
pub(crate) mod gauss;
mod product;
mod tensor;

pub(crate) use forms::{Sampled, add_value_products, gradient_products, pair};
pub(crate) use product::{multiply, run_product, triple_sums};
pub(crate) use tensor::{Table, Tensor};

/// Loops over points work on this many at once.
pub(crate) const LANES: usize = 8;

/// One number per point of a group; the compiler keeps it in vector registers.
pub(crate) type Lanes = [f64; LANES];

/// Compiles `work` for each instruction set and runs the best. Mark the closure `#[inline(always)]`.
#[inline(always)]
pub(crate) fn vectorized<R>(work: impl FnOnce() -> R) -> R {
    pulp::Arch::new().dispatch(work)
}

/// `sum += a * b`
#[inline(always)]
pub(crate) fn add_scaled(sum: &mut Lanes, a: f64, b: &Lanes) {
    for l in 0..LANES {
        sum[l] = a.mul_add(b[l], sum[l]);
    }
}

/// `sum += a * b`, lane by lane.
#[inline(always)]
pub(crate) fn add_product(sum: &mut Lanes, a: &Lanes, b: &Lanes) {
    for l in 0..LANES {
        sum[l] = a[l].mul_add(b[l], sum[l]);
    }
}

/// Up to [`LANES`] numbers from `values[start..]`, filled up with zeros.
#[inline(always)]
pub(crate) fn lanes(values: &[f64], start: usize) -> Lanes {
    let rest = &values[start..];
    rest.first_chunk().copied().unwrap_or_else(|| std::array::from_fn(|l| rest.get(l).copied().unwrap_or(0.0)))
}

#[inline(always)]
pub(crate) fn sum_of_lanes(x: &Lanes) -> f64 {
    ((x[0] + x[4]) + (x[2] + x[6])) + ((x[1] + x[5]) + (x[3] + x[7]))
}

/// The dot product, in a fixed order of summation. Call it inside [`vectorized`].
#[inline(always)]
pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    let ((groups_a, rest_a), (groups_b, rest_b)) = (a.as_chunks::<LANES>(), b[..a.len()].as_chunks::<LANES>());
    let mut sum = [0.0; LANES];
    for (a, b) in groups_a.iter().zip(groups_b) {
        add_product(&mut sum, a, b);
    }
    let mut total = sum_of_lanes(&sum);
    for (a, b) in rest_a.iter().zip(rest_b) {
        total = a.mul_add(*b, total);
    }
    total
}

/// `y += a * x`. Call it inside [`vectorized`].
#[inline(always)]
pub(crate) fn axpy(y: &mut [f64], a: f64, x: &[f64]) {
    for (y, x) in y.iter_mut().zip(x) {
        *y = a.mul_add(*x, *y);
    }
}

/// [`dot`] on its own.
pub(crate) fn sum_of_products(a: &[f64], b: &[f64]) -> f64 {
    vectorized(
        #[inline(always)]
        || dot(a, b),
    )
}

/// Whether no value is infinite or NaN. One vector pass settles the usual case.
pub(crate) fn all_finite(values: &[f64]) -> bool {
    sum_of_products(values, values).is_finite() || values.iter().all(|value| value.is_finite())
}

/// The largest absolute value.
pub(crate) fn largest(values: &[f64]) -> f64 {
    vectorized(
        #[inline(always)]
        || {
            let mut most = [0.0; LANES];
            for start in (0..values.len()).step_by(LANES) {
                let group = lanes(values, start);
                for l in 0..LANES {
                    most[l] = if group[l].abs() > most[l] { group[l].abs() } else { most[l] };
                }
            }
            std::hint::black_box(most).into_iter().fold(0.0, f64::max)
        },
    )
}
