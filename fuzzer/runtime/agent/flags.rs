//! Reads libFuzzer's command line, for a harness that a person has started.

use core::ffi::{CStr, c_char, c_int};

unsafe extern "C" {
    fn strtod(text: *const c_char, end: &mut *const c_char) -> f64;
}

/// The flags that ask for work which only pleach can do, each with the verb that does it.
const MODES: [(&[u8], &CStr); 4] = [
    (b"merge", c"cmin"),
    (b"set_cover_merge", c"cmin"),
    (b"minimize_crash", c"tmin"),
    (b"cleanse_crash", c"tmin"),
];

/// What the flags ask for. A limit of 0 is no limit.
pub(crate) struct Flags<'a> {
    /// The arguments after the program's name, up to any `-ignore_remaining_args=1`.
    arguments: &'a [*mut c_char],
    /// How often each file is run, unless it is negative or not given.
    pub(crate) runs: Option<u64>,
    pub(crate) timeout_seconds: f64,
    pub(crate) timeout_status: c_int,
    pub(crate) max_len: usize,
    pub(crate) rss_limit_mb: u64,
    pub(crate) detect_leaks: bool,
}

/// An argument that cannot be obeyed.
pub(crate) enum Refusal<'a> {
    /// Its value is no number, or is out of range.
    Value(&'a CStr),
    /// It asks for the work of this verb.
    Mode(&'a CStr, &'static CStr),
}

impl<'a> Flags<'a> {
    /// As in libFuzzer, an unknown flag is left to the harness, and so is any that starts with `--`.
    ///
    /// # Safety
    /// Each argument is a C string that outlives the result.
    pub(crate) unsafe fn read(arguments: &'a [*mut c_char]) -> Result<Self, Refusal<'a>> {
        let mut flags = Self {
            arguments,
            runs: None,
            timeout_seconds: 0.0,
            timeout_status: 70,
            max_len: 0,
            rss_limit_mb: 0,
            detect_leaks: true,
        };
        for (place, &argument) in arguments.iter().enumerate() {
            // SAFETY: the caller vouches for the string.
            let argument = unsafe { CStr::from_ptr(argument) };
            let Some((name, value)) = split(argument) else {
                continue;
            };
            let number = || number(value).ok_or(Refusal::Value(argument));
            match name {
                b"runs" => flags.runs = Some(number()?).filter(|&n| n >= 0.0).map(|n| n as u64),
                b"timeout" => flags.timeout_seconds = number()?,
                b"timeout_exitcode" => flags.timeout_status = number()? as c_int,
                b"max_len" => flags.max_len = number()? as usize,
                b"rss_limit_mb" => flags.rss_limit_mb = number()? as u64,
                b"detect_leaks" => flags.detect_leaks = number()? != 0.0,
                b"seed_inputs" => return Err(Refusal::Mode(argument, c"run")),
                b"ignore_remaining_args" if number()? != 0.0 => {
                    flags.arguments = &arguments[..place];
                    break;
                }
                _ => match MODES.iter().find(|(flag, _)| *flag == name) {
                    Some((_, verb)) if number()? != 0.0 => {
                        return Err(Refusal::Mode(argument, verb));
                    }
                    _ => {}
                },
            }
        }
        Ok(flags)
    }

    /// The files and folders that are named.
    pub(crate) fn paths(&self) -> impl Iterator<Item = &'a CStr> {
        // SAFETY: the caller of `read` vouched for the strings.
        let words = (self.arguments.iter()).map(|&word| unsafe { CStr::from_ptr(word) });
        words.filter(|word| word.to_bytes().first() != Some(&b'-'))
    }
}

/// The name and value of `-name=value`.
fn split(argument: &CStr) -> Option<(&[u8], &CStr)> {
    let flag = argument.to_bytes().strip_prefix(b"-")?;
    let equals = flag.iter().position(|&byte| byte == b'=')?;
    Some((&flag[..equals], &argument[equals + 2..]))
}

fn number(value: &CStr) -> Option<f64> {
    let mut end = value.as_ptr();
    // SAFETY: the value is a C string, and `end` is left within it.
    let (number, rest) = unsafe { (strtod(value.as_ptr(), &mut end), *end) };
    (!value.is_empty() && rest == 0 && number.is_finite()).then_some(number)
}
