//! Tells the user's webhook that a run set is complete, whichever command completes it.

use super::{Finish, Runner};
use crate::error::Result;
use crate::provider::Webhook;
use crate::record::SetStatus;
use crate::store::{RunSet, Started, files};
use crate::text::warn;

/// Finds a bad address or a lacking secret before anything is spent.
pub(super) fn check(runner: &Runner) -> Result<()> {
    let mut url = runner.options.webhook.iter();
    url.try_for_each(|url| Webhook::new(url, &runner.transport).map(drop))
}

pub(super) fn remember(runner: &Runner, set: &RunSet) {
    if let Some(url) = &runner.options.webhook
        && let Some(mut started) = Started::find(set)
    {
        started.webhook = Some(url.clone());
        started.save(&set.dir, &set.plan);
    }
}

/// A post that fails stays due, for the next `resume`.
pub(super) async fn post_if_due(runner: &Runner, finish: &Finish) {
    let Finish { set, summaries, .. } = finish;
    if summaries.set.status != SetStatus::Complete {
        return;
    }
    let mut started = Started::find(set);
    let noted = started.as_mut().and_then(|started| started.webhook.take());
    let Some(url) = runner.options.webhook.clone().or(noted) else {
        return;
    };
    let posted = match Webhook::new(&url, &runner.transport) {
        Ok(webhook) => webhook.post(&files::json(&summaries.set)).await,
        Err(error) => Err(error.to_string()),
    };
    match (posted, started) {
        (Err(cause), _) => warn(format_args!(
            "the webhook was not told: {cause}; `tallybook resume` tries again"
        )),
        (Ok(()), Some(started)) => started.save(&set.dir, &set.plan),
        (Ok(()), None) => {}
    }
}
