//! Carries one call to a model: a file for each wire protocol, with retries and pacing around any of them.
