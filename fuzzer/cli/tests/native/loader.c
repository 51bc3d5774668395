/* Hands each input to libplugin.so, which is linked unless OPENED is the path to open it by. */

#include <dlfcn.h>
#include <stddef.h>
#include <stdint.h>

void plugin(const uint8_t *data, size_t size);

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
#ifdef OPENED
    void (*plugin)(const uint8_t *, size_t) = dlsym(dlopen(OPENED, RTLD_NOW), "plugin");
#endif
    plugin(data, size);
    return 0;
}
