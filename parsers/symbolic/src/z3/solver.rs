//! Z3's solvers, and the models that they find.

use std::ffi::{CStr, c_int, c_uint};
use std::ptr;

use super::{Context, Object, Term, text};
use crate::Stopped;

/// Z3's values for true and false in a logic of three, whose third is 0.
const TRUE: c_int = 1;
const FALSE: c_int = -1;

/// Some assertions, and the means to decide them.
pub(crate) struct Solver<'a>(Object<'a>);

/// Values of the variables under which a solver's assertions hold.
pub(crate) struct Model<'a>(Object<'a>);

pub(crate) enum Verdict {
    Satisfiable,
    Unsatisfiable,
    /// With Z3's words for why it does not know.
    Unknown(String),
}

impl<'a> Solver<'a> {
    /// A solver for one logic of SMT-LIB, or for any.
    pub(crate) fn new(context: &'a Context, logic: Option<&CStr>) -> Result<Self, Stopped> {
        let (api, raw) = (context.api, context.raw);
        // SAFETY: the name ends in NUL, and the result is a solver of this context or null.
        unsafe {
            let solver = match logic {
                Some(name) => {
                    (api.mk_solver_for_logic)(raw, (api.mk_string_symbol)(raw, name.as_ptr()))
                }
                None => (api.mk_solver)(raw),
            };
            context
                .hold(solver, api.solver_inc_ref, api.solver_dec_ref)
                .map(Self)
        }
    }

    /// Sets parameters whose values are numbers. It also keeps Z3 from taking Ctrl-C while it works.
    pub(crate) fn configure(&self, numbers: &[(&CStr, u32)]) -> Result<(), Stopped> {
        let context = self.0.context;
        let (api, raw) = (context.api, context.raw);
        // SAFETY: the names end in NUL, and every object is live and of this context.
        unsafe {
            let symbol = |name: &CStr| (api.mk_string_symbol)(raw, name.as_ptr());
            let set = context.hold((api.mk_params)(raw), api.params_inc_ref, api.params_dec_ref)?;
            for &(name, value) in numbers {
                (api.params_set_uint)(raw, set.raw, symbol(name), value);
            }
            (api.params_set_bool)(raw, set.raw, symbol(c"ctrl_c"), false);
            (api.solver_set_params)(raw, self.0.raw, set.raw);
            context.check()
        }
    }

    pub(crate) fn assert(&self, term: &Term) -> Result<(), Stopped> {
        let context = self.0.context;
        // SAFETY: the solver and the term are live and of this context.
        unsafe { (context.api.solver_assert)(context.raw, self.0.raw, context.pointer(term)) };
        context.check()
    }

    /// Whether the assertions can hold together with some terms, which are not kept.
    pub(crate) fn check(&self, assumed: &[&Term]) -> Result<Verdict, Stopped> {
        let (context, solver) = (self.0.context, self.0.raw);
        let (api, raw, assumed) = (context.api, context.raw, context.pointers(assumed));
        // SAFETY: the array has that many live terms, and the reason is copied before the next call.
        unsafe {
            let count = assumed.len() as c_uint;
            let result = (api.solver_check_assumptions)(raw, solver, count, assumed.as_ptr());
            context.check()?;
            Ok(match result {
                TRUE => Verdict::Satisfiable,
                FALSE => Verdict::Unsatisfiable,
                _ => Verdict::Unknown(text((api.solver_get_reason_unknown)(raw, solver))),
            })
        }
    }

    /// The model of the last check, which must have been satisfiable.
    pub(crate) fn model(&self) -> Result<Model<'a>, Stopped> {
        let (context, api) = (self.0.context, self.0.context.api);
        // SAFETY: the solver is live, and the result is a model of this context or null.
        unsafe {
            let model = (api.solver_get_model)(context.raw, self.0.raw);
            context
                .hold(model, api.model_inc_ref, api.model_dec_ref)
                .map(Model)
        }
    }
}

impl Model<'_> {
    /// The value of a Boolean variable, unless the model leaves it open.
    pub(crate) fn boolean(&self, variable: &Term) -> Option<bool> {
        let (context, api) = (self.0.context, self.0.context.api);
        // SAFETY: the variable keeps its declaration alive, the model keeps the value, and null is never passed on.
        unsafe {
            let declaration = (api.get_app_decl)(context.raw, context.pointer(variable));
            if declaration.is_null() {
                return None;
            }
            let value = (api.model_get_const_interp)(context.raw, self.0.raw, declaration);
            (!value.is_null()).then(|| (api.get_bool_value)(context.raw, value) == TRUE)
        }
    }

    /// The value of an integer term. Z3 picks a value for a variable that the model leaves open.
    pub(crate) fn integer(&self, term: &Term) -> Result<i128, Stopped> {
        let (context, api) = (self.0.context, self.0.context.api);
        let mut value = ptr::null_mut();
        // SAFETY: Z3 writes a term to `value` or leaves it null, and the digits are copied before the next call.
        let digits = unsafe {
            (api.model_eval)(
                context.raw,
                self.0.raw,
                context.pointer(term),
                true,
                &mut value,
            );
            let value = context.term(value)?;
            text((api.get_numeral_string)(context.raw, value.0.raw))
        };
        digits
            .parse()
            .map_err(|_| Stopped::Solver("a value in its model is no integer".to_owned()))
    }
}
