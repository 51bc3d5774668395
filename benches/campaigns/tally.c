/* Counts libFuzzer's runs and the bytes in them, as it reports no mean length itself.
 *
 * The linker's --wrap puts this between libFuzzer and the harness. It is not instrumented, and costs
 * two additions a run. The sums live in the file that TALLY_FILE names, so they outlast a crash. */

#include <fcntl.h>
#include <stdint.h>
#include <stdlib.h>
#include <sys/mman.h>

static struct tally {
    uint64_t runs, bytes;
} unused, *tally = &unused;

__attribute__((constructor)) static void open_tally(void) {
    const char *path = getenv("TALLY_FILE");
    if (!path) return;
    tally = mmap(NULL, sizeof *tally, PROT_READ | PROT_WRITE, MAP_SHARED, open(path, O_RDWR), 0);
    if (tally == MAP_FAILED) abort();
}

int __real_LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

int __wrap_LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    tally->runs += 1;
    tally->bytes += size;
    return __real_LLVMFuzzerTestOneInput(data, size);
}
