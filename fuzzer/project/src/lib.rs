//! Builds targets, and knows their folders: cargo-fuzz projects, toolchains, `pleach cc`, settings, and files of inputs.

mod build;
mod builder;
mod c_compilers;
mod cargo;
mod comparisons;
pub mod config;
pub mod dictionary;
mod error;
pub mod examples;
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
pub mod sources;
mod toolchain;

pub use builder::{Built, BuiltTarget};
pub use error::{Error, Result};
pub use executable::Executable;
pub use native::Compiler;
pub use options::BuildOptions;
pub use project::Project;
pub use sanitizer::Sanitizer;
pub use toolchain::Toolchain;
