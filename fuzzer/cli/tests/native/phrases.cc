// Compares strings inside the C++ library, which tells their lengths apart out of sight.
#include <cstdint>
#include <cstdlib>
#include <string>

extern "C" int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    std::string text(data, data + size);
    if (text.compare("mind the gap between the train and the platform edge") == 0) abort();
    if (text.size() > 3 && text.compare(3, std::string::npos, "after-three") == 0) abort();
    return 0;
}
