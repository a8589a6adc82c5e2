//! The checks that need nothing but the run itself.
