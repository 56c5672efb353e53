//! The method that the options ask for.

use super::Job;
use crate::error::Result;
use crate::method::{Fitter, Method, Settings};

/// A method, with its parameters checked.
pub struct MethodChoice {
    pub method: &'static Method,
    pub fitter: Box<dyn Fitter>,
}

impl Job<'_> {
    pub(super) fn choose_method(&self) -> Result<MethodChoice> {
        // A tolerance asks for the method that has one.
        let method = Method::named(self.options.method.as_deref().or(self.options.tolerance.map(|_| "thb")))?;
        Ok(MethodChoice {
            method,
            fitter: method.fitter(&Settings {
                values: self.options.parameters.clone(),
                tolerance: self.options.tolerance,
            })?,
        })
    }
}
