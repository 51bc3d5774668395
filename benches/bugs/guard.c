/* Lets a peer without a sanitizer report slow inputs and stack overflows, however busy the machine is.
 *
 * The peers' own timeouts count wall-clock time, so they fire on any input when the processor is contended.
 * The guard aborts a run that has used GUARD_SECONDS of processor time, or that has overflowed its stack.
 * Either may happen inside malloc, where libFuzzer's handlers would deadlock, so the guard itself saves the
 * input as the file GUARD_ARTIFACT, if that is set.
 *
 * The linker's --wrap puts the guard between the fuzzer and the harness. It is not instrumented. */

#include <fcntl.h>
#include <pthread.h>
#include <signal.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <sys/time.h>
#include <unistd.h>

enum { TICKS_PER_SECOND = 20, BETWEEN_RUNS = -1 };

static volatile sig_atomic_t run_ticks = BETWEEN_RUNS;
static const uint8_t *volatile input;
static volatile size_t input_size;
static const char *artifact;
static int max_ticks;

static void fail(const char *message) {
    (void)!write(STDERR_FILENO, message, strlen(message));
    if (artifact) (void)!write(creat(artifact, 0644), input, input_size);
    signal(SIGABRT, SIG_DFL);
    abort();
}

/* The crates under test have no known fault of memory safety, so a bad access is taken for an overflow. */
static void on_bad_access(int number) {
    (void)number;
    fail("guard: stack overflow\n");
}

static void on_tick(int number) {
    (void)number;
    if (run_ticks != BETWEEN_RUNS && ++run_ticks > max_ticks) fail("guard: out of processor time\n");
}

static void start_ticking(void) {
    struct timeval tick = {.tv_usec = 1000000 / TICKS_PER_SECOND};
    setitimer(ITIMER_PROF, &(struct itimerval){tick, tick}, NULL);
}

static void handle(int number, void (*handler)(int)) {
    sigaction(number, &(struct sigaction){.sa_handler = handler, .sa_flags = SA_RESTART | SA_ONSTACK}, NULL);
}

__attribute__((constructor)) static void set_up_guard(void) {
    static char signal_stack[1 << 18];
    sigaltstack(&(stack_t){.ss_sp = signal_stack, .ss_size = sizeof signal_stack}, NULL);
    handle(SIGSEGV, on_bad_access);
    artifact = getenv("GUARD_ARTIFACT");

    const char *seconds = getenv("GUARD_SECONDS");
    if (!seconds) return;
    max_ticks = atoi(seconds) * TICKS_PER_SECOND;
    handle(SIGPROF, on_tick);
    start_ticking();
    /* The children of AFL++'s fork server inherit no timer. */
    pthread_atfork(NULL, NULL, start_ticking);
}

int __real_LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

int __wrap_LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    input = data;
    input_size = size;
    run_ticks = 0;
    int verdict = __real_LLVMFuzzerTestOneInput(data, size);
    run_ticks = BETWEEN_RUNS;
    return verdict;
}
