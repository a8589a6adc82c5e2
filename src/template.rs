//! Fills the templates that users write.
