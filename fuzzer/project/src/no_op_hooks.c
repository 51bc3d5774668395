/* The coverage hooks of clang and GCC, for the programs that a build script links: they have no agent.
   The hooks ignore their arguments and return nothing, so one signature serves for all. */

#ifdef __cplusplus
extern "C" {
#endif

#define HOOK(name) __attribute__((weak, visibility("default"))) void __sanitizer_cov_##name(void) {}

HOOK(8bit_counters_init)
HOOK(pcs_init)
HOOK(trace_pc)
HOOK(trace_pc_indir)
HOOK(trace_switch)
HOOK(trace_cmp1)
HOOK(trace_cmp2)
HOOK(trace_cmp4)
HOOK(trace_cmp8)
HOOK(trace_const_cmp1)
HOOK(trace_const_cmp2)
HOOK(trace_const_cmp4)
HOOK(trace_const_cmp8)
HOOK(trace_cmpf)
HOOK(trace_cmpd)

/* Only the target's leaks matter. A code generator that leaks must not fail the build. */
int __lsan_is_turned_off(void) { return 1; }

#ifdef __cplusplus
}
#endif
