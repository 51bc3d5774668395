/* Prints each input on a line, and misbehaves as its first letter says. */
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static void *volatile kept;

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    fwrite(data, 1, size, stdout);
    puts("");
    fflush(stdout);
    switch (size ? data[0] : 0) {
    case 'A': abort();
    case 'E': exit(0);
    case 'H': for (;;) pause();
    case 'L': kept = malloc(9), kept = NULL; break;
    case 'M': kept = malloc(300 << 20), memset(kept, 1, 300 << 20); break;
    }
    return 0;
}
