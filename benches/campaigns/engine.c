/* Stands where libFuzzer would in a cargo-fuzz build, and hands the harness to a fuzzer in a library.
 *
 * The first argument names the library. Being loaded at run time, it can have its own copy of Rust's
 * standard library. The hooks for comparisons are empty, since neither Nautilus nor Grimoire reads them. */

#include <dlfcn.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

typedef int harness(const uint8_t *data, size_t size);
typedef int fuzzer(harness *run, uint8_t *counters, size_t count);

harness LLVMFuzzerTestOneInput;
int LLVMFuzzerInitialize(int *argc, char ***argv);

static uint8_t *counters;
static size_t count;

/* The counters of a statically linked program are one section, of which each module reports all. */
void __sanitizer_cov_8bit_counters_init(uint8_t *start, uint8_t *stop) {
    counters = start;
    count = stop - start;
}

_Thread_local uintptr_t __sancov_lowest_stack;

#define IGNORED(name) void __sanitizer_cov_##name() {}
IGNORED(pcs_init) IGNORED(trace_pc_indir) IGNORED(trace_switch)
IGNORED(trace_cmp1) IGNORED(trace_cmp2) IGNORED(trace_cmp4) IGNORED(trace_cmp8)
IGNORED(trace_const_cmp1) IGNORED(trace_const_cmp2) IGNORED(trace_const_cmp4) IGNORED(trace_const_cmp8)

int main(int argc, char **argv) {
    void *library = argc > 1 ? dlopen(argv[1], RTLD_NOW) : NULL;
    fuzzer *fuzz = library ? (fuzzer *)dlsym(library, "fuzz") : NULL;
    if (!fuzz) {
        fprintf(stderr, "no fuzzer to load: %s\n", dlerror());
        return 2;
    }
    LLVMFuzzerInitialize(&argc, &argv);
    return fuzz(LLVMFuzzerTestOneInput, counters, count);
}
