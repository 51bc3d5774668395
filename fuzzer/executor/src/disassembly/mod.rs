//! Finds the constants that a binary compares without telling the agent, by reading its x86-64 code.
//!
//! LLVM traces comparisons of 1, 2, 4 and 8 bytes. Rust compares a `u128`, or an array of up to 16 bytes, as
//! one integer of that width, and no flag changes this. In machine code such a constant is an immediate, two
//! of them whose differences are joined by `or`, or a vector in memory. The coverage counters that follow
//! the comparison tell which inputs reach it.
//!
//! An array that is passed by reference, or lies in a table, shows only as an address that the code takes.
//!
//! The code is read once, in order of address. That can mistake what a register holds, which only costs a
//! few runs.

mod registers;

use std::fs::File;
use std::ops::Range;
use std::path::Path;

use iced_x86::{Decoder, DecoderOptions, FlowControl, Instruction, Mnemonic};
use object::{Architecture, Object, ObjectSection, ReadCache};

use registers::{Machine, Section};

/// How many instructions after a comparison are searched for its counters, over all paths.
const MAX_SEARCHED: usize = 256;

/// How many bytes are kept from an address that the code takes: a few entries of a table.
const REFERENCED_LEN: usize = 64;

/// A comparison with a constant that is not traced.
#[derive(Debug)]
pub struct Site {
    /// What the code compares against.
    pub constant: Constant,
    /// A run that reaches the comparison hits one of these edges.
    pub edges: Vec<u32>,
}

/// A constant in machine code.
#[derive(Debug)]
pub enum Constant {
    /// The constant's pieces in the order of the code, which may be the reverse of their order in memory.
    Compared(Vec<Vec<u8>>),
    /// Bytes whose address the code takes. Most such are never compared.
    Referenced(Vec<u8>),
}

/// The sites of a binary. There are none if the binary has no counters, or is for another processor.
pub fn sites(path: &Path) -> Vec<Site> {
    read(path).unwrap_or_default()
}

fn read(path: &Path) -> Option<Vec<Site>> {
    let cache = ReadCache::new(File::open(path).ok()?);
    let binary = object::File::parse(&cache).ok()?;
    let section = |name| {
        let section = binary.section_by_name(name)?;
        let (address, bytes) = (section.address(), section.data().ok()?);
        Some(Section { address, bytes })
    };
    let counters = (binary.section_by_name("__sancov_cntrs"))
        .filter(|_| binary.architecture() == Architecture::X86_64)?;
    let image = Image {
        code: section(".text")?,
        constants: section(".rodata")?,
        counters: counters.address()..counters.address().saturating_add(counters.size()),
    };
    Some(image.sites())
}

struct Image<'a> {
    code: Section<'a>,
    constants: Section<'a>,
    counters: Range<u64>,
}

impl Image<'_> {
    fn instructions(&self, address: u64) -> impl Iterator<Item = Instruction> {
        let code = self.code.starting_at(address).unwrap_or_default();
        Decoder::with_ip(64, code, address, DecoderOptions::NONE).into_iter()
    }

    /// The edge whose counter an instruction uses. The binary's own counters are numbered from 0.
    fn edge(&self, instruction: &Instruction) -> Option<u32> {
        let address = instruction.ip_rel_memory_address();
        (instruction.is_ip_rel_memory_operand() && self.counters.contains(&address))
            .then(|| (address - self.counters.start) as u32)
    }

    fn sites(&self) -> Vec<Site> {
        let (mut sites, mut last_edge) = (Vec::new(), None);
        // Whether `last_edge` is that of the current block. LLVM leaves many blocks without a counter.
        let mut is_counted = false;
        let mut machine = Machine::new(&self.constants);
        for instruction in self.instructions(self.code.address) {
            let edge = self.edge(&instruction);
            last_edge = edge.or(last_edge);
            is_counted = edge.is_some() || (is_counted && stays_in_block(&instruction));
            if let Some(pieces) = machine.tested_by(&instruction) {
                sites.push(Site {
                    constant: Constant::Compared(pieces),
                    edges: self.next_edges(instruction.ip(), last_edge),
                });
            } else if let Some(bytes) = self.referenced_by(&instruction) {
                // Most references are to messages, before a call that never returns.
                let own_edge = last_edge.filter(|_| is_counted).map(|edge| vec![edge]);
                sites.push(Site {
                    constant: Constant::Referenced(bytes.to_vec()),
                    edges: own_edge.unwrap_or_else(|| self.next_edges(instruction.ip(), last_edge)),
                });
            }
            machine.step(&instruction);
            if instruction.mnemonic() == Mnemonic::Int3 {
                // This pads the gap between two functions.
                last_edge = None;
            }
        }
        sites.retain(|site| !site.edges.is_empty());
        sites
    }

    /// The constant bytes whose address an instruction takes.
    fn referenced_by(&self, instruction: &Instruction) -> Option<&[u8]> {
        let takes_address =
            instruction.mnemonic() == Mnemonic::Lea && instruction.is_ip_rel_memory_operand();
        let bytes = (self
            .constants
            .starting_at(instruction.ip_rel_memory_address()))
        .filter(|bytes| takes_address && !bytes.is_empty())?;
        Some(&bytes[..bytes.len().min(REFERENCED_LEN)])
    }

    /// The first edge on each path from an address. A path that returns sooner stands for `last_edge`.
    fn next_edges(&self, address: u64, last_edge: Option<u32>) -> Vec<u32> {
        let (mut edges, mut paths, mut searched) = (Vec::new(), vec![address], 0);
        while let Some(start) = paths.pop() {
            for instruction in self.instructions(start).take(MAX_SEARCHED - searched) {
                searched += 1;
                if let Some(edge) = self.edge(&instruction) {
                    edges.push(edge);
                    break;
                }
                match instruction.flow_control() {
                    _ if stays_in_block(&instruction) => continue,
                    FlowControl::ConditionalBranch => {
                        paths.push(instruction.near_branch_target());
                        continue;
                    }
                    FlowControl::UnconditionalBranch => {
                        paths.push(instruction.near_branch_target())
                    }
                    _ => edges.extend(last_edge),
                }
                break;
            }
        }
        edges.sort_unstable();
        edges.dedup();
        edges
    }
}

fn stays_in_block(instruction: &Instruction) -> bool {
    use FlowControl::{Call, IndirectCall, Next};
    matches!(instruction.flow_control(), Next | Call | IndirectCall)
}
