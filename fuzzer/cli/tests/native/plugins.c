/* Opens the plugin that an input's first byte picks, calls it and closes it. */
#include <dlfcn.h>
#include <stdint.h>
#include <stdlib.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    if (size == 0) return 0;
    void *plugin = dlopen(data[0] & 1 ? "./odd.so" : "./even.so", RTLD_NOW);
    int entered = ((int (*)(const uint8_t *, size_t))dlsym(plugin, "enter"))(data, size);
    dlclose(plugin);
    if (entered && data[0] & 1) abort();
    if (entered) abort();
    return 0;
}
