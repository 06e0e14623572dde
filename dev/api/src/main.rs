//! Prints the public API of a crate, one item to a line, from the JSON that rustdoc wrote. `scripts/check-api` runs it.

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let json = std::env::args_os().nth(1).ok_or("usage: gtid-api CRATE.json")?;
    // Losing `Send` or `Sync` breaks users too, so those stay in. Blanket implementations follow from the rest.
    let api = public_api::Builder::from_rustdoc_json(json).omit_blanket_impls(true).build()?;
    for line in api.items().map(ToString::to_string) {
        if !UNPROMISED.iter().any(|name| line.contains(name)) && !is_derived_method(&line) {
            println!("{line}");
        }
    }
    Ok(())
}

/// Traits that stable Rust cannot name.
const UNPROMISED: [&str; 3] =
    ["marker::Freeze", "marker::StructuralPartialEq", "marker::UnsafeUnpin"];

/// The line of the `impl` says as much.
fn is_derived_method(line: &str) -> bool {
    ["::clone(", "::cmp(", "::eq(", "::fmt(", "::hash<", "::partial_cmp("]
        .iter()
        .any(|name| line.contains(name))
}
