//! Instruments the C and C++ that build scripts compile, through wrappers that stand in for the compilers.
//!
//! A wrapper cannot know which objects will go into the target, so it instruments them all. Every program
//! that it links, be it a probe of CMake or `configure` or a code generator, gets coverage hooks that do
//! nothing and the sanitizer's runtime, and so links and runs as usual.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use pleach_executor::os;

use crate::comparisons::comparisons_as_calls;
use crate::error::{OnFile, Result};
use crate::files;
use crate::sanitizer::Sanitizer;
use crate::settings::Settings;
use crate::toolchain::{CLANG_FLAGS, Toolchain, build_once, output};

const WRAPPER: &str = include_str!("compiler_wrapper.sh");
const HOOKS: &str = include_str!("no_op_hooks.c");
const GCC_FLAGS: &str = "-fsanitize-coverage=trace-pc,trace-cmp";

/// The names that the `cc` crate and the system use for one language.
struct Language {
    variable: &'static str,
    flags_variable: &'static str,
    /// The flag that makes a compiler read a file in this language.
    source_flag: &'static str,
    clang: &'static str,
    /// The system's compiler, and the wrapper's file name. The `autotools` crate would take a name that
    /// ends in `-cc` for that of a cross compiler.
    system: &'static str,
}

const LANGUAGES: [Language; 2] = [
    Language {
        variable: "CC",
        flags_variable: "CFLAGS",
        source_flag: "-xc",
        clang: "clang",
        system: "cc",
    },
    Language {
        variable: "CXX",
        flags_variable: "CXXFLAGS",
        source_flag: "-xc++",
        clang: "clang++",
        system: "c++",
    },
];

/// A compiler that runs.
#[derive(Debug)]
struct RealCompiler {
    /// The command, such as `ccache gcc`.
    words: Vec<String>,
    version: String,
}

/// What decides how C and C++ are built for the target.
pub(crate) struct CBuild<'a> {
    pub(crate) settings: &'a Settings,
    pub(crate) toolchain: &'a Toolchain,
    pub(crate) is_cross: bool,
    pub(crate) sanitizer: Option<Sanitizer>,
}

impl CBuild<'_> {
    /// Writes the wrappers in `cache`, and gives the variables that make build scripts use them.
    ///
    /// The user's compiler is used if they name one. Otherwise clang is, whose counters are faster and exact,
    /// unless it is missing or the user has chosen GCC for the other language.
    pub(crate) fn wrappers(&self, cache: &Path) -> Result<Vec<(String, PathBuf)>> {
        let named = LANGUAGES.map(|language| self.values(language.variable).next());
        let chosen = named.map(|command| command.and_then(RealCompiler::find));
        let prefers_clang = chosen.iter().flatten().all(RealCompiler::is_clang);

        let mut variables = Vec::new();
        for ((language, named), chosen) in LANGUAGES.iter().zip(named).zip(chosen) {
            let defaults = prefers_clang.then_some(language.clang).into_iter();
            let mut defaults = defaults.chain([language.system]);
            let compiler = match named {
                Some(_) => chosen,
                None => defaults.find_map(RealCompiler::find),
            };
            // A project with no C needs no compiler, and one with C gets its build script's own error.
            let Some(compiler) = compiler else {
                continue;
            };

            let wrapper = self.write_wrapper(language, &compiler, cache)?;
            // In a cross build, plain `CC` also names the compiler for the host.
            let names = self.names(language.variable).into_iter();
            let names = names.filter(|name| !self.is_cross || name != language.variable);
            variables.extend(names.map(|name| (name, wrapper.clone())));
        }
        Ok(variables)
    }

    /// The user's choices of compilers and flags, as a text that changes whenever they do.
    pub(crate) fn choices(&self) -> String {
        let variables = LANGUAGES.map(|language| [language.variable, language.flags_variable]);
        let values = variables.as_flattened().iter();
        let values = values.map(|variable| self.values(variable).collect::<Vec<_>>());
        format!("{:?}", values.collect::<Vec<_>>())
    }

    /// The spellings of a variable that the `cc` crate reads, in its order of precedence.
    fn names(&self, variable: &str) -> [String; 4] {
        let triple = &self.toolchain.triple;
        let role = if self.is_cross { "TARGET" } else { "HOST" };
        [
            format!("{variable}_{triple}"),
            format!("{variable}_{}", triple.replace(['-', '.'], "_")),
            format!("{role}_{variable}"),
            variable.to_owned(),
        ]
    }

    fn values(&self, variable: &str) -> impl Iterator<Item = &str> {
        let names = self.names(variable).into_iter();
        names.filter_map(|name| self.settings.get(&name))
    }

    /// The wrapper's folder is named after all that goes into it, so a changed wrapper has a new path.
    fn write_wrapper(
        &self,
        language: &Language,
        compiler: &RealCompiler,
        cache: &Path,
    ) -> Result<PathBuf> {
        let script = self.script(compiler)?;
        let recipe = [&script, HOOKS, &compiler.version].concat();
        let digest = files::digest(recipe.as_bytes());
        let folder = cache.join(format!("compiler-{digest:.16}"));
        let wrapper = folder.join(language.system);

        build_once(&folder, |scratch| {
            let (source, object) = (scratch.join("hooks.c"), scratch.join("hooks.o"));
            fs::write(&source, HOOKS).on("write", &source)?;
            let mut compile = compiler.command();
            if self.is_cross && compiler.is_clang() {
                compile.arg(format!("--target={}", self.toolchain.triple));
            }
            compile
                .args(["-w", "-fPIC", "-c", language.source_flag])
                .arg(source);
            output(compile.arg("-o").arg(object))?;

            // Both languages share a folder if the user names one compiler for them.
            LANGUAGES.iter().try_for_each(|language| {
                let path = scratch.join(language.system);
                fs::write(&path, &script).on("write", &path)?;
                os::make_executable(&path).on("write", &path)
            })
        })?;
        Ok(wrapper)
    }

    fn script(&self, compiler: &RealCompiler) -> Result<String> {
        let words = |text: &str| text.split(' ').map(str::to_owned).collect::<Vec<_>>();
        let mut compile = words(if compiler.is_clang() {
            CLANG_FLAGS
        } else {
            GCC_FLAGS
        });
        compile.extend(comparisons_as_calls());
        if compiler.is_clang() {
            // Clang's own runtimes are a package of their own, which may be missing.
            compile.extend(words("-fno-sanitize-link-runtime -Qunused-arguments"));
        }

        let mut program = Vec::new();
        // A shared library takes the hooks and the sanitizer's runtime from the program that loads it.
        let mut library = words("-Wl,--unresolved-symbols=ignore-all");
        // Finding leaks takes a runtime in the target, and no instrumentation.
        if let Some(sanitizer) = self.sanitizer.filter(|&each| each != Sanitizer::Leak) {
            compile.push(format!("-fsanitize={}", sanitizer.name()));
            compile.push("-fno-omit-frame-pointer".to_owned());
            if compiler.is_clang() {
                let runtime = sanitizer.runtime(self.toolchain)?;
                program = words("-Wl,--whole-archive -Xlinker");
                program.push(runtime.to_string_lossy().into_owned());
                program.extend(words("-Wl,--no-whole-archive -lpthread -ldl -lrt -lm"));
            } else {
                // With this flag, GCC links no runtime into a shared library.
                library.push(format!("-static-lib{}", sanitizer.short_name()));
            }
        }

        Ok(WRAPPER
            .replace("@COMPILE_FLAGS@", &quoted(&compile))
            .replace("@LIBRARY_FLAGS@", &quoted(&library))
            .replace("@PROGRAM_FLAGS@", &quoted(&program))
            .replace("@COMPILER@", &quoted(&compiler.words)))
    }
}

impl RealCompiler {
    /// Reads a command as the `cc` crate does: as one path if there is such a file, and else as words.
    fn find(command: &str) -> Option<Self> {
        let words = if Path::new(command).is_file() {
            vec![command.to_owned()]
        } else {
            command.split_whitespace().map(str::to_owned).collect()
        };
        let (program, arguments) = words.split_first()?;
        let version = output(Command::new(program).args(arguments).arg("--version")).ok()?;
        Some(Self { words, version })
    }

    fn command(&self) -> Command {
        let mut command = Command::new(&self.words[0]);
        command.args(&self.words[1..]);
        command
    }

    fn is_clang(&self) -> bool {
        self.version.contains("clang")
    }
}

/// Words as `sh` must be given them. They come from the environment and from paths, so none holds a NUL.
fn quoted(words: &[String]) -> String {
    let quoter = shlex::Quoter::new().allow_nul(true);
    let joined = quoter.join(words.iter().map(String::as_str));
    joined.unwrap_or_default()
}
