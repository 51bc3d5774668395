//! AFL++'s fork server protocol: 32-bit words on two pipes, in both of its versions.
//!
//! LibAFL's client works only through this process's own environment, which cannot be changed safely while other
//! threads run, and its handshake cannot be cancelled. The constants are those of AFL++'s `include/types.h`.

use std::io::{self, PipeReader, PipeWriter, Read, Write};
use std::os::fd::{AsFd, RawFd};

use pleach_runtime::protocol::MAX_COUNTERS;
use rustc_hash::FxHashSet;

use crate::process::output::readable;
use crate::process::watchdog::TICK;

/// The descriptors from which a fork server reads orders, and to which it writes statuses.
pub(super) const CONTROL_DESCRIPTOR: RawFd = 198;
pub(super) const STATUS_DESCRIPTOR: RawFd = 199;

/// The size of the coverage map of a target that states none.
const CLASSIC_MAP_LEN: usize = 1 << 16;

const MAX_DICTIONARY_LEN: usize = 0xff_ffff;

/// Before AFL++ 4.20, the first word holds these options, and the size of the map.
const OLD_HAS_OPTIONS: u32 = 0x8000_0001;
const OLD_MAP_SIZE: u32 = 0x4000_0000;
const OLD_DICTIONARY: u32 = 0x1000_0000;
const OLD_SHARED_INPUT: u32 = 0x0100_0000;
const OLD_ERROR: u32 = 0xf800_008f;

/// Since then, the first word is `AFL` and a version, and a word of options follows.
const NEW_GREETING: u32 = 0x4146_4c00;
const NEW_VERSION: u32 = 1;
const NEW_MAP_SIZE: u32 = 0x1;
const NEW_DICTIONARY: u32 = 0x800;
const NEW_ERROR: u32 = 0xeffe_0000;

/// The worker's ends of the two pipes.
pub(super) struct Pipes {
    pub(super) control: PipeWriter,
    pub(super) status: PipeReader,
}

/// What a fork server tells of its target as it starts.
#[derive(Debug, PartialEq)]
pub(super) struct Greeting {
    /// The bytes of the coverage map that are in use, rounded up to a multiple of 64.
    pub(super) map_len: usize,
    /// The constants that the compiler collected.
    pub(super) dictionary: Vec<Vec<u8>>,
}

impl Pipes {
    pub(super) fn send(&mut self, word: u32) -> io::Result<()> {
        self.control.write_all(&word.to_ne_bytes())
    }

    /// The next word, however long that takes.
    pub(super) fn receive(&mut self) -> io::Result<u32> {
        let mut word = [0; 4];
        self.status.read_exact(&mut word)?;
        Ok(u32::from_ne_bytes(word))
    }

    /// Waits up to a [`TICK`] for the server to write or to end, and says whether it has.
    pub(super) fn is_ready(&self) -> bool {
        readable([self.status.as_fd()], TICK) == [true]
    }

    /// Greets a new server, and accepts all that it offers. The error's kind is `TimedOut` once `gives_up` says
    /// so, and `InvalidData` if the server cannot be used.
    pub(super) fn shake_hands(&mut self, gives_up: &dyn Fn() -> bool) -> io::Result<Greeting> {
        let first = self.wait_for_word(gives_up)?;
        let (mut map_len, mut dictionary) = (None, Vec::new());
        if first & NEW_ERROR == NEW_ERROR {
            return Err(reported(first & 0xffff));
        } else if first & 0xff00_00ff == OLD_ERROR {
            return Err(reported(first >> 8 & 0xffff));
        } else if first & !0xff == NEW_GREETING {
            if first & 0xff != NEW_VERSION {
                return Err(unusable(format!(
                    "version {} of the protocol is not supported",
                    first & 0xff
                )));
            }
            self.send(!first)?;
            let options = self.wait_for_word(gives_up)?;
            if options & NEW_MAP_SIZE != 0 {
                map_len = Some(self.wait_for_word(gives_up)? as usize);
            }
            if options & NEW_DICTIONARY != 0 {
                dictionary = self.wait_for_dictionary(gives_up)?;
            }
            if self.wait_for_word(gives_up)? != first {
                return Err(unusable("its greeting does not end as it began".to_owned()));
            }
        } else if first & OLD_HAS_OPTIONS == OLD_HAS_OPTIONS {
            map_len = (first & OLD_MAP_SIZE != 0).then_some((first as usize & 0xff_fffe) / 2 + 1);
            let accepted = first & (OLD_SHARED_INPUT | OLD_DICTIONARY);
            if accepted != 0 {
                self.send(OLD_HAS_OPTIONS | accepted)?;
            }
            if accepted & OLD_DICTIONARY != 0 {
                dictionary = self.wait_for_dictionary(gives_up)?;
            }
        }

        let map_len = map_len.unwrap_or(CLASSIC_MAP_LEN).next_multiple_of(64);
        if map_len > MAX_COUNTERS {
            return Err(unusable(format!(
                "its map of {map_len} edges is over the limit of {MAX_COUNTERS}"
            )));
        }
        Ok(Greeting {
            map_len,
            dictionary,
        })
    }

    /// A dictionary is its length in bytes, and then each word after a byte with the word's length.
    fn wait_for_dictionary(&mut self, gives_up: &dyn Fn() -> bool) -> io::Result<Vec<Vec<u8>>> {
        let len = self.wait_for_word(gives_up)? as usize;
        if len > MAX_DICTIONARY_LEN {
            return Err(unusable(format!(
                "its dictionary of {len} bytes is over the limit"
            )));
        }
        let mut bytes = vec![0; len];
        self.wait_for(&mut bytes, gives_up)?;

        let (mut words, mut seen, mut rest) = (Vec::new(), FxHashSet::default(), &bytes[..]);
        while let Some((&len, after)) = rest.split_first()
            && let Some((word, after)) = after.split_at_checked(len.into())
        {
            if !word.is_empty() && seen.insert(word) {
                words.push(word.to_vec());
            }
            rest = after;
        }
        Ok(words)
    }

    fn wait_for_word(&mut self, gives_up: &dyn Fn() -> bool) -> io::Result<u32> {
        let mut word = [0; 4];
        self.wait_for(&mut word, gives_up)?;
        Ok(u32::from_ne_bytes(word))
    }

    fn wait_for(&mut self, mut bytes: &mut [u8], gives_up: &dyn Fn() -> bool) -> io::Result<()> {
        while !bytes.is_empty() {
            if self.is_ready() {
                match self.status.read(bytes)? {
                    0 => return Err(io::ErrorKind::UnexpectedEof.into()),
                    len => bytes = &mut bytes[len..],
                }
            } else if gives_up() {
                return Err(io::ErrorKind::TimedOut.into());
            }
        }
        Ok(())
    }
}

fn unusable(reason: String) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, reason)
}

/// An error that the server reports by one of AFL++'s `FS_ERROR_` codes.
fn reported(code: u32) -> io::Error {
    unusable(match code {
        1 => "its coverage map is too large".to_owned(),
        2 => "its coverage map has a fixed address; build it without AFL_LLVM_MAP_ADDR".to_owned(),
        4 | 8 | 16 => "it cannot attach the shared memory".to_owned(),
        32 | 64 => "its CmpLog instrumentation is too old; build it again".to_owned(),
        _ => format!("it reports error {code}"),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Shakes hands with a server that has written `said` and is then silent, and gives what it was sent.
    fn shake(said: &[&[u8]]) -> (io::Result<Greeting>, Vec<u8>) {
        let ((mut orders, control), (status, mut server)) =
            (io::pipe().unwrap(), io::pipe().unwrap());
        server.write_all(&said.concat()).unwrap();
        let greeting = Pipes { control, status }.shake_hands(&|| true);
        let mut sent = Vec::new();
        orders.read_to_end(&mut sent).unwrap();
        (greeting, sent)
    }

    #[test]
    fn both_versions_give_the_map_and_the_dictionary() {
        let word = u32::to_ne_bytes;
        let (dictionary, hello) = (b"\x02if\x00\x04else\x02if\x09cut", word(0x4146_4c01));
        let old = shake(&[&word(0xd100_0001 | 99 << 1), &word(16), dictionary]);
        let new = shake(&[
            &hello,
            &word(0x803),
            &word(100),
            &word(16),
            dictionary,
            &hello,
        ]);
        for ((greeting, sent), reply) in [(old, 0x9100_0001), (new, 0xbeb9_b3fe)] {
            let dictionary = vec![b"if".to_vec(), b"else".to_vec()];
            assert_eq!(
                greeting.unwrap(),
                Greeting {
                    map_len: 128,
                    dictionary
                }
            );
            assert_eq!(sent, word(reply));
        }

        let (classic, sent) = shake(&[&word(0)]);
        assert_eq!((classic.unwrap().map_len, sent.len()), (1 << 16, 0));
    }

    #[test]
    fn a_faulty_server_is_refused() {
        use io::ErrorKind::{InvalidData, TimedOut};
        for (words, kind) in [
            (&[0xeffe_0008_u32][..], InvalidData),
            (&[0xf800_088f], InvalidData),
            (&[0x4146_4c02], InvalidData),
            (&[0x4146_4c01, 0, 7], InvalidData),
            (&[0x4146_4c01, 1, 1 << 30, 0x4146_4c01], InvalidData),
            (&[0x4146_4c01, 0x800, u32::MAX], InvalidData),
            (&[0x4146_4c01, 1], TimedOut),
        ] {
            let said: Vec<u8> = words.iter().flat_map(|word| word.to_ne_bytes()).collect();
            assert_eq!(shake(&[&said]).0.unwrap_err().kind(), kind, "{words:x?}");
        }
    }
}
