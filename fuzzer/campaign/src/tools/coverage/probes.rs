//! Watches the first instruction of every piece of a line, as the binary's own table gives them.
//!
//! Counters would tell only of the blocks that the compiler chose to count, and not where those end.
//! Probes need no instrumentation at all: the agent sets them, or else a library that is preloaded.

use std::borrow::Cow;
use std::error::Error;
use std::ffi::{CStr, OsString};
use std::fs;
use std::io::Write;
use std::ops::Range;

use addr2line::gimli::{self, EndianSlice, LittleEndian};
use object::{Architecture, Object, ObjectSection};
use pleach_executor::Target;
use pleach_project::Toolchain;
use pleach_runtime::protocol::{PROBED_VARIABLE, PROBES_VARIABLE};
use tempfile::NamedTempFile;

use super::lines::{Sites, SourceFile};
use crate::error::{OnFile, Result};

/// Something about lines, or why it cannot be known.
type Known<T> = std::result::Result<T, String>;

type Environment = Vec<(&'static str, OsString)>;

pub(super) struct Probes {
    sites: Sites,
    /// The file of addresses and marks, in the format that [`PROBES_VARIABLE`] describes.
    file: NamedTempFile,
}

impl Probes {
    /// Every process of the binary that starts from now on has the probes.
    pub(super) fn set(target: &Target) -> Result<Known<Self>> {
        let (sites, mut environment) = match prepare(target) {
            Ok(prepared) => prepared,
            Err(why) => return Ok(Err(why)),
        };
        let addresses = sites
            .addresses
            .iter()
            .flat_map(|address| address.to_ne_bytes());
        let content: Vec<u8> = addresses.chain(sites.addresses.iter().map(|_| 0)).collect();

        let folder = std::path::absolute(std::env::temp_dir()).unwrap_or_default();
        let mut file = NamedTempFile::with_prefix("pleach-").on("write in", &folder)?;
        file.write_all(&content).on("write in", &folder)?;
        environment.push((name(PROBES_VARIABLE), file.path().into()));
        target.set_probes(environment);
        Ok(Ok(Self { sites, file }))
    }

    /// The source files, with what was reached in each.
    pub(super) fn sources(self, has_run: bool) -> Known<Vec<SourceFile>> {
        let content = fs::read(self.file.path()).unwrap_or_default();
        let marks = content
            .get(size_of::<u64>() * self.sites.addresses.len()..)
            .unwrap_or_default();
        if marks.len() != self.sites.addresses.len()
            || (has_run && marks.iter().all(|&mark| mark == 0))
        {
            return Err("no probe was reached: the code that ran has no debugging information, or the system does not let a program change its own code".to_owned());
        }
        Ok(self.sites.sources(marks))
    }
}

/// Where to probe a binary, and what else its environment needs for that.
fn prepare(target: &Target) -> Known<(Sites, Environment)> {
    let program = target.path().file_name().unwrap_or_default().display();
    let unreadable = |error: Box<dyn Error>| {
        format!("the debugging information of {program} cannot be read: {error}")
    };
    let content = fs::read(target.path()).map_err(|error| unreadable(error.into()))?;
    let Ok(file) = object::File::parse(&*content) else {
        return Err(format!("{program} is a script, not a compiled program"));
    };
    if file.architecture() != Architecture::X86_64 || !cfg!(target_arch = "x86_64") {
        return Err("they need an x86-64 program and processor".to_owned());
    }

    let addresses = line_starts(&file).map_err(unreadable)?;
    let sites = Sites::resolve(target.path(), &addresses).map_err(unreadable)?;
    if sites.addresses.is_empty() {
        return Err(format!(
            "{program} has no debugging information; build it with -g, and do not strip it"
        ));
    }

    if target.has_agent() {
        return match memchr::memmem::find(&content, PROBES_VARIABLE.to_bytes()) {
            Some(_) => Ok((sites, Vec::new())),
            None => Err(format!(
                "{program} was built by an older pleach; build it again"
            )),
        };
    }
    if file.section_by_name(".interp").is_none() {
        return Err(format!(
            "{program} is linked statically, so no probes can be loaded into it"
        ));
    }
    Ok((sites, preloading(target)?))
}

fn preloading(target: &Target) -> Known<Environment> {
    let library = Toolchain::in_cache()
        .and_then(|toolchain| toolchain.preloaded())
        .map_err(|error| format!("the probes cannot be built: {error}"))?;
    if library.to_string_lossy().contains([' ', ':']) {
        return Err(format!(
            "a path with a space or a colon cannot be preloaded; set XDG_CACHE_HOME to move {}",
            library.display()
        ));
    }

    let mut libraries = std::env::var_os("LD_PRELOAD").unwrap_or_default();
    libraries.extend([" ".as_ref(), library.as_os_str()]);
    let program = target.path().canonicalize().unwrap_or_default();
    Ok(vec![
        ("LD_PRELOAD", libraries),
        (name(PROBED_VARIABLE), program.into()),
    ])
}

fn name(variable: &'static CStr) -> &'static str {
    variable.to_str().unwrap_or_default()
}

/// The addresses at which the line changes, ascending.
fn line_starts(file: &object::File) -> std::result::Result<Vec<u64>, Box<dyn Error>> {
    let code: Range<u64> = file
        .section_by_name(".text")
        .map_or(0..0, |text| text.address()..text.address() + text.size());
    let sections = gimli::DwarfSections::load(|id| {
        let section = file.section_by_name(id.name());
        section.map_or(Ok(Cow::default()), |section| section.uncompressed_data())
    })?;
    let dwarf = sections.borrow(|section| EndianSlice::new(section, LittleEndian));

    let (mut addresses, mut units) = (Vec::new(), dwarf.units());
    while let Some(header) = units.next()? {
        let Some(program) = dwarf.unit(header)?.line_program else {
            continue;
        };
        let (mut rows, mut sequence) = (program.rows(), Vec::new());
        while let Some((_, row)) = rows.next_row()? {
            if !row.end_sequence() {
                sequence.push(row.address());
                continue;
            }
            // What the linker dropped starts at 0, and may reach into code of which it says nothing true.
            if sequence.first().is_some_and(|start| code.contains(start)) {
                addresses.extend(sequence.iter().filter(|&&address| address < row.address()));
            }
            sequence.clear();
        }
    }
    addresses.sort_unstable();
    addresses.dedup();
    Ok(addresses)
}
