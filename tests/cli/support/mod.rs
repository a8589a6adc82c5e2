//! What the tests share: a project in a temporary folder, and a scripted server on loopback.

mod project;
mod server;

pub(crate) use project::{Project, Ran, eventually};
pub(crate) use server::{Request, Response, Server};
