//! The functions of Z3's C API that pleach calls, from the first library that has them all.

use std::ffi::{c_char, c_int, c_uint, c_void};
use std::path::Path;
use std::sync::OnceLock;

use libloading::Library;

use super::search::{self, FILE_VARIABLE};

/// The oldest major and minor version that is loaded. Older ones differ in the types of their functions.
const MIN_VERSION: [c_uint; 2] = [4, 8];

/// Any object of Z3's: a context, sort, symbol, term, solver, model or set of parameters.
pub(super) type Raw = *mut c_void;

/// Why Z3 cannot be used.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Unavailable {
    /// No file has a name of Z3's library.
    #[error("Z3's library was not found")]
    NotFound,
    /// Why the first file with such a name could not be loaded.
    #[error("Z3's library cannot be used: {0}")]
    Unusable(String),
    /// Why the file that the environment names could not be loaded.
    #[error("the library that {FILE_VARIABLE} names cannot be used: {0}")]
    Misnamed(String),
}

macro_rules! api {
    ($($name:ident($($argument:ty),*) $(-> $result:ty)?;)*) => {
        /// Each function has the name that `z3_api.h` gives it, less `Z3_`, and the type that it has there.
        pub(super) struct Api {
            $(pub(super) $name: unsafe extern "C" fn($($argument),*) $(-> $result)?,)*
            /// Keeps the functions in memory.
            _library: Library,
        }

        impl Api {
            fn new(library: Library) -> Result<Self, libloading::Error> {
                Ok(Self {
                    // SAFETY: the types are those of Z3's header, and the library is kept with the functions.
                    $($name: *unsafe { library.get(concat!("Z3_", stringify!($name)).as_bytes()) }?,)*
                    _library: library,
                })
            }
        }
    };
}

api! {
    get_version(*mut c_uint, *mut c_uint, *mut c_uint, *mut c_uint);
    mk_config() -> Raw;
    del_config(Raw);
    mk_context_rc(Raw) -> Raw;
    del_context(Raw);
    interrupt(Raw);
    set_error_handler(Raw, Option<unsafe extern "C" fn(Raw, c_uint)>);
    get_error_code(Raw) -> c_uint;
    get_error_msg(Raw, c_uint) -> *const c_char;
    mk_int_symbol(Raw, c_int) -> Raw;
    mk_string_symbol(Raw, *const c_char) -> Raw;

    inc_ref(Raw, Raw);
    dec_ref(Raw, Raw);
    mk_bool_sort(Raw) -> Raw;
    mk_int_sort(Raw) -> Raw;
    mk_const(Raw, Raw, Raw) -> Raw;
    mk_numeral(Raw, *const c_char, Raw) -> Raw;
    mk_true(Raw) -> Raw;
    mk_false(Raw) -> Raw;
    mk_not(Raw, Raw) -> Raw;
    mk_unary_minus(Raw, Raw) -> Raw;
    mk_eq(Raw, Raw, Raw) -> Raw;
    mk_le(Raw, Raw, Raw) -> Raw;
    mk_lt(Raw, Raw, Raw) -> Raw;
    mk_ge(Raw, Raw, Raw) -> Raw;
    mk_gt(Raw, Raw, Raw) -> Raw;
    mk_div(Raw, Raw, Raw) -> Raw;
    mk_mod(Raw, Raw, Raw) -> Raw;
    mk_and(Raw, c_uint, *const Raw) -> Raw;
    mk_or(Raw, c_uint, *const Raw) -> Raw;
    mk_add(Raw, c_uint, *const Raw) -> Raw;
    mk_sub(Raw, c_uint, *const Raw) -> Raw;
    mk_mul(Raw, c_uint, *const Raw) -> Raw;
    get_app_decl(Raw, Raw) -> Raw;
    get_bool_value(Raw, Raw) -> c_int;
    get_numeral_string(Raw, Raw) -> *const c_char;

    mk_params(Raw) -> Raw;
    params_inc_ref(Raw, Raw);
    params_dec_ref(Raw, Raw);
    params_set_bool(Raw, Raw, Raw, bool);
    params_set_uint(Raw, Raw, Raw, c_uint);

    mk_solver(Raw) -> Raw;
    mk_solver_for_logic(Raw, Raw) -> Raw;
    solver_inc_ref(Raw, Raw);
    solver_dec_ref(Raw, Raw);
    solver_set_params(Raw, Raw, Raw);
    solver_assert(Raw, Raw, Raw);
    solver_check_assumptions(Raw, Raw, c_uint, *const Raw) -> c_int;
    solver_get_reason_unknown(Raw, Raw) -> *const c_char;
    solver_get_model(Raw, Raw) -> Raw;

    model_inc_ref(Raw, Raw);
    model_dec_ref(Raw, Raw);
    model_get_const_interp(Raw, Raw, Raw) -> Raw;
    model_eval(Raw, Raw, Raw, bool, *mut Raw) -> bool;
}

impl Api {
    /// The first call looks for the library. What it loads stays until the process ends.
    pub(super) fn get() -> Result<&'static Self, Unavailable> {
        static LOADED: OnceLock<Result<Api, Unavailable>> = OnceLock::new();
        LOADED
            .get_or_init(Self::find)
            .as_ref()
            .map_err(Clone::clone)
    }

    fn find() -> Result<Self, Unavailable> {
        if let Some(file) = search::named_file() {
            return Self::open(&file).map_err(Unavailable::Misnamed);
        }
        let mut why = Unavailable::NotFound;
        for candidate in search::candidates() {
            match Self::open(&candidate) {
                Ok(api) => return Ok(api),
                // A bare name that fails may well be of no file at all.
                Err(reason) if candidate.is_absolute() && why == Unavailable::NotFound => {
                    why = Unavailable::Unusable(reason);
                }
                Err(_) => {}
            }
        }
        Err(why)
    }

    /// The error names the file, as the loader's own messages do.
    fn open(file: &Path) -> Result<Self, String> {
        // SAFETY: the file is installed as Z3, or the user says that it is Z3, whose initialisers are sound.
        let library = unsafe { Library::new(file) };
        let api = library
            .and_then(Self::new)
            .map_err(|error| error.to_string())?;

        let [mut major, mut minor, mut build, mut revision] = [0; 4];
        // SAFETY: each pointer is to a number that Z3 may write.
        unsafe { (api.get_version)(&mut major, &mut minor, &mut build, &mut revision) };
        if [major, minor] < MIN_VERSION {
            let (file, [needed_major, needed_minor]) = (file.display(), MIN_VERSION);
            return Err(format!(
                "{file} is Z3 {major}.{minor}.{build}, and the oldest that will do is {needed_major}.{needed_minor}"
            ));
        }
        Ok(api)
    }
}
