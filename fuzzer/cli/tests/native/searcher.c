/* Fails on a line of its own for each result of `search`. With OPENED, each run opens and closes it. */
#include <dlfcn.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

int search(const char *text, size_t size);

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    if (size < 11) return 0;
    char *text = calloc(size + 1, 1);
    memcpy(text, data, size);
#ifdef OPENED
    void *library = dlopen(OPENED, RTLD_LAZY);
    int found = ((int (*)(const char *, size_t))dlsym(library, "search"))(text, size);
    dlclose(library);
#else
    int found = search(text, size);
#endif
    free(text);
    if (found == 1) abort();
    if (found == 2) abort();
    if (found == 3) abort();
    if (found == 4) abort();
    if (found == 5) abort();
    if (found == 6) abort();
    if (found == 7) abort();
    if (found == 8) abort();
    if (found == 9) abort();
    return 0;
}
