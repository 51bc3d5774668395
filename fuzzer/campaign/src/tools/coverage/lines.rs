//! From the addresses that were reached to lines and functions.
//!
//! An address stands for its own line, and for the line of each call that was inlined around it. A line
//! or a function is reached if any of its addresses is, in any copy.

use std::collections::BTreeMap;
use std::error::Error;
use std::fs;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use addr2line::Loader;
use pleach_executor::symbols::{is_library, shorten};
use rustc_hash::FxHashMap;

use super::Share;

/// The largest source file that is read.
const MAX_SOURCE_BYTES: u64 = 64 << 20;

/// What comes before a package's folder in the path of its sources, and how many folders lie between.
const PACKAGE_HOMES: [(&str, usize); 4] = [
    ("/registry/src/", 1),
    ("/git/checkouts/", 0),
    ("/release/build/", 0),
    ("/debug/build/", 0),
];

/// A source file that has code in the target.
#[derive(Debug)]
pub struct SourceFile {
    /// The file's path.
    pub path: PathBuf,
    /// The file's path, without the part that depends on the machine.
    pub name: String,
    /// The dependency that the file is from, unless the file is the project's own.
    pub package: Option<String>,
    /// The file's text, if that can still be read.
    pub text: Option<String>,
    /// Whether the file was changed after the target was built.
    pub is_newer: bool,
    /// The lines that have code, counted from 1, and whether each was reached.
    pub lines: BTreeMap<u32, bool>,
    /// In order of line. Closures count as lines, but not as functions.
    pub functions: Vec<Function>,
}

impl SourceFile {
    /// For each function, whether it was entered.
    pub fn entered(&self) -> impl Iterator<Item = bool> {
        self.functions
            .iter()
            .map(|function| function.lines.reached > 0)
    }
}

/// A function, with all its inlined copies and, in Rust, all its instances.
#[derive(Debug)]
pub struct Function {
    /// The function's name, as far as the debugging information gives it.
    pub name: String,
    /// The function's first line that has code.
    pub line: u32,
    /// The function's lines. The function was entered if any line was reached.
    pub lines: Share,
}

/// A copy of a function in the binary, or the part of one that comes from one file.
struct Instance {
    file: usize,
    name: String,
    /// A line, and the index of an address that stands for it.
    sites: Vec<(u32, u32)>,
}

/// The addresses worth watching, and what each stands for.
pub(super) struct Sites {
    pub(super) addresses: Vec<u64>,
    files: Vec<PathBuf>,
    instances: Vec<Instance>,
    built: Option<SystemTime>,
}

impl Sites {
    /// Keeps the addresses that have a line outside the standard library.
    pub(super) fn resolve(target: &Path, candidates: &[u64]) -> Result<Self, Box<dyn Error>> {
        let loader = Loader::new(target)?;
        let (mut addresses, mut files, mut instances) = (Vec::new(), Vec::new(), Vec::new());
        let (mut known_files, mut known_instances) = (FxHashMap::default(), FxHashMap::default());

        for &address in candidates {
            let (index, mut is_wanted) = (addresses.len() as u32, false);
            let mut frames = loader.find_frames(address)?;
            while let Some(frame) = frames.next()? {
                let place = frame.location.and_then(|at| Some((at.file?, at.line?)));
                let Some((path, line)) = place.filter(|&(_, line)| line > 0) else {
                    continue;
                };
                let Some(file) = *known_files
                    .entry(path)
                    .or_insert_with(|| number(path, &mut files))
                else {
                    continue;
                };

                let name = frame.function.as_ref();
                let key = (
                    file,
                    frame.dw_die_offset,
                    name.map(|name| name.name.as_ptr()),
                );
                let instance = *known_instances.entry(key).or_insert_with(|| {
                    let name = name
                        .and_then(|name| name.demangle().ok())
                        .unwrap_or_default();
                    instances.push(Instance {
                        file,
                        name: plain_name(&name).to_owned(),
                        sites: Vec::new(),
                    });
                    instances.len() - 1
                });
                instances[instance].sites.push((line, index));
                is_wanted = true;
            }
            addresses.extend(is_wanted.then_some(address));
        }
        Ok(Self {
            addresses,
            files,
            instances,
            built: modified(target),
        })
    }

    /// The files in order of name, given for each address a mark that is not 0 if it was reached.
    pub(super) fn sources(self, marks: &[u8]) -> Vec<SourceFile> {
        let mut copies: Vec<Vec<Reached>> = self.files.iter().map(|_| Vec::new()).collect();
        for Instance { file, name, sites } in self.instances {
            let mut lines = BTreeMap::new();
            add(
                &mut lines,
                sites
                    .into_iter()
                    .map(|(line, index)| (line, marks[index as usize] != 0)),
            );
            copies[file].push(Reached { name, lines });
        }

        let read = |(path, copies): (&PathBuf, Vec<Reached>)| {
            let is_fit = fs::metadata(path)
                .is_ok_and(|file| file.is_file() && file.len() <= MAX_SOURCE_BYTES);
            let bytes = is_fit.then(|| fs::read(path).ok()).flatten();
            let text = bytes.map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
            let mut lines = BTreeMap::new();
            copies
                .iter()
                .for_each(|copy| add(&mut lines, copy.lines.clone()));

            let is_rust = path.extension().is_some_and(|extension| extension == "rs");
            let rust_lines = is_rust.then(|| {
                text.as_deref()
                    .unwrap_or_default()
                    .lines()
                    .collect::<Vec<_>>()
            });
            let (name, package) = name_and_package(&path.to_string_lossy());
            SourceFile {
                functions: functions(copies, rust_lines.as_deref()),
                is_newer: package.is_none() && modified(path) > self.built,
                path: path.clone(),
                name,
                package,
                text,
                lines,
            }
        };
        let mut sources: Vec<SourceFile> = self.files.iter().zip(copies).map(read).collect();
        sources.sort_by(|first, second| {
            (&first.package, &first.name).cmp(&(&second.package, &second.name))
        });
        sources
    }
}

/// An instance, once it is known which of its lines were reached. It has at least one.
struct Reached {
    name: String,
    lines: BTreeMap<u32, bool>,
}

impl Reached {
    fn first(&self) -> u32 {
        self.lines.keys().next().copied().unwrap_or(0)
    }

    /// Whether a later copy of the same name is of another function. Rust's table of lines names a method
    /// without its type, so only the source can tell.
    fn is_apart_from(&self, later: &Self, rust_lines: &[&str]) -> bool {
        let last = self.lines.keys().next_back().copied().unwrap_or(0);
        let declares =
            |line: &&str| line.contains(&format!("fn {}", self.name)) || line.contains("derive(");
        last < later.first()
            && rust_lines
                .get(last as usize..later.first() as usize)
                .is_none_or(|between| between.iter().any(declares))
    }
}

fn add(lines: &mut BTreeMap<u32, bool>, more: impl IntoIterator<Item = (u32, bool)>) {
    more.into_iter()
        .for_each(|(line, reached)| *lines.entry(line).or_default() |= reached);
}

fn functions(mut copies: Vec<Reached>, rust_lines: Option<&[&str]>) -> Vec<Function> {
    copies.retain(|copy| !copy.name.is_empty() && !copy.name.contains("{closure"));
    copies
        .sort_by(|first, second| (&first.name, first.first()).cmp(&(&second.name, second.first())));
    copies.dedup_by(|later, earlier| {
        let is_same = later.name == earlier.name
            && rust_lines.is_none_or(|lines| !earlier.is_apart_from(later, lines));
        if is_same {
            add(&mut earlier.lines, std::mem::take(&mut later.lines));
        }
        is_same
    });

    let function = |copy: Reached| Function {
        line: copy.first(),
        lines: copy.lines.into_values().collect(),
        name: copy.name,
    };
    let mut functions: Vec<Function> = copies.into_iter().map(function).collect();
    functions.sort_by_key(|function| function.line);
    functions
}

/// The index of a file, which may be known by another path already, unless it is a library's.
fn number(path: &str, files: &mut Vec<PathBuf>) -> Option<usize> {
    if is_library(path) {
        return None;
    }
    let path = fs::canonicalize(path).unwrap_or_else(|_| path.into());
    files.iter().position(|known| *known == path).or_else(|| {
        files.push(path);
        Some(files.len() - 1)
    })
}

/// A generic function of Rust's without its arguments, and the body of `fuzz_target!` by that name.
fn plain_name(name: &str) -> &str {
    match name.split_once('<') {
        _ if name.ends_with("__libfuzzer_sys_run") => "fuzz_target!",
        Some((plain, _))
            if name.ends_with('>') && !plain.is_empty() && !plain.contains("operator") =>
        {
            plain
        }
        _ => name,
    }
}

/// What a build script wrote counts as part of its package, even of one of the project's own.
fn name_and_package(path: &str) -> (String, Option<String>) {
    let within = PACKAGE_HOMES.iter().find_map(|&(home, between)| {
        path.split_once(home)?
            .1
            .splitn(between + 1, '/')
            .nth(between)
    });
    let package = within.and_then(|within| Some(within.split_once('/')?.0.to_owned()));
    (within.unwrap_or_else(|| shorten(path)).to_owned(), package)
}

fn modified(path: &Path) -> Option<SystemTime> {
    fs::metadata(path).and_then(|file| file.modified()).ok()
}
