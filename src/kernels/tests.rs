//! Each kernel against its definition. The data are small whole numbers, so every sum is exact in any order.

use super::*;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

fn number(seed: usize, k: usize) -> f64 {
    ((seed + k * k * 31 + k * 17) % 101 % 7) as f64 - 3.0
}

fn numbers(seed: usize, count: usize) -> Vec<f64> {
    (0..count).map(|k| number(seed, k)).collect()
}

fn table(seed: usize, rows: usize, columns: usize) -> Table {
    Table::new(rows, columns, |i, j| number(seed, i * columns + j))
}

fn tensor(seed: usize, shape: [usize; 3]) -> Tensor {
    Tensor { shape, data: numbers(seed, shape.iter().product()) }
}

fn indices([nx, ny, nz]: [usize; 3]) -> impl Iterator<Item = [usize; 3]> {
    (0..nx * ny * nz).map(move |k| [k % nx, k / nx % ny, k / nx / ny])
}

#[test]
fn pairs_number_a_triangle_without_gaps() {
    let places: Vec<usize> = (0..9).flat_map(|i| (0..=i).map(move |j| pair(j, i))).collect();
    assert_eq!(places, (0..pair(9, 0)).collect::<Vec<_>>());
}

#[test]
fn one_bad_value_is_noticed_wherever_it_is() {
    for place in 0..2 * LANES + 3 {
        let mut values = vec![1e200; 2 * LANES + 3];
        values[place] = -1e300;
        assert!(all_finite(&values) && largest(&values) == 1e300);
        for bad in [f64::NAN, f64::INFINITY] {
            values[place] = bad;
            assert!(!all_finite(&values));
        }
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 48, rng_seed: RngSeed::Fixed(6), ..ProptestConfig::default() })]

    #[test]
    fn vectors_of_any_length(seed in 0..100usize, n in 0..40usize) {
        let (mut y, x) = (numbers(seed, n), numbers(seed + 1, n + 3));
        prop_assert_eq!(sum_of_products(&y, &x), y.iter().zip(&x).map(|(y, x)| y * x).sum::<f64>());
        let weighted: f64 = (0..n).map(|k| y[k] * x[k] * x[k + 3]).sum();
        prop_assert_eq!(weighted_sum_of_products(&y, &x[..n], &x[3..]), weighted);
        let expected: Vec<f64> = y.iter().zip(&x).map(|(y, x)| y + 2.0 * x).collect();
        vectorized!(|simd| axpy(simd, &mut y, 2.0, &x));
        prop_assert_eq!(y, expected);
    }

    #[test]
    fn a_row_of_runs(seed in 0..100usize, steps in prop::collection::vec((LANES..20, 1..=LANES), 0..6)) {
        let firsts = steps.iter().scan(0, |first, step| Some(std::mem::replace(first, *first + step.0)));
        let runs: Vec<Run> = firsts.zip(&steps).map(|(first, step)| Run::new(first, step.1)).collect();
        let columns: Vec<usize> = runs.iter().flat_map(|run| run.columns()).collect();
        let (values, x) = (numbers(seed, columns.len() + LANES), numbers(seed + 1, columns.last().map_or(0, |last| last + 1)));
        let expected: f64 = columns.iter().zip(&values).map(|(&column, value)| value * x[column]).sum();
        prop_assert_eq!(vectorized!(|simd| run_product(simd, &runs, &values, &x)), expected);
    }

    #[test]
    fn products_of_rows(seed in 0..100usize, n in 1..11usize, length in 1..20usize) {
        let ([a, b], mut sums) = ([seed, seed + 1].map(|seed| numbers(seed, n * length)), vec![1.0; n * n]);
        add_lower_products(&mut sums, &a, &b, length);
        for [j, i, _] in indices([n, n, 1]).filter(|[j, i, _]| j <= i) {
            let sum: f64 = (0..length).map(|q| a[i * length + q] * b[j * length + q]).sum();
            prop_assert_eq!(sums[i * n + j], 1.0 + sum);
        }
    }

    #[test]
    fn cubes_there_and_back(seed in 0..100usize, from in 1..11usize, to in 1..11usize) {
        let (cube, tables) = (tensor(seed, [from; 3]), [0, 1, 2].map(|d| table(seed + d, to, from)));
        let expected = cube.along(0, &tables[0]).along(1, &tables[1]).along(2, &tables[2]).data;
        prop_assert_eq!(&cube.transformed(tables.each_ref()).data, &expected);
        prop_assert_eq!(cube.transformed_back(tables.each_ref().map(Table::transposed).each_ref()).data, expected);
        let corner = [from.min(to); 3];
        prop_assert_eq!(cube.corner(corner).data, indices(corner).map(|at| cube.at(at)).collect::<Vec<_>>());
    }

    #[test]
    fn sums_over_points(seed in 0..100usize, shape in [1..12usize, 1..4usize, 1..10usize], groups in 1..4usize) {
        let n = groups * LANES;
        let (factors, weight) = ([0, 1, 2].map(|d| numbers(seed + d, shape[d] * n)), numbers(seed + 3, n));
        let mut sums = vec![1.0; shape.iter().product()];
        triple_sums(&mut sums, factors.each_ref().map(|factor| factor.as_chunks().0), weight.as_chunks().0);
        for (index, found) in indices(shape).zip(sums) {
            let term = |q: usize| weight[q] * (0..3).map(|d| factors[d][index[d] * n + q]).product::<f64>();
            prop_assert_eq!(found, 1.0 + (0..n).map(term).sum::<f64>());
        }
    }

    #[test]
    fn a_kronecker_product(seed in 0..100usize, from in [1..11usize, 1..5, 1..5], to in [1..12usize, 1..5, 1..5]) {
        let (input, tables) = (tensor(seed, from), [0, 1, 2].map(|d| table(seed + d, from[d], to[d]).transposed()));
        let expected = Tensor::from_fn(to, |row| {
            let entry = |column: [usize; 3]| (0..3).map(|d| number(seed + d, column[d] * to[d] + row[d])).product::<f64>();
            indices(from).map(|column| entry(column) * input.at(column)).sum()
        });
        prop_assert_eq!(&input.transformed(tables.each_ref()).data, &expected.data);
        prop_assert_eq!((0..3).fold(input, |tensor, d| tensor.along(d, &tables[d])).data, expected.data);
    }

    #[test]
    fn an_element_matrix(
        seed in 0..100usize,
        mut functions in [1..5usize, 2..4, 2..4],
        mut points in [1..5usize, 1..4, 1..4],
        [planar, with_mass, with_more] in any::<[bool; 3]>(),
    ) {
        let mut others = [2, 3, 2];
        if planar {
            (functions[2], points[2], others[2]) = (1, 1, 1);
        }
        let sampled = |d: usize, seed: usize, points: [usize; 3], constant: f64| match functions[d] {
            1 if d == 2 => Table::new(1, 1, |_, _| constant),
            count => table(seed + d, count, points[d]),
        };
        let axes = [0, 1, 2]
            .map(|d| Sampled { value: sampled(d, seed, points, 1.0), slope: sampled(d, seed + 3, points, 0.0) });
        let more = [0, 1, 2].map(|d| sampled(d, seed + 6, others, 1.0));
        let [stiffness, mass, weights] = [(9, points), (10, points), (11, others)].map(|(k, shape)| tensor(seed + k, shape));
        let matrix = gradient_products(&axes, &stiffness, with_mass.then_some(&mass), with_more.then_some((&more, &weights)));
        for (u, v) in indices(functions).flat_map(|u| indices(functions).map(move |v| (u, v))) {
            let sum = |weights: &Tensor, tables: [&Table; 3]| -> f64 {
                let factor = |d: usize, q: usize| tables[d].row(u[d])[q] * tables[d].row(v[d])[q];
                indices(weights.shape).map(|q| weights.at(q) * (0..3).map(|d| factor(d, q[d])).product::<f64>()).sum()
            };
            let with_slope = |axis: usize| [0, 1, 2].map(|d| if d == axis { &axes[d].slope } else { &axes[d].value });
            let expected = (0..3).map(|axis| sum(&stiffness, with_slope(axis))).sum::<f64>()
                + f64::from(with_mass) * sum(&mass, axes.each_ref().map(|axis| &axis.value))
                + f64::from(with_more) * sum(&weights, more.each_ref());
            prop_assert_eq!(matrix.at([pair(u[0], v[0]), pair(u[1], v[1]), pair(u[2], v[2])]), expected);
        }
    }
}
