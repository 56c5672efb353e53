//! Shell completions and the man page, from the command line's own definition.

use clap::Command;
use clap_complete::Shell;
use clap_mangen::Man;
use clap_mangen::roff::{Roff, bold, roman};

pub fn completions(mut definition: Command, shell: Shell) -> String {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut definition, "terraspline", &mut script);
    String::from_utf8_lossy(&script).trim_end().to_owned()
}

/// One page, with a section for each command.
pub fn page(definition: Command) -> String {
    let (mut definition, mut page) = (definition.disable_help_subcommand(true), Vec::new());
    definition.build();
    let whole = Man::new(definition.clone());
    let head = [Man::render_title, Man::render_name_section, Man::render_synopsis_section];
    head.iter().try_for_each(|render| render(&whole, &mut page)).expect("writing to memory does not fail");

    let mut body = Roff::new();
    for mut command in definition.get_subcommands().cloned() {
        body.control("SH", [command.get_name().to_uppercase().as_str()]);
        body.text([roman(command.get_about().map(ToString::to_string).unwrap_or_default())])
            .control("PP", []);
        body.text([roman(command.render_usage().to_string())]);
        for arg in command.get_arguments().filter(|arg| arg.get_id() != "help") {
            let default = arg.get_default_values().first().filter(|_| arg.get_action().takes_values());
            let default =
                default.map(|value| format!(" [default: {}]", value.to_string_lossy())).unwrap_or_default();
            body.control("TP", []).text([bold(arg.to_string())]);
            body.text([roman(arg.get_help().map(ToString::to_string).unwrap_or_default() + &default)]);
        }
    }
    body.control("SH", ["METHODS"]);
    for method in terraspline::METHODS {
        body.control("SS", [method.name]).text([roman(method.summary)]);
        for parameter in method.parameters {
            body.control("TP", [])
                .text([bold(format!("--set {}=VALUE", parameter.name))])
                .text([roman(parameter.help)]);
        }
    }
    String::from_utf8_lossy(&page).into_owned() + body.render().trim_end()
}
