//! Edit distance, fast enough for long answers.

use std::collections::HashMap;

/// The largest product of two lengths, common ends aside, that is compared.
const MAX_CELLS: u64 = 10_000_000_000;

/// One minus the edit distance over the longer length, in characters; and the distance.
pub(super) fn likeness(a: &str, b: &str) -> Result<(f64, usize), String> {
    let (a, b): (Vec<char>, Vec<char>) = (a.chars().collect(), b.chars().collect());
    let longer = a.len().max(b.len()).max(1);
    let start = a.iter().zip(&b).take_while(|(x, y)| x == y).count();
    let (a, b) = (&a[start..], &b[start..]);
    let backwards = a.iter().rev().zip(b.iter().rev());
    let end = backwards.take_while(|(x, y)| x == y).count();
    let (a, b) = (&a[..a.len() - end], &b[..b.len() - end]);
    if (a.len() as u64).saturating_mul(b.len() as u64) > MAX_CELLS {
        return Err(format!(
            "texts that differ over {} and {} characters are too long to compare; \
             the limit is 100,000 by 100,000",
            a.len(),
            b.len()
        ));
    }
    let edits = distance(a, b);
    Ok(((longer - edits) as f64 / longer as f64, edits))
}

/// Myers's bit-vector algorithm (Journal of the ACM 46(3), 1999), in bands of 64 rows.
fn distance(rows: &[char], columns: &[char]) -> usize {
    let mut symbols = HashMap::new();
    for &c in rows {
        let next = symbols.len() + 1;
        symbols.entry(c).or_insert(next);
    }
    let symbol = |c: &char| symbols.get(c).copied().unwrap_or(0);
    let columns: Vec<usize> = columns.iter().map(symbol).collect();
    // How the distance changes from each column to the next, along the band's edge.
    let mut steps = vec![1_i8; columns.len()];
    let mut matches = vec![0_u64; symbols.len() + 1];
    for band in rows.chunks(64) {
        for (bit, c) in band.iter().enumerate() {
            matches[symbol(c)] |= 1 << bit;
        }
        let last = 1 << (band.len() - 1);
        let (mut plus, mut minus) = (u64::MAX, 0_u64);
        for (&column, step) in columns.iter().zip(&mut steps) {
            let (rose, fell) = (u64::from(*step > 0), u64::from(*step < 0));
            let vertical = matches[column] | minus;
            let equal = matches[column] | fell;
            let horizontal = ((equal & plus).wrapping_add(plus) ^ plus) | equal;
            let (rises, falls) = (minus | !(horizontal | plus), plus & horizontal);
            *step = i8::from(rises & last != 0) - i8::from(falls & last != 0);
            let (rises, falls) = (rises << 1 | rose, falls << 1 | fell);
            (plus, minus) = (falls | !(vertical | rises), rises & vertical);
        }
        for c in band {
            matches[symbol(c)] = 0;
        }
    }
    let change = steps.iter().map(|&step| isize::from(step)).sum();
    rows.len().saturating_add_signed(change)
}
