//! How much a reply may hold. No judge comes near these, and they bound time and memory.
//!
//! A reply past any of them is not read at all: a part of it could say the opposite of the whole.

/// Bytes.
pub(super) const LONGEST: usize = 16 << 20;
/// Words, numbers and marks.
pub(super) const MOST_TOKENS: usize = 4_000_000;
/// Tokens that the rules look into: all but plain words, commas and full stops.
pub(super) const MOST_LEADS: usize = 600_000;
/// Verdicts, list items or JSON values.
pub(super) const MOST_PARTS: usize = 20_000;
/// Bytes of a JSON string in which a verdict is looked for.
pub(super) const LONGEST_FIELD: usize = 16 << 10;

/// `parts`, unless they are too many. Whatever gathers them stops at [`MOST_PARTS`].
pub(super) fn within_limit<T>(parts: Vec<T>) -> Option<Vec<T>> {
    (parts.len() < MOST_PARTS).then_some(parts)
}
