use std::{collections::BTreeMap, fmt};

use federant_engine::{Lp, Model};
use federant_federates::atm::{ExponentialSource, OnOffSource, Switch};
use serde::{Deserialize, de::DeserializeOwned};

type Factory = Box<dyn Fn(&str, toml::Table) -> Result<Lp, String>>;

/// The models that scenarios can name.
#[must_use]
pub struct Registry {
    pub(crate) models: BTreeMap<String, Factory>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct NoParameters {}

impl Registry {
    /// The built-in models.
    pub fn builtin() -> Self {
        (Self { models: BTreeMap::new() })
            .model("atm-switch", |NoParameters {}| Ok(Switch::default()))
            .model("exponential-source", ExponentialSource::new)
            .model("onoff-source", OnOffSource::new)
    }

    /// Adds a model. `build` makes its first state from an LP's `parameters`, or says what is wrong
    /// with them. With `#[serde(deny_unknown_fields)]` on `P`, a misspelt one is an error too.
    pub fn model<P: DeserializeOwned, M: Model>(
        mut self,
        name: &str,
        build: impl Fn(P) -> Result<M, String> + 'static,
    ) -> Self {
        let factory = move |lp: &str, parameters: toml::Table| {
            let parameters = parameters.try_into().map_err(|cause| cause.to_string())?;
            build(parameters).map(|model| Lp::new(lp, model))
        };
        self.models.insert(name.to_owned(), Box::new(factory));
        self
    }
}

impl fmt::Debug for Registry {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_set().entries(self.models.keys()).finish()
    }
}
