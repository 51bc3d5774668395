// A harness that needs its constructors and its set-up to have run, and a library in C.

#include <cstdint>
#include <stdexcept>
#include <string>
#include <vector>

extern "C" int is_key(const uint8_t *data, size_t size);

static const std::vector<std::string> greetings{"hello", "good day"};
static bool ready;

extern "C" int LLVMFuzzerInitialize(int *argc, char ***) {
    ready = *argc > 0 && greetings.size() == 2;
    return 0;
}

extern "C" int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    if (!ready) __builtin_trap();
    try {
        throw std::length_error("caught");
    } catch (const std::length_error &) {
    }

    if (is_key(data, size)) throw std::runtime_error("the key"); /* throw */
    return 0;
}
