//! Runs a program of the user's: no shell, and a time limit that ends its children too.
