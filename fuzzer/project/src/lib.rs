//! Builds targets, and knows their folders: cargo-fuzz projects, toolchains, `pleach cc`, and files of inputs.

mod build;
mod builder;
mod c_compilers;
mod cargo;
mod comparisons;
pub mod dictionary;
mod error;
mod executable;
pub mod files;
pub mod layout;
mod libraries;
mod native;
mod options;
mod project;
mod sanitizer;
mod scaffold;
mod settings;
mod toolchain;

pub use builder::{Built, BuiltTarget};
pub use error::{Error, Result};
pub use executable::Executable;
pub use native::Compiler;
pub use options::BuildOptions;
pub use project::Project;
pub use sanitizer::Sanitizer;
pub use toolchain::Toolchain;
