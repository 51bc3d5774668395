//! Z3, loaded at run time so that pleach builds and starts without it.
//!
//! The types here are safe to use. Each object holds a reference of Z3's count, borrows its [`Context`] and
//! stays on that context's thread. An error of Z3's becomes [`Stopped::Solver`].

#![expect(unsafe_code, reason = "Z3 is a C library")]

mod api;
mod search;
mod solver;

use std::ffi::{CStr, CString, c_char, c_int, c_uint};
use std::marker::PhantomData;
use std::ptr;

use crate::Stopped;
pub use api::Unavailable;
use api::{Api, Raw};
pub(crate) use solver::{Solver, Verdict};

/// Loads Z3's library, or says why it cannot. Only the first call does any work, of some milliseconds.
pub fn load() -> Result<(), Unavailable> {
    Api::get().map(drop)
}

/// Whether Z3's library [loads](load).
pub fn is_available() -> bool {
    load().is_ok()
}

/// The owner of some terms and solvers.
pub(crate) struct Context {
    api: &'static Api,
    raw: Raw,
}

/// Lets another thread stop the work of a [`Context`].
pub(crate) struct Interrupter<'a> {
    api: &'static Api,
    context: Raw,
    borrow: PhantomData<&'a ()>,
}

// SAFETY: `Z3_interrupt`, the only use of the pointer, is made to be called from other threads.
unsafe impl Send for Interrupter<'_> {}

/// Z3's function that raises or lowers the count of references to one sort of object.
type Count = unsafe extern "C" fn(Raw, Raw);

/// One counted reference to an object of Z3's.
struct Object<'a> {
    context: &'a Context,
    raw: Raw,
    release: Count,
}

/// A Boolean or an integer expression.
pub(crate) struct Term<'a>(Object<'a>);

#[derive(Clone, Copy)]
pub(crate) enum Sort {
    Boolean,
    Integer,
}

/// An operation on two terms.
#[derive(Clone, Copy)]
pub(crate) enum Binary {
    Equal,
    AtMost,
    Less,
    AtLeast,
    Greater,
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
}

impl Context {
    pub(crate) fn new() -> Result<Self, Stopped> {
        let api = Api::get()?;
        let failed = || Stopped::Solver("it cannot start".to_owned());
        // SAFETY: each pointer comes from Z3, and is used only if it is not null and not yet deleted.
        unsafe {
            let configuration = (api.mk_config)();
            if configuration.is_null() {
                return Err(failed());
            }
            let raw = (api.mk_context_rc)(configuration);
            (api.del_config)(configuration);
            if raw.is_null() {
                return Err(failed());
            }
            // Z3's own handler ends the process. With none, an error only sets a code.
            (api.set_error_handler)(raw, None);
            Ok(Self { api, raw })
        }
    }

    pub(crate) fn interrupter(&self) -> Interrupter<'_> {
        Interrupter {
            api: self.api,
            context: self.raw,
            borrow: PhantomData,
        }
    }

    pub(crate) fn boolean(&self, value: bool) -> Result<Term<'_>, Stopped> {
        let make = if value {
            self.api.mk_true
        } else {
            self.api.mk_false
        };
        // SAFETY: the context is live, and the result is a term of it or null.
        unsafe { self.term(make(self.raw)) }
    }

    pub(crate) fn number(&self, value: i128) -> Result<Term<'_>, Stopped> {
        let digits = CString::new(value.to_string()).unwrap_or_default();
        let sort = self.sort(Sort::Integer)?;
        // SAFETY: the digits end in NUL, and the sort is of this context.
        unsafe { self.term((self.api.mk_numeral)(self.raw, digits.as_ptr(), sort.0.raw)) }
    }

    /// The same index and sort give the same variable.
    pub(crate) fn variable(&self, index: usize, sort: Sort) -> Result<Term<'_>, Stopped> {
        let sort = self.sort(sort)?;
        // SAFETY: the name and the sort are of this context, and an index out of range is an error.
        unsafe {
            let name = (self.api.mk_int_symbol)(self.raw, c_int::try_from(index).unwrap_or(-1));
            self.check()?;
            self.term((self.api.mk_const)(self.raw, name, sort.0.raw))
        }
    }

    /// True if one of the terms is true.
    pub(crate) fn any(&self, terms: &[&Term]) -> Result<Term<'_>, Stopped> {
        self.combine(self.api.mk_or, terms)
    }

    /// True if all the terms are true.
    pub(crate) fn all(&self, terms: &[&Term]) -> Result<Term<'_>, Stopped> {
        self.combine(self.api.mk_and, terms)
    }

    fn combine(
        &self,
        make: unsafe extern "C" fn(Raw, c_uint, *const Raw) -> Raw,
        terms: &[&Term],
    ) -> Result<Term<'_>, Stopped> {
        let terms = self.pointers(terms);
        // SAFETY: the array has that many live terms of this context.
        unsafe { self.term(make(self.raw, terms.len() as c_uint, terms.as_ptr())) }
    }

    /// Z3 counts the references to a sort as it does those to a term.
    fn sort(&self, sort: Sort) -> Result<Term<'_>, Stopped> {
        let make = match sort {
            Sort::Boolean => self.api.mk_bool_sort,
            Sort::Integer => self.api.mk_int_sort,
        };
        // SAFETY: the context is live, and the result is a sort of it or null.
        unsafe { self.term(make(self.raw)) }
    }

    /// The pointer of a term, which must be of this context.
    fn pointer(&self, term: &Term) -> Raw {
        assert!(ptr::eq(term.0.context, self), "a term of another context");
        term.0.raw
    }

    fn pointers(&self, terms: &[&Term]) -> Vec<Raw> {
        terms.iter().map(|term| self.pointer(term)).collect()
    }

    /// # Safety
    ///
    /// `raw` is null, or the term that the last call on this context gave.
    unsafe fn term(&self, raw: Raw) -> Result<Term<'_>, Stopped> {
        // SAFETY: these are the functions that count references to a term.
        unsafe { self.hold(raw, self.api.inc_ref, self.api.dec_ref) }.map(Term)
    }

    /// # Safety
    ///
    /// `raw` is null, or the object that the last call on this context gave. The functions are for its sort.
    unsafe fn hold(&self, raw: Raw, retain: Count, release: Count) -> Result<Object<'_>, Stopped> {
        if raw.is_null() {
            self.check()?;
            return Err(Stopped::Solver("it gave no result".to_owned()));
        }
        // SAFETY: Z3 keeps its last result alive until the next call.
        unsafe { retain(self.raw, raw) };
        Ok(Object {
            context: self,
            raw,
            release,
        })
    }

    /// Fails if the last call on this context did.
    fn check(&self) -> Result<(), Stopped> {
        // SAFETY: the context is live, and the message is copied before the next call.
        unsafe {
            match (self.api.get_error_code)(self.raw) {
                0 => Ok(()),
                code => Err(Stopped::Solver(text((self.api.get_error_msg)(
                    self.raw, code,
                )))),
            }
        }
    }
}

impl Drop for Context {
    fn drop(&mut self) {
        // SAFETY: every object and interrupter borrows the context, so none is left.
        unsafe { (self.api.del_context)(self.raw) }
    }
}

impl Interrupter<'_> {
    pub(crate) fn interrupt(&self) {
        // SAFETY: the borrow keeps the context alive.
        unsafe { (self.api.interrupt)(self.context) }
    }
}

impl Drop for Object<'_> {
    fn drop(&mut self) {
        // SAFETY: this gives back the one reference that `Context::hold` took.
        unsafe { (self.release)(self.context.raw, self.raw) }
    }
}

impl<'a> Term<'a> {
    /// Another reference to this term.
    pub(crate) fn share(&self) -> Self {
        let Object {
            context,
            raw,
            release,
        } = self.0;
        // SAFETY: the term is live, and the new object gives this reference back.
        unsafe { (context.api.inc_ref)(context.raw, raw) };
        Self(Object {
            context,
            raw,
            release,
        })
    }

    pub(crate) fn not(&self) -> Result<Self, Stopped> {
        let context = self.0.context;
        // SAFETY: the term is live, and a wrong sort is an error.
        unsafe { context.term((context.api.mk_not)(context.raw, self.0.raw)) }
    }

    pub(crate) fn negative(&self) -> Result<Self, Stopped> {
        let context = self.0.context;
        // SAFETY: the term is live, and a wrong sort is an error.
        unsafe { context.term((context.api.mk_unary_minus)(context.raw, self.0.raw)) }
    }

    pub(crate) fn apply(&self, operation: Binary, right: &Self) -> Result<Self, Stopped> {
        let (context, api) = (self.0.context, self.0.context.api);
        let make = match operation {
            Binary::Add => return context.combine(api.mk_add, &[self, right]),
            Binary::Subtract => return context.combine(api.mk_sub, &[self, right]),
            Binary::Multiply => return context.combine(api.mk_mul, &[self, right]),
            Binary::Equal => api.mk_eq,
            Binary::AtMost => api.mk_le,
            Binary::Less => api.mk_lt,
            Binary::AtLeast => api.mk_ge,
            Binary::Greater => api.mk_gt,
            Binary::Divide => api.mk_div,
            Binary::Remainder => api.mk_mod,
        };
        // SAFETY: both terms are live and of this context, and a wrong sort is an error.
        unsafe { context.term(make(context.raw, self.0.raw, context.pointer(right))) }
    }
}

/// # Safety
///
/// `string` is null, or ends in NUL.
unsafe fn text(string: *const c_char) -> String {
    if string.is_null() {
        return String::new();
    }
    // SAFETY: the caller says so.
    unsafe { CStr::from_ptr(string) }
        .to_string_lossy()
        .into_owned()
}
