//! Walks the stack of a stopped thread on x86-64, by the tables that compilers leave for exceptions.

use std::fs::{self, File};
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::{Arc, LazyLock, Mutex};

use addr2line::gimli::{
    BaseAddresses, CfaRule, EhFrame, EhFrameHdr, LittleEndian, RegisterRule, UnwindContext,
    UnwindSection, X86_64,
};
use libc::{pid_t, user_regs_struct};
use object::{Object, ObjectSection, ObjectSegment};
use pleach_runtime::protocol::MAX_DEPTH;
use rustc_hash::FxHashMap;

use crate::failure::Address;
use crate::os::lock;

const PAGE: u64 = 4096;
const WORD: u64 = 8;

/// The name of the kernel's own library, which tells the time, and has no file.
const VDSO: &str = "[vdso]";

/// One frame of a stack.
#[derive(Clone, Copy)]
pub(super) struct Call {
    pub(super) address: Address,
    /// The stack pointer before the call, and the address that the call returns to. Both are 0 if unknown.
    top: u64,
    returns_to: u64,
}

impl Call {
    /// Where the return address is kept.
    pub(super) fn return_slot(&self) -> Option<u64> {
        self.top.checked_sub(WORD)
    }

    /// The place in another sample of the stack at which the same call seems to be still going on.
    pub(super) fn index_in(&self, stack: &[Self]) -> Option<usize> {
        let is_same =
            |it: &Self| it.top != 0 && (it.top, it.returns_to) == (self.top, self.returns_to);
        let by_top = stack.partition_point(|it| it.top != 0 && it.top < self.top);
        (stack.get(by_top).is_some_and(is_same)).then_some(by_top)
    }
}

/// Pages of a process, with the file that they come from and where that file's first page lies.
struct Mapping {
    range: Range<u64>,
    is_readable: bool,
    start: u64,
    path: PathBuf,
}

/// How to find the caller of the function at one address.
#[derive(Clone, Copy)]
struct Rule {
    /// Whether the top of the frame is counted from the base pointer, rather than the stack pointer.
    is_from_base: bool,
    top: i64,
    /// Where the return address and the caller's base pointer are saved, from the top of the frame.
    return_address: i64,
    base: Option<i64>,
}

/// The rule for a call through a wild pointer, which has left its return address on top.
const JUST_CALLED: Rule = Rule {
    is_from_base: false,
    top: WORD as i64,
    return_address: -(WORD as i64),
    base: None,
};

/// Reads the stacks of one process.
pub(super) struct Unwinder {
    program: PathBuf,
    mappings: Vec<Mapping>,
    memory: Option<File>,
    /// The address and the bytes of the page that was read last.
    page: Option<(u64, Vec<u8>)>,
    known: FxHashMap<u64, Option<(Address, Option<Rule>)>>,
}

impl Unwinder {
    /// `program` is the real path of the target's binary.
    pub(super) fn new(id: pid_t, program: &Path) -> Self {
        let maps = fs::read(format!("/proc/{id}/maps")).unwrap_or_default();
        Self {
            program: program.to_owned(),
            mappings: mappings(&String::from_utf8_lossy(&maps)),
            memory: File::open(format!("/proc/{id}/mem")).ok(),
            page: None,
            known: FxHashMap::default(),
        }
    }

    /// A stopped thread's stack, innermost first.
    pub(super) fn stack(&mut self, registers: &user_regs_struct) -> Vec<Call> {
        let (mut counter, mut pointer, mut base) = (registers.rip, registers.rsp, registers.rbp);
        let mut stack = Vec::new();
        self.page = None;
        while stack.len() < MAX_DEPTH {
            let wild = stack
                .is_empty()
                .then_some((Address::FOREIGN, Some(JUST_CALLED)));
            let Some((address, rule)) = self.look_up(counter).or(wild) else {
                break;
            };
            let caller = rule.and_then(|rule| {
                let from = if rule.is_from_base { base } else { pointer };
                let top = from.wrapping_add_signed(rule.top);
                let mut saved = |offset| self.read(top.wrapping_add_signed(offset));
                base = rule.base.and_then(&mut saved).unwrap_or(base);
                Some((top, saved(rule.return_address)?))
            });
            let (top, returns_to) = caller.unwrap_or_default();
            stack.push(Call {
                address,
                top,
                returns_to,
            });
            if caller.is_none() {
                break;
            }
            // The call lies just before the address to return to, perhaps on another line.
            (counter, pointer) = (returns_to.wrapping_sub(1), top);
        }
        stack
    }

    /// Whether the process itself may read an address.
    pub(super) fn is_accessible(&self, address: u64) -> bool {
        self.mapping(address).is_some_and(|it| it.is_readable)
    }

    /// The word at an address, as it was when the latest stack was read.
    pub(super) fn read(&mut self, address: u64) -> Option<u64> {
        let start = address / PAGE * PAGE;
        if self.page.as_ref().is_none_or(|(known, _)| *known != start) {
            self.page = Some((start, self.read_range(start..start.checked_add(PAGE)?)?));
        }
        let bytes = &self.page.as_ref()?.1[(address - start) as usize..];
        Some(u64::from_le_bytes(*bytes.first_chunk()?))
    }

    fn read_range(&self, range: Range<u64>) -> Option<Vec<u8>> {
        let mut bytes = vec![0; (range.end - range.start) as usize];
        let read = self.memory.as_ref()?.read_exact_at(&mut bytes, range.start);
        read.ok().map(|()| bytes)
    }

    fn mapping(&self, address: u64) -> Option<&Mapping> {
        self.mappings.iter().find(|it| it.range.contains(&address))
    }

    /// What is known of an instruction, if it lies in a binary or library.
    fn look_up(&mut self, counter: u64) -> Option<(Address, Option<Rule>)> {
        if let Some(&known) = self.known.get(&counter) {
            return known;
        }
        let found = self.mapping(counter).and_then(|mapping| {
            let path = &mapping.path;
            let tables = Tables::of(path, || match path.to_str() {
                Some(VDSO) => self.read_range(mapping.range.clone()),
                _ => (path.is_absolute() && path.is_file()).then(|| fs::read(path).ok())?,
            })?;
            let offset = (counter.wrapping_sub(mapping.start)).wrapping_add(tables.start);
            let address = if *path == self.program {
                Address::in_binary(offset)
            } else {
                Address::in_library(path, offset)
            };
            Some((address, tables.rule(offset)))
        });
        self.known.insert(counter, found);
        found
    }
}

fn mappings(maps: &str) -> Vec<Mapping> {
    let mut start = 0;
    let read = |line: &str| {
        let number = |text| u64::from_str_radix(text, 16).ok();
        let mut fields = line.splitn(6, ' ');
        let (from, to) = fields.next()?.split_once('-')?;
        let (range, access) = (number(from)?..number(to)?, fields.next()?);
        let (offset, path) = (
            number(fields.next()?)?,
            fields.nth(2).unwrap_or_default().trim(),
        );
        if offset == 0 && !path.is_empty() {
            start = range.start;
        }
        Some(Mapping {
            range,
            is_readable: access.starts_with('r'),
            start,
            path: path.into(),
        })
    };
    maps.lines().filter_map(read).collect()
}

/// What a program or library says of its frames.
struct Tables {
    /// The address that the file gives its first page.
    start: u64,
    bases: BaseAddresses,
    frames: Vec<u8>,
    index: Vec<u8>,
}

impl Tables {
    fn of(path: &Path, content: impl FnOnce() -> Option<Vec<u8>>) -> Option<Arc<Self>> {
        type Known = FxHashMap<PathBuf, Option<Arc<Tables>>>;
        static KNOWN: LazyLock<Mutex<Known>> = LazyLock::new(Mutex::default);
        lock(&KNOWN)
            .entry(path.to_owned())
            .or_insert_with(|| Self::read(&content()?).map(Arc::new))
            .clone()
    }

    fn read(content: &[u8]) -> Option<Self> {
        let file = object::File::parse(content).ok()?;
        let section = |name| {
            let section = file.section_by_name(name)?;
            Some((section.address(), section.data().ok()?.to_vec()))
        };
        let ((frames_at, frames), (index_at, index)) = (
            section(".eh_frame")?,
            section(".eh_frame_hdr").unwrap_or_default(),
        );
        Some(Self {
            start: file.segments().map(|segment| segment.address()).min()? / PAGE * PAGE,
            bases: BaseAddresses::default()
                .set_eh_frame(frames_at)
                .set_eh_frame_hdr(index_at),
            frames,
            index,
        })
    }

    fn rule(&self, address: u64) -> Option<Rule> {
        let (frames, bases) = (EhFrame::new(&self.frames, LittleEndian), &self.bases);
        let index = EhFrameHdr::new(&self.index, LittleEndian)
            .parse(bases, 8)
            .ok();
        let function = match index.as_ref().and_then(|index| index.table()) {
            Some(table) => table.fde_for_address(&frames, bases, address, EhFrame::cie_from_offset),
            None => frames.fde_for_address(bases, address, EhFrame::cie_from_offset),
        };
        let mut context = UnwindContext::new();
        let rules = function
            .ok()?
            .unwind_info_for_address(&frames, bases, &mut context, address)
            .ok()?;

        let CfaRule::RegisterAndOffset {
            register: register @ (X86_64::RSP | X86_64::RBP),
            offset,
        } = *rules.cfa()
        else {
            return None;
        };
        let saved = |register| match rules.register(register) {
            RegisterRule::Offset(offset) => Some(offset),
            _ => None,
        };
        Some(Rule {
            is_from_base: register == X86_64::RBP,
            top: offset,
            return_address: saved(X86_64::RA)?,
            base: saved(X86_64::RBP),
        })
    }
}
