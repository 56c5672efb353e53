//! The methods that the options ask for.

use std::collections::BTreeMap;

use super::Job;
use crate::error::{Error, Result};
use crate::method::{Fitter, Method, Settings};

/// A method, with its parameters checked.
pub struct MethodChoice {
    pub method: &'static Method,
    pub fitter: Box<dyn Fitter>,
}

impl MethodChoice {
    fn new(
        method: &'static Method,
        values: BTreeMap<String, String>,
        tolerance: Option<f64>,
    ) -> Result<Self> {
        Ok(Self { method, fitter: method.fitter(&Settings { values, tolerance })? })
    }

    /// Linear interpolation on the Delaunay triangles.
    pub fn tin() -> Result<Self> {
        Self::new(Method::named(Some("hermite"))?, [("degree".into(), "1".into())].into(), None)
    }
}

impl Job<'_> {
    pub(super) fn choose_method(&self) -> Result<MethodChoice> {
        // `--tolerance` without `--method` selects the adaptive method.
        let method = Method::named(self.options.method.as_deref().or(self.options.tolerance.map(|_| "thb")))?;
        MethodChoice::new(method, self.options.parameters.clone(), self.options.tolerance)
    }

    /// The same for a surface that must honour `--breaklines`.
    pub(super) fn choose_method_for_shapes(&self) -> Result<MethodChoice> {
        let choice = self.choose_method()?;
        self.check_takes_breaklines(&choice).map(|()| choice)
    }

    /// The same for methods to compare. Each gets the parameters that it takes. One that none takes goes to all,
    /// so that it is refused.
    pub(super) fn choose_methods(&self, names: &[String]) -> Result<Vec<MethodChoice>> {
        if names.is_empty() {
            return Ok(vec![self.choose_method_for_shapes()?]);
        }
        let methods = names.iter().map(|name| Method::named(Some(name))).collect::<Result<Vec<_>>>()?;
        let is_any_adaptive = methods.iter().any(|method| method.is_adaptive);
        let choose = |&method: &&'static Method| {
            let mut values = self.options.parameters.clone();
            values.retain(|key, _| method.takes(key) || !methods.iter().any(|other| other.takes(key)));
            let tolerance = self.options.tolerance.filter(|_| method.is_adaptive || !is_any_adaptive);
            MethodChoice::new(method, values, tolerance)
        };
        let choices = methods.iter().map(choose).collect::<Result<Vec<_>>>()?;
        choices.iter().try_for_each(|choice| self.check_takes_breaklines(choice)).map(|()| choices)
    }

    fn check_takes_breaklines(&self, MethodChoice { method, .. }: &MethodChoice) -> Result<()> {
        if self.options.breaklines.is_some() && !method.takes_breaklines {
            return Err(Error::Usage(format!(
                "{} cannot honour --breaklines; use --method bspline",
                method.name
            )));
        }
        Ok(())
    }
}
