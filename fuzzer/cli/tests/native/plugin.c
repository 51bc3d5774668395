/* A shared library with one bug for each first letter. */

#include <stdint.h>
#include <string.h>

static volatile int sink;
static char *volatile nowhere;

__attribute__((noinline)) static void reads(void) { sink = nowhere[8]; /* reads */ }
__attribute__((noinline)) static void measures(void) { sink = strlen(nowhere + 8); /* measures */ }
__attribute__((noinline)) static void counts(void) { sink = 1 + strlen(nowhere + 16); /* counts */ }
__attribute__((noinline)) static void jumps(void) { ((void (*)(void))(nowhere + 8))(); sink++; /* jumps */ }
__attribute__((noinline)) static int dives(void) { return dives() * sink; }

void plugin(const uint8_t *data, size_t size) {
    switch (size ? data[0] : 0) {
    case 'a': reads(); break;
    case 'b': measures(); break;
    case 'c': counts(); break;
    case 'd': jumps(); break;
    case 'e': sink = dives(); break;
    }
    sink++;
}
