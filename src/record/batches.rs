//! `batches.json`: the batch jobs of a run set.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::SCHEMA_VERSION;

/// A run set that has this file carries on in batches.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Batches {
    pub(crate) schema_version: u32,
    pub(crate) kind: String,
    pub(crate) jobs: Vec<BatchJob>,
    /// The judges that refused a schema, and are no longer sent one.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) without_schema: Vec<String>,
}

/// One job. It is written down before it is submitted, so that a crash cannot hide it.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
pub(crate) struct BatchJob {
    /// The service's id; null until the service has confirmed the job.
    pub(crate) id: Option<String>,
    /// Ours: every request's `custom_id` begins with it.
    pub(crate) token: String,
    pub(crate) model: String,
    /// The model's place among those that the plan calls.
    pub(crate) route: usize,
    pub(crate) calls: u64,
    pub(crate) with_schema: bool,
    pub(crate) input_file: Option<String>,
    /// In RFC 3339.
    pub(crate) submitted: String,
    /// The service's last word on it.
    pub(crate) status: String,
    /// Its results are in the runs' folders, or it never came to be.
    pub(crate) closed: bool,
}

impl Default for Batches {
    fn default() -> Self {
        Self {
            schema_version: SCHEMA_VERSION,
            kind: "batches".to_owned(),
            jobs: Vec::new(),
            without_schema: Vec::new(),
        }
    }
}
