//! What is known of one option: its flag, its help, the commands that take it, and what it bears on.

use serde_json::Value;

use super::Options;

/// One of the [`OPTIONS`](crate::OPTIONS), for programs that offer them under their names.
pub struct OptionSpec {
    /// What [`Options::set`] and a config call it. Its flag has `-` in place of `_`.
    pub name: &'static str,
    /// What stands for its value in the help, such as `D` or `FILE`; empty for a switch.
    pub value_name: &'static str,
    pub(super) field: Accessor,
    commands: &'static [&'static str],
    wording: Wording,
    /// A command in whose help it is worded differently.
    special_wording: Option<(&'static str, Wording)>,
    pub(crate) effect: Effect,
    pub(crate) file: Option<FileUse>,
    pub(super) limit: Option<Limit>,
}

/// The heading that an option stands under in the help, and its text there.
type Wording = (&'static str, &'static str);

/// Whether the option has a value that a job can use, and what to say if it does not.
type Limit = (fn(&Options) -> bool, &'static str);

/// Reads and writes an option's field of [`Options`].
pub(super) struct Accessor {
    /// Fails with what it expected.
    pub set: fn(&mut Options, &str) -> Result<(), String>,
    pub get: fn(&Options) -> Value,
    pub file: Option<FileUse>,
}

/// What an option bears on. That decides whether a report, a plan and a resumed run carry it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Effect {
    /// The points or the surface. The report has it if it was given.
    Surface,
    /// The same, but the job fills it in from the data, and reports the value that it used.
    Chosen,
    /// The outliers. The report has it, given or not, if the points were cleaned.
    Cleaning,
    /// Which files are written, and in what form.
    Outputs,
    /// Only how the job runs. A plan remembers it, and each of its steps may say otherwise.
    Running,
    /// Only this call.
    Call,
}

impl Effect {
    /// Whether a job with another value is another job, which cannot be resumed from this one.
    pub fn shapes_outputs(self) -> bool {
        !matches!(self, Self::Running | Self::Call)
    }
}

/// What a job does with the file that an option names. A plan keeps either kind as an absolute path.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum FileUse {
    /// If there is such a file, it is an input, and the job is refused once it has changed.
    Read,
    Written,
}

impl OptionSpec {
    /// An option of the `commands` that bears on the surface, and takes any value of its type.
    pub(super) const fn new(
        name: &'static str,
        field: Accessor,
        value_name: &'static str,
        heading: &'static str,
        commands: &'static [&'static str],
        help: &'static str,
    ) -> Self {
        let (file, wording, effect) = (field.file, (heading, help), Effect::Surface);
        Self { name, value_name, field, commands, wording, special_wording: None, effect, file, limit: None }
    }

    pub(super) const fn named(self, name: &'static str) -> Self {
        Self { name, ..self }
    }

    pub(super) const fn effect(self, effect: Effect) -> Self {
        Self { effect, ..self }
    }

    pub(super) const fn file(self, file: FileUse) -> Self {
        Self { file: Some(file), ..self }
    }

    /// `rule` completes a sentence that starts with the flag.
    pub(super) const fn valid_if(self, holds: fn(&Options) -> bool, rule: &'static str) -> Self {
        Self { limit: Some((holds, rule)), ..self }
    }

    /// For text that is not read as the field's type usually is, or that changes other options too.
    pub(super) const fn set_by(self, set: fn(&mut Options, &str) -> Result<(), String>) -> Self {
        Self { field: Accessor { set, ..self.field }, ..self }
    }

    /// One more command that takes it, with a help of its own.
    pub(super) const fn also_in(
        self,
        command: &'static str,
        heading: &'static str,
        help: &'static str,
    ) -> Self {
        Self { special_wording: Some((command, (heading, help))), ..self }
    }

    /// Its heading and its help for a command, such as `grid`; nothing if that command does not take it.
    pub fn help(&self, command: &str) -> Option<(&'static str, &'static str)> {
        match self.special_wording {
            Some((special, wording)) if special == command => Some(wording),
            _ => self.commands.contains(&command).then_some(self.wording),
        }
    }

    /// Its flag without the leading dashes, such as `max-gap`.
    pub fn flag(&self) -> String {
        self.name.replace('_', "-")
    }
}

impl std::fmt::Debug for OptionSpec {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        out.debug_struct("OptionSpec").field("name", &self.name).finish_non_exhaustive()
    }
}

/// Makes the struct `Options` and the list `OPTIONS` from one table.
///
/// An entry is a field, then `= option(value name, heading, commands, help)` and any methods of [`OptionSpec`].
/// A field that holds several options lists them in braces instead, each by the name of its own field.
macro_rules! define_options {
    ($(#[$about:meta])* pub struct Options { $($(#[$doc:meta])* $field:ident: $type:ty
        $(= option $spec:tt $(.$method:ident $arguments:tt)*)?
        $({ $($inner:ident = option $inner_spec:tt $(.$inner_method:ident $inner_arguments:tt)*,)* })?,
    )* }) => {
        $(#[$about])*
        pub struct Options {
            $($(#[$doc])* pub $field: $type,)*
        }

        /// Every option that has a name, in the order in which flags and config keys are applied.
        pub const OPTIONS: &[OptionSpec] = &[$(
            $(define_options!(@spec $field, [$field], $spec) $(.$method $arguments)*,)?
            $($(define_options!(@spec $inner, [$field.$inner], $inner_spec) $(.$inner_method $inner_arguments)*,)*)?
        )*];
    };
    (@spec $name:ident, [$($path:tt)+], ($($argument:expr),* $(,)?)) => {
        OptionSpec::new(
            stringify!($name),
            Accessor {
                set: |options, text| OptionValue::read(&mut options.$($path)+, text),
                get: |options| OptionValue::to_json(&options.$($path)+),
                file: values::file_use(|options: &Options| &options.$($path)+),
            },
            $($argument),*
        )
    };
}

pub(super) use define_options;
