//! The system in the Matrix Market exchange format.

use super::matrix::Symmetric;
use super::multilevel::Multilevel;
use std::fmt::Write;

/// The lower triangle of the matrix and the right-hand side, for the unknowns that are not prescribed.
///
/// `x` holds the prescribed values. With that right-hand side, the solution is the one for `b` plus `level`.
/// Collective. Only the leading rank gets the entries.
pub(crate) fn system(matrix: &Multilevel, b: &[f64], x: &[f64], level: &[f64]) -> [String; 2] {
    let (free, share, mut start) = (matrix.unknowns().collect::<Vec<_>>(), &matrix.share, x.to_vec());
    let numbers = share.numbers(matrix.len(), free.len(), free.iter().copied().zip(0..));
    free.iter().for_each(|&k| start[k as usize] = -level[k as usize]);
    matrix.complete(&mut start);
    let (explicit, mut load) = (matrix.explicit(), vec![0.0; b.len()]);
    matrix.residual(b, &start, &mut load);
    let (mut count, mut entries, mut vector) = (0usize, String::new(), String::new());
    for row in free.iter().map(|&row| row as usize) {
        explicit.visit_from(row, 0, |column, value| {
            if let Some((row, column)) = numbers[row].zip(numbers[column]).filter(|(row, column)| column <= row) {
                count += 1;
                let _ = writeln!(entries, "{} {} {value:e}", row + 1, column + 1);
            }
        });
        let _ = writeln!(vector, "{:e}", load[row]);
    }
    let [n, count] = [free.len(), count].map(|own| share.ranks.total(own));
    let [entries, vector] = [entries, vector].map(|own| share.ranks.collect(own).concat());
    [
        format!("%%MatrixMarket matrix coordinate real symmetric\n{n} {n} {count}\n{entries}"),
        format!("%%MatrixMarket matrix array real general\n{n} 1\n{vector}"),
    ]
}
