//! The system in the Matrix Market exchange format.

use super::Operator;
use std::fmt::Write;

/// The lower triangle of the matrix and the right-hand side, for the unknowns that are not prescribed.
/// `x` holds the prescribed values.
pub(crate) fn system(operator: &Operator, b: &[f64], x: &[f64]) -> [String; 2] {
    let free: Vec<usize> = (0..operator.len()).filter(|&k| !operator.fixed[k]).collect();
    let mut number = vec![0; operator.len()];
    free.iter().zip(1..).for_each(|(&k, n)| number[k] = n);
    let (n, mut count, mut entries) = (free.len(), 0usize, String::new());
    let mut vector = format!("%%MatrixMarket matrix array real general\n{n} 1\n");
    for &row in &free {
        let mut load = b[row];
        operator.visit_row(row, |column, value| {
            if operator.fixed[column] {
                load -= value * x[column];
            } else if column <= row {
                count += 1;
                let _ = writeln!(entries, "{} {} {value:e}", number[row], number[column]);
            }
        });
        let _ = writeln!(vector, "{load:e}");
    }
    entries.insert_str(0, &format!("%%MatrixMarket matrix coordinate real symmetric\n{n} {n} {count}\n"));
    [entries, vector]
}
