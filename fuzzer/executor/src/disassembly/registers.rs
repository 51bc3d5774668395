//! Follows constants through x86-64 registers and into the flags, to tell what a branch compares against.

use iced_x86::{ConditionCode, Instruction, Mnemonic, OpKind, Register};

/// The most immediates or vectors that one constant is joined from.
const MAX_PIECES: usize = 4;

/// How many of the latest constants that were passed to a hook are remembered.
const RECENT_ARGUMENTS: usize = 8;

/// The numbers of the registers that a call preserves: `rbx`, `rsp`, `rbp` and `r12` to `r15`.
const CALLEE_SAVED: [usize; 7] = [3, 4, 5, 12, 13, 14, 15];
const GENERAL_REGISTERS: usize = 16;
const VECTOR_REGISTERS: usize = 32;

/// The bytes of a section of the binary, and the address of the first.
pub(super) struct Section<'a> {
    pub(super) address: u64,
    pub(super) bytes: &'a [u8],
}

impl<'a> Section<'a> {
    pub(super) fn starting_at(&self, address: u64) -> Option<&'a [u8]> {
        self.bytes
            .get(address.checked_sub(self.address)? as usize..)
    }
}

/// What is known of a register or an operand.
#[derive(Clone, Default)]
enum Value {
    #[default]
    Unknown,
    /// Little-endian, and followed by zeroes.
    Constant([u8; 32]),
    /// The value tells whether some variables equal these constants.
    Difference(Vec<Vec<u8>>),
}

/// What is known after the instructions so far.
pub(super) struct Machine<'a> {
    constants: &'a Section<'a>,
    registers: [Value; GENERAL_REGISTERS + VECTOR_REGISTERS],
    /// The pieces of the constant whose comparison set the flags, if one did.
    flags: Vec<Vec<u8>>,
    /// The low halves of the constants that were lately a call's first argument, as a traced one is.
    arguments: [u32; RECENT_ARGUMENTS],
}

fn slot(register: Register) -> Option<usize> {
    match register.full_register() {
        full if full.is_gpr() => Some(full.number()),
        full if full.is_vector_register() => Some(GENERAL_REGISTERS + full.number()),
        _ => None,
    }
}

fn low_half(bytes: &[u8]) -> u32 {
    (bytes.iter().take(4).rev()).fold(0, |half, &byte| half << 8 | u32::from(byte))
}

impl<'a> Machine<'a> {
    pub(super) fn new(constants: &'a Section<'a>) -> Self {
        Self {
            constants,
            registers: std::array::from_fn(|_| Value::Unknown),
            flags: Vec::new(),
            arguments: [0; _],
        }
    }

    /// The constant whose comparison an instruction depends on, if that is worth trying and is not traced.
    pub(super) fn tested_by(&mut self, instruction: &Instruction) -> Option<Vec<Vec<u8>>> {
        let condition = instruction.condition_code();
        let is_worthwhile = match &self.flags[..] {
            _ if condition == ConditionCode::None => false,
            [] => false,
            [piece] => {
                // Random mutations soon find a value that fits in a byte.
                let is_small = [0, 0xff].map(|sign| piece[1..].iter().all(|&byte| byte == sign));
                matches!(condition, ConditionCode::e | ConditionCode::ne)
                    && is_small == [false; 2]
                    && (piece.len() > 8 || !self.arguments.contains(&low_half(piece)))
            }
            pieces => pieces.iter().flatten().filter(|&&byte| byte != 0).count() > 1,
        };
        is_worthwhile.then(|| std::mem::take(&mut self.flags))
    }

    fn operand(&self, instruction: &Instruction, operand: u32) -> Value {
        let constant = |bytes: &[u8]| {
            Value::Constant(std::array::from_fn(|at| {
                bytes.get(at).copied().unwrap_or(0)
            }))
        };
        let value = match instruction.op_kind(operand) {
            OpKind::Register => {
                slot(instruction.op_register(operand)).map(|slot| self.registers[slot].clone())
            }
            OpKind::Memory => (self
                .constants
                .starting_at(instruction.ip_rel_memory_address()))
            .filter(|_| instruction.is_ip_rel_memory_operand())
            .and_then(|bytes| bytes.get(..instruction.memory_size().size()))
            .map(constant),
            _ => (instruction.try_immediate(operand).ok()).map(|it| constant(&it.to_le_bytes())),
        };
        value.unwrap_or_default()
    }

    /// The two sources of an instruction. AVX names a destination before them.
    fn sources(&self, instruction: &Instruction) -> [Value; 2] {
        let first = instruction.op_count().saturating_sub(2);
        [first, first + 1].map(|operand| self.operand(instruction, operand))
    }

    /// What an instruction gives that tells its sources apart.
    fn difference(&self, instruction: &Instruction) -> Value {
        use Value::{Constant, Difference, Unknown};

        let width = match instruction.op0_kind() {
            OpKind::Register => instruction.op0_register().size(),
            _ => instruction.memory_size().size(),
        };
        match self.sources(instruction) {
            [Constant(bytes), Unknown] | [Unknown, Constant(bytes)] => {
                Difference(vec![bytes[..width.clamp(1, bytes.len())].to_vec()])
            }
            [known @ Difference(_), Constant(_)] | [Constant(_), known @ Difference(_)] => known,
            _ => Unknown,
        }
    }

    /// What an instruction gives that makes one result of two comparisons.
    fn union(&self, instruction: &Instruction) -> Value {
        use Value::{Difference, Unknown};

        match self.sources(instruction) {
            [Difference(first), Difference(second)] if first == second => Difference(first),
            [Difference(first), Difference(second)] if first.len() + second.len() <= MAX_PIECES => {
                Difference([first, second].concat())
            }
            // The half of a wide integer that must be 0 needs no `xor`.
            [Difference(half), Unknown] | [Unknown, Difference(half)]
                if instruction.mnemonic() == Mnemonic::Or && half.len() == 1 =>
            {
                Difference([half, vec![vec![0; 8]]].concat())
            }
            _ => Unknown,
        }
    }

    pub(super) fn step(&mut self, instruction: &Instruction) {
        use Mnemonic::*;

        let mnemonic = instruction.mnemonic();
        let result = match mnemonic {
            // A `pop` belongs to a way out of the function, and the code that comes next is not after it.
            Push | Pop => return,
            Call | Ret => return self.call(),
            Mov | Movzx | Movd | Movq | Movdqa | Movdqu | Movaps | Movups | Vmovd | Vmovq
            | Vmovdqa | Vmovdqu | Vmovaps | Vmovups | Pmovmskb | Vpmovmskb | Movmskps
            | Vmovmskps => self.operand(instruction, 1),
            Cmp | Xor | Pxor | Vpxor | Xorps | Vxorps | Pcmpeqb | Pcmpeqw | Pcmpeqd | Pcmpeqq
            | Vpcmpeqb | Vpcmpeqw | Vpcmpeqd | Vpcmpeqq => self.difference(instruction),
            Or | Por | Vpor | Pand | Vpand | Test | Ptest | Vptest => self.union(instruction),
            // Wide integers are ordered by a `cmp` of their low halves and then an `sbb` of the high.
            Sbb => match self.difference(instruction) {
                Value::Difference(high) if self.flags.len() == 1 => {
                    Value::Difference([self.flags.clone(), high].concat())
                }
                _ => Value::Unknown,
            },
            _ => Value::Unknown,
        };

        if instruction.rflags_modified() != 0 {
            self.flags = match &result {
                Value::Difference(pieces) => pieces.clone(),
                _ => Vec::new(),
            };
        }
        let writes = !matches!(mnemonic, Cmp | Test | Ptest | Vptest);
        if let (true, Some(slot)) = (writes, slot(instruction.op0_register())) {
            self.registers[slot] = result;
        }
    }

    fn call(&mut self) {
        if let Value::Constant(first) = &self.registers[Register::RDI.number()] {
            self.arguments.rotate_right(1);
            self.arguments[0] = low_half(first);
        }
        self.flags.clear();
        let registers = self.registers.iter_mut().enumerate();
        (registers.filter(|(number, _)| !CALLEE_SAVED.contains(number)))
            .for_each(|(_, value)| *value = Value::Unknown);
    }
}
