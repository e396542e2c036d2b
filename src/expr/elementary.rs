//! Sine, cosine and exponential without branches, so that loops over them become vector code.
//!
//! Each reduces its argument by Cody and Waite's method and sums a Taylor series, to about one unit in the
//! last place. They need fused multiply-adds in hardware to be fast.

use std::f64::consts::{FRAC_2_PI, FRAC_PI_2, LN_2, LOG2_E};

/// The largest arguments for which the reductions hold.
pub(super) const SINE_RANGE: f64 = 1e9;
pub(super) const EXP_RANGE: f64 = 700.0;

/// 1.5 · 2^52: adding it rounds to an integer, which is left in the low bits.
const ROUNDER: f64 = 6_755_399_441_055_744.0;
/// What the nearest `f64` lacks of π/2, and of log 2.
const HALF_PI_TAIL: [f64; 2] = [6.123_233_995_736_766e-17, -1.497_384_904_859_169_8e-33];
const LN_2_TAIL: f64 = 2.319_046_813_846_299_6e-17;

/// 1/n! for n = first, first + step, ...
const fn series<const N: usize>(first: usize, step: usize) -> [f64; N] {
    let mut terms = [0.0; N];
    let (mut n, mut factorial) = (0, 1.0);
    while n < first + step * (N - 1) {
        n += 1;
        factorial *= n as f64;
        if n >= first && (n - first).is_multiple_of(step) {
            terms[(n - first) / step] = 1.0 / factorial;
        }
    }
    terms
}

#[inline(always)]
fn horner<const N: usize>(terms: [f64; N], x: f64) -> f64 {
    let mut sum = terms[N - 1];
    for k in (0..N - 1).rev() {
        sum = sum.mul_add(x, terms[k]);
    }
    sum
}

/// sin(x + quarter_turns · π/2).
#[inline(always)]
pub(super) fn sine(x: f64, quarter_turns: u64) -> f64 {
    let rounded = x.mul_add(FRAC_2_PI, ROUNDER);
    let (k, quadrant) = (ROUNDER - rounded, rounded.to_bits().wrapping_add(quarter_turns));
    let coarse = k.mul_add(FRAC_PI_2, x);
    let fine = k * HALF_PI_TAIL[0];
    let r = coarse + fine;
    let tail = (coarse - r + fine) + k.mul_add(HALF_PI_TAIL[1], k.mul_add(HALF_PI_TAIL[0], -fine));
    let z = -r * r;
    let sin = r + (r * z).mul_add(horner(const { series::<8>(3, 2) }, z), tail);
    let cos = 1.0 + z.mul_add(horner(const { series::<8>(2, 2) }, z), -r * tail);
    let value = if quadrant & 1 == 0 { sin } else { cos };
    f64::from_bits(value.to_bits() ^ ((quadrant & 2) << 62))
}

#[inline(always)]
pub(super) fn exp(x: f64) -> f64 {
    let rounded = x.mul_add(LOG2_E, ROUNDER);
    let k = ROUNDER - rounded;
    let r = k.mul_add(LN_2_TAIL, k.mul_add(LN_2, x));
    let power_of_two = f64::from_bits(rounded.to_bits().wrapping_add(1023) << 52);
    (1.0 + (r * r).mul_add(horner(const { series::<12>(2, 1) }, r), r)) * power_of_two
}
