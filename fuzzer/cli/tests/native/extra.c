/* Shows its progress through a word only in counters of its own, with no branch and no comparison. */
#include <stdint.h>
#include <stdlib.h>

__attribute__((section("__libfuzzer_extra_counters"))) static volatile uint8_t progress[7];

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    static volatile uint8_t is_zero[256] = {1};
    if (size < 6) return 0;
    unsigned right = 0;
    for (int place = 0; place < 6; place++) right += is_zero[data[place] ^ "quince"[place]];
    progress[right] = 1;
    if (is_zero[right ^ 6]) abort();
    return 0;
}
