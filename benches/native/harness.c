/* The harness that every fuzzer of this benchmark is linked with. SANDBOX_RUN names a sandbox in targets/. */

#include <stddef.h>
#include <stdint.h>

int SANDBOX_RUN(const char *script, size_t length);

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    SANDBOX_RUN((const char *)data, size);
    return 0;
}
