//! OpenRouter's list of models: which ids exist, and what they cost.

use std::time::Duration;

use indexmap::IndexMap;
use reqwest::Method;
use serde::Deserialize;
use serde_json::Value;

use super::protocol::amount;
use super::{Client, Manner};
use crate::plan::{Model, Price, Provider};
use crate::text::nearest;
use crate::{Error, Result};

/// The list is a courtesy, and not worth a long wait.
const PATIENCE: Duration = Duration::from_secs(5);
/// Variants that have an entry of their own if they exist. Others only steer the routing.
const LISTED_VARIANTS: [&str; 3] = ["free", "thinking", "extended"];

/// The chat models that OpenRouter serves, with their prices where those are fixed.
pub(crate) struct Catalog(IndexMap<String, Option<Price>>);

#[derive(Deserialize)]
struct List {
    data: Vec<Entry>,
}

#[derive(Deserialize)]
struct Entry {
    id: String,
    canonical_slug: Option<String>,
    #[serde(default)]
    pricing: Value,
}

impl Catalog {
    /// Asks the service behind `client`. `None` if the list cannot be had, or is empty.
    pub(crate) async fn fetch(client: &Client) -> Option<Self> {
        let service = client.service()?;
        let request = service.request(Method::GET, service.endpoint("models"), None);
        let manner = Manner::plain(PATIENCE);
        let received = client.transport().exchange(request, manner).await.ok()?;
        Self::parse(&received.body).filter(|_| received.status == 200)
    }

    /// Refuses a chat model of OpenRouter's that is not on the list.
    pub(crate) fn check(&self, model: &Model) -> Result<()> {
        let id = without_preset(&model.id);
        // Presets, moving aliases and routers are resolved by the service, call by call.
        let open = id.is_empty() || id.starts_with('~') || id.starts_with("openrouter/");
        if model.provider != Provider::Openrouter || open || self.entry(id).is_some() {
            return Ok(());
        }
        let ids = || self.0.keys().map(String::as_str);
        let vendorless = ids().find(|known| known.split('/').nth(1) == Some(id));
        let remedy = match vendorless.or_else(|| nearest(id, ids())) {
            Some(near) => format!("did you mean `{near}`?"),
            None => "see https://openrouter.ai/models".to_owned(),
        };
        let message = format!("OpenRouter has no model `{id}`; {remedy}");
        Err(Error::input(message))
    }

    /// The list price of `id`, unless it is unknown or varies.
    pub(crate) fn price(&self, id: &str) -> Option<Price> {
        *self.entry(without_preset(id))?
    }

    fn parse(json: &[u8]) -> Option<Self> {
        let list: List = serde_json::from_slice(json).ok()?;
        let mut prices = IndexMap::new();
        for entry in &list.data {
            prices.insert(entry.id.to_lowercase(), price(&entry.pricing));
        }
        // A free variant shares its slug with the paid model, whose price the slug has.
        for entry in list.data.iter().filter(|entry| !entry.id.contains(':')) {
            if let Some(slug) = &entry.canonical_slug {
                let known = prices.entry(slug.to_lowercase());
                known.or_insert_with(|| price(&entry.pricing));
            }
        }
        (!prices.is_empty()).then_some(Self(prices))
    }

    fn entry(&self, id: &str) -> Option<&Option<Price>> {
        let id = id.to_lowercase();
        let mut id = id.as_str();
        while !self.0.contains_key(id) {
            let (base, variant) = id.rsplit_once(':')?;
            if LISTED_VARIANTS.contains(&variant) {
                return None;
            }
            id = base;
        }
        self.0.get(id)
    }
}

fn without_preset(id: &str) -> &str {
    id.split_once("@preset/").map_or(id, |(model, _)| model)
}

/// The list gives dollars per single token, and "-1" where the price depends on the route.
fn price(pricing: &Value) -> Option<Price> {
    let per_million = |name| amount(&pricing[name]).map(|price| crate::record::figure(price * 1e6));
    // A zero in these means that there is no separate price.
    let separate = |name| per_million(name).filter(|price| *price > 0.0);
    Some(Price {
        input: per_million("prompt")?,
        output: per_million("completion")?,
        cached_input: separate("input_cache_read"),
        cache_write: separate("input_cache_write"),
        reasoning: separate("internal_reasoning"),
        request: amount(&pricing["request"]).filter(|price| *price > 0.0),
    })
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn catalog() -> Catalog {
        let paid = json!({
            "prompt": "0.00000015", "completion": "0.0000006", "internal_reasoning": "0",
            "overrides": [], "discount": 0,
        });
        let list = json!({ "data": [
            { "id": "acme/swift:free", "pricing": { "prompt": "0", "completion": "0" } },
            { "id": "acme/swift", "canonical_slug": "acme/swift-0101", "pricing": paid },
            { "id": "acme/grand" },
            { "id": "openrouter/auto", "pricing": { "prompt": "-1", "completion": "-1" } },
        ]});
        Catalog::parse(list.to_string().as_bytes()).unwrap()
    }

    fn check(id: &str) -> Result<()> {
        let id = id.to_owned();
        catalog().check(&Model {
            id,
            ..Model::default()
        })
    }

    #[test]
    fn variants_aliases_presets_and_routers_pass() {
        for id in [
            "acme/swift:free:nitro",
            "acme/grand:online",
            "acme/swift-0101",
            "~acme/swift-latest",
            "@preset/mine",
            "acme/grand@preset/mine",
            "openrouter/free",
        ] {
            assert!(check(id).is_ok(), "{id}");
        }
    }

    #[test]
    fn an_unknown_id_gets_the_nearest_one() {
        for (id, near) in [
            ("acme/swfit", "acme/swift"),
            ("grand", "acme/grand"),
            ("acme/grand:free", "acme/grand"),
        ] {
            let error = check(id).unwrap_err().to_string();
            assert!(error.contains(&format!("mean `{near}`?")), "{error}");
        }
    }

    #[test]
    fn prices_are_per_million_and_unknown_for_a_router() {
        let price = catalog().price("acme/swift:nitro").unwrap();
        assert_eq!((price.input, price.output), (0.15, 0.6));
        assert_eq!(price.reasoning, None);
        assert_eq!(catalog().price("acme/swift:free").unwrap().input, 0.0);
        assert_eq!(catalog().price("openrouter/auto"), None);
    }
}
