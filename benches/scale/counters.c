/* Stands for a large program of which a parser is a small part: it has COUNTERS counters, and a run touches some of 4,096. */

#include <stddef.h>
#include <stdint.h>

__attribute__((section("__sancov_cntrs"), used)) volatile uint8_t counters[COUNTERS];

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    for (size_t at = 0; at < size && at < 16; at++) {
        /* The counters that are reached lie in 64 stretches, spread evenly. */
        size_t stretch = 4 * at + data[at] / 64;
        counters[stretch * (COUNTERS / 64) + data[at] % 64]++;
    }
    return 0;
}
