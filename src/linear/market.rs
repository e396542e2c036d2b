//! The system in the Matrix Market exchange format.

use super::matrix::Symmetric;
use super::multilevel::Multilevel;
use std::fmt::Write;

/// The lower triangle of the matrix and the right-hand side, for the unknowns that are not prescribed.
///
/// `x` holds the prescribed values. With that right-hand side, the solution is the one for `b` plus `level`.
pub(crate) fn system(matrix: &Multilevel, b: &[f64], x: &[f64], level: &[f64]) -> [String; 2] {
    let free: Vec<usize> = matrix.unknowns().map(|k| k as usize).collect();
    let (mut number, mut start) = (vec![0; matrix.len()], x.to_vec());
    for (&k, n) in free.iter().zip(1..) {
        (number[k], start[k]) = (n, -level[k]);
    }
    matrix.extraction.expand(&mut start);
    let (explicit, mut load) = (matrix.explicit(), vec![0.0; b.len()]);
    matrix.residual(b, &start, &mut load);
    let (n, mut count, mut entries) = (free.len(), 0usize, String::new());
    let mut vector = format!("%%MatrixMarket matrix array real general\n{n} 1\n");
    for &row in &free {
        explicit.visit_from(row, 0, |column, value| {
            if matrix.free[column] && column <= row {
                count += 1;
                let _ = writeln!(entries, "{} {} {value:e}", number[row], number[column]);
            }
        });
        let _ = writeln!(vector, "{:e}", load[row]);
    }
    entries.insert_str(0, &format!("%%MatrixMarket matrix coordinate real symmetric\n{n} {n} {count}\n"));
    [entries, vector]
}
