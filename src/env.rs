//! Settings from the environment and `.env`, and the keys among them.
