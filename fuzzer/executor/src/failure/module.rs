//! Turns addresses in a binary or a shared library into the target's own functions and lines.
//!
//! Code with no debugging information is named by its symbols, and stripped code by the address at which its
//! function starts. The C and C++ libraries, Rust's, the sanitizers and the agent are never the target's own.

use std::path::{Path, PathBuf};
use std::sync::{LazyLock, Mutex};
use std::{fmt, fs};

use addr2line::Loader;
use addr2line::gimli::{BaseAddresses, CieOrFde, EhFrame, LittleEndian, UnwindSection};
use object::{Object, ObjectSection, ObjectSymbol, SymbolKind};
use rustc_hash::FxHashMap;

use super::symbols::{Frame, in_project, is_library};
use crate::os::lock;

/// The most libraries whose symbols are read.
const MAX_LIBRARIES: usize = 1024;

/// How the files of the languages' own libraries are named, up to the first `.` or `-`.
const RUNTIME_LIBRARIES: &str = "ld libc libm libmvec libdl librt libpthread libgcc_s libunwind libstdc++ \
    libc++ libc++abi libstd libasan liblsan libtsan libubsan libclang_rt libpleach_probes";

/// How the names of functions begin that a runtime links into a binary, and the names of their object files.
/// C keeps the names that begin with two underscores for its implementations.
const RUNTIME_PREFIXES: &str = "__ _IO_ _Unwind_ std:: core:: alloc:: pleach_agent afl-compiler-rt \
    aflpp_driver sanitizer_common asan_interceptors msan_interceptors tsan_interceptors";
const RUNTIME_FUNCTIONS: [&str; 5] = [
    "_start",
    "abort",
    "raise",
    "operator new",
    "operator delete",
];

/// A function that only the C library has.
const LIBC_ENTRY: &str = "__libc_start_main";

/// An instruction in the target's binary or in one of its libraries.
#[derive(Clone, Copy)]
pub(crate) struct Address {
    library: Option<&'static Symbols>,
    /// The address that the file gives it.
    offset: u64,
}

impl Address {
    /// An instruction in no file of the target's own.
    pub(crate) const FOREIGN: Self = Self::in_binary(0);

    pub(crate) const fn in_binary(offset: u64) -> Self {
        Self {
            library: None,
            offset,
        }
    }

    /// The address that the binary's file gives the instruction, if it is in the binary.
    pub(super) fn in_own_binary(&self) -> Option<u64> {
        (self.library.is_none() && *self != Self::FOREIGN).then_some(self.offset)
    }

    pub(crate) fn in_library(path: &Path, offset: u64) -> Self {
        Symbols::of_library(path).map_or(Self::FOREIGN, |library| Self {
            library: Some(library),
            offset,
        })
    }
}

impl PartialEq for Address {
    fn eq(&self, other: &Self) -> bool {
        let file = |address: &Self| address.library.map(std::ptr::from_ref);
        self.offset == other.offset && file(self) == file(other)
    }
}

impl fmt::Debug for Address {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let library = self.library.map(|library| &library.path);
        write!(out, "{library:?}+{:#x}", self.offset)
    }
}

/// The debugging information and symbols of a binary or library, each read when a crash first needs it.
pub(crate) struct Symbols {
    path: PathBuf,
    cache: Mutex<Cache>,
}

#[derive(Default)]
struct Cache {
    loader: Option<Option<Loader>>,
    /// In order of address.
    functions: Option<Vec<Function>>,
    /// Whether the C library is part of the file. This is set when `functions` is read.
    is_static: bool,
    frames: FxHashMap<u64, Vec<Frame>>,
}

/// One name of a function. A function may have several, or only an empty one.
struct Function {
    start: u64,
    len: u64,
    /// The mangled name.
    name: String,
    /// Whether the function is local to one of a runtime's object files.
    is_in_runtime: bool,
}

impl Symbols {
    pub(crate) fn new(path: &Path) -> Self {
        Self {
            path: path.to_owned(),
            cache: Mutex::default(),
        }
    }

    /// The symbols of a shared library, or of a program that a script started. A runtime's library has none.
    pub(super) fn of_library(path: &Path) -> Option<&'static Self> {
        type Known = FxHashMap<PathBuf, Option<&'static Symbols>>;
        static KNOWN: LazyLock<Mutex<Known>> = LazyLock::new(Mutex::default);
        let mut known = lock(&KNOWN);
        if !known.contains_key(path) && known.len() < MAX_LIBRARIES {
            let is_own = |file: &PathBuf| {
                let name = file.file_name().unwrap_or_default().to_string_lossy();
                let stem = name.split(['.', '-']).next();
                file.is_file() && !RUNTIME_LIBRARIES.split(' ').any(|it| Some(it) == stem)
            };
            // The loader knows a library by a link to its file, and the kernel by the file itself.
            let file = fs::canonicalize(path).ok().filter(is_own);
            let symbols = file.map(|file| &*Box::leak(Box::new(Self::new(&file))));
            known.insert(path.to_owned(), symbols);
        }
        known.get(path).copied().flatten()
    }

    /// For each address of a stack of this binary's, its own frames, with inlined functions first.
    pub(super) fn resolve(&self, stack: &[Address]) -> Vec<Vec<Frame>> {
        let frames = |address: &Address| match address.library {
            _ if *address == Address::FOREIGN => Vec::new(),
            library => library.unwrap_or(self).frames(address.offset),
        };
        let mut all: Vec<Vec<Frame>> = stack.iter().map(frames).collect();

        // Next to code that has lines, what has none in a static binary is taken for the C library.
        let has_line = |frame: &Frame| frame.bare_module().is_none();
        if all.iter().flatten().any(has_line) && self.is_static() {
            all.iter_mut().for_each(|frames| frames.retain(has_line));
        }
        all
    }

    fn is_static(&self) -> bool {
        lock(&self.cache).is_static
    }

    fn frames(&self, address: u64) -> Vec<Frame> {
        let Cache {
            loader,
            functions,
            is_static,
            frames,
        } = &mut *lock(&self.cache);
        let look_up = || {
            let loader = loader.get_or_insert_with(|| Loader::new(&self.path).ok());
            let by_line = loader.as_ref().and_then(|loader| by_line(loader, address));
            by_line.unwrap_or_else(|| {
                let read = || {
                    let functions = read_functions(&self.path).unwrap_or_default();
                    *is_static = functions.iter().any(|it| it.name == LIBC_ENTRY);
                    functions
                };
                Vec::from_iter(self.by_symbol(functions.get_or_insert_with(read), address))
            })
        };
        frames.entry(address).or_insert_with(look_up).clone()
    }

    fn by_symbol(&self, functions: &[Function], address: u64) -> Option<Frame> {
        let before = &functions[..functions.partition_point(|it| it.start <= address)];
        let start = before.last()?.start;
        let aliases = before.iter().rev().take_while(|it| it.start == start);

        let mut names = Vec::new();
        for alias in aliases.filter(|alias| address - start < alias.len) {
            let name = addr2line::demangle_auto(alias.name.as_str().into(), None);
            if alias.is_in_runtime || is_runtime(&name) {
                return None;
            }
            names.push(without_generics(&name).to_owned());
        }
        let name = names.into_iter().max()?;
        let module = self.path.file_name()?.display();
        Some(Frame {
            function: Some(name)
                .filter(|name| !name.is_empty())
                .unwrap_or(format!("{start:#x}")),
            place: format!("{module}+{address:#x}"),
        })
    }
}

/// The target's own frames at an address, unless there is no debugging information for it.
fn by_line(loader: &Loader, address: u64) -> Option<Vec<Frame>> {
    let (mut found, mut frames) = (None, loader.find_frames(address).ok()?);
    while let Ok(Some(frame)) = frames.next() {
        let location = frame.location;
        let Some((file, line)) = location.and_then(|it| Some((it.file?, it.line.unwrap_or(0))))
        else {
            continue;
        };
        let own: &mut Vec<Frame> = found.get_or_insert_default();
        if !is_library(file) {
            let function = frame.function.as_ref().and_then(|it| it.demangle().ok());
            let function = without_generics(function.as_deref().unwrap_or_default());
            own.push(Frame {
                function: with_owner(loader, address, function, file),
                place: format!("{}:{line}", in_project(file)),
            });
        }
    }
    found
}

/// Line tables give a Rust function only its last name, which many in one file may share. So a method also
/// gets its type, if it has a symbol of its own, and a closure gets its first line. Inlined code with no name gets
/// that of the symbol around it.
fn with_owner(loader: &Loader, address: u64, function: &str, file: &str) -> String {
    let owner = || {
        let symbol = loader.find_symbol_info(address)?;
        if function.starts_with("{closure") {
            let line = first_line(loader, symbol.address(), function, file)?;
            return Some(format!("the closure of line {line}"));
        }
        let path = addr2line::demangle_auto(symbol.name().into(), None);
        if function.is_empty() {
            return Some(without_generics(path.rsplit("::").next()?).to_owned());
        }
        let owner = path.strip_suffix(function)?.strip_suffix("::")?;
        let owner = owner
            .trim_start_matches('<')
            .split(['<', ' ', '>'])
            .next()?;
        let owner = owner.rsplit("::").next()?;
        (owner.starts_with(char::is_uppercase)).then(|| format!("{owner}::{function}"))
    };
    let owner = file.ends_with(".rs").then(owner).flatten();
    owner.unwrap_or_else(|| function.to_owned())
}

/// The lowest line that the code of a symbol has from a function, which may be inlined there.
fn first_line(loader: &Loader, symbol: u64, function: &str, file: &str) -> Option<u32> {
    let is_within = |address| {
        loader
            .find_symbol_info(address)
            .is_some_and(|it| it.address() == symbol)
    };
    let rows = loader.find_location_range(symbol, u64::MAX).ok()?;
    let line_at = |address| {
        let mut frames = loader.find_frames(address).ok()?;
        std::iter::from_fn(|| frames.next().ok()?).find_map(|frame| {
            let (name, location) = (frame.function?, frame.location?);
            let is_it =
                location.file == Some(file) && without_generics(&name.demangle().ok()?) == function;
            location.line.filter(|_| is_it)
        })
    };
    let addresses = rows
        .map(|(address, _, _)| address)
        .take_while(|&it| is_within(it));
    addresses.filter_map(line_at).min()
}

/// A generic function is one function, whatever its arguments.
fn without_generics(function: &str) -> &str {
    let plain = function.split_once('<').map(|(name, _)| name);
    plain.filter(|name| !name.is_empty()).unwrap_or(function)
}

fn is_runtime(name: &str) -> bool {
    let name = name.trim_start_matches('<');
    let plain = name.split(['(', '[']).next().unwrap_or(name);
    RUNTIME_PREFIXES.split(' ').any(|it| name.starts_with(it)) || RUNTIME_FUNCTIONS.contains(&plain)
}

/// The functions that a file's symbols name and, if it is stripped, those that its unwinding tables describe.
fn read_functions(path: &Path) -> Option<Vec<Function>> {
    let content = fs::read(path).ok()?;
    let file = object::File::parse(&*content).ok()?;
    let (mut functions, mut is_in_runtime) = (Vec::new(), false);
    for symbol in file.symbols().chain(file.dynamic_symbols()) {
        let name = symbol.name().unwrap_or_default();
        match symbol.kind() {
            // The local symbols of an object file follow its name.
            SymbolKind::File => is_in_runtime = is_runtime(name),
            SymbolKind::Text if symbol.size() > 0 => functions.push(Function {
                start: symbol.address(),
                len: symbol.size(),
                name: name.to_owned(),
                is_in_runtime: is_in_runtime && symbol.is_local(),
            }),
            _ => {}
        }
    }

    let tables = file.section_by_name(".eh_frame");
    if let Some(section) = tables.filter(|_| file.symbol_table().is_none()) {
        let tables = EhFrame::new(section.data().ok()?, LittleEndian);
        let bases = BaseAddresses::default().set_eh_frame(section.address());
        let mut entries = tables.entries(&bases);
        while let Ok(Some(entry)) = entries.next() {
            if let CieOrFde::Fde(entry) = entry
                && let Ok(function) = entry.parse(EhFrame::cie_from_offset)
            {
                functions.push(Function {
                    start: function.initial_address(),
                    len: function.len(),
                    name: String::new(),
                    is_in_runtime: false,
                });
            }
        }
    }
    functions.sort_by_key(|function| function.start);
    Some(functions)
}
